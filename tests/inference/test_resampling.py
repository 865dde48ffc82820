import numpy as np
import pytest

from rvst.inference.resampling import block_rows, uniforms


def test_rows_follow_the_definition_step_by_step():
    draws, rows = uniforms(64, 3, 5), []
    for i, (new, place) in enumerate(draws.T):
        rows.append(int(64 * place) if i == 0 or new < 1 / 4 else (rows[-1] + 1) % 64)
    assert block_rows(draws).tolist() == rows


def test_blocks_have_mean_length_cube_root_n_and_every_row_is_equally_likely():
    rows = np.array([block_rows(uniforms(1000, 0, k)) for k in range(400)])
    # 40,000 blocks: the mean length has a standard error of 0.5%, and a row's count of 5%.
    assert 1 / np.mean(np.diff(rows) % 1000 != 1) == pytest.approx(10, rel=0.02)
    np.testing.assert_allclose(np.bincount(rows.ravel()), 400, rtol=0.25)
