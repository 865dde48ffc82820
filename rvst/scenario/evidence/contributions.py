"""Aumann-Shapley contributions: the loss map's gradient, integrated from the medians to a move."""

from __future__ import annotations

import numpy as np

from rvst.data.history import History
from rvst.errors import Caution
from rvst.maps.base import LossMap

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def contributions(
    loss_map: LossMap,
    history: History,
    move: np.ndarray,
    loss: float,
    origin: np.ndarray | None = None,
) -> tuple[np.ndarray, float, list[Caution]]:
    """Each factor's part of `loss`, the loss at the medians that completes the sum, and warnings.

    The line of integration starts from the medians, unless another `origin` is given. The
    quadrature is adaptive: an interval is halved until its contributions add up to the change in
    the loss across it.
    """
    origin = history.median[:-1] if origin is None else origin
    line = move - origin
    baseline = float(loss_map.reported(origin[None])[0])
    unit = max(abs(loss - baseline), history.spread[-1])
    parts, starts = np.zeros(len(move)), np.array([0.0, 0.5])
    for depth in range(1, 9):
        width = 0.5**depth
        along = (starts[:, None] + width * (_NODES + 1) / 2).ravel()
        slopes = np.nan_to_num(loss_map.gradient(origin + along[:, None] * line) * line)
        panels = width / 2 * _WEIGHTS @ slopes.reshape(len(starts), len(_NODES), -1)
        ends = loss_map.predict(origin + np.concatenate([starts, starts + width])[:, None] * line)
        rise = ends[len(starts) :] - ends[: len(starts)]
        rough = (np.abs(panels.sum(axis=1) - rise) > 1e-6 * unit) & (depth < 8) & (len(starts) < 16)
        parts += panels[~rough].sum(axis=0)
        starts = np.concatenate([starts[rough], starts[rough] + width / 2])
        if not len(starts):
            break
    missing = loss - baseline - parts.sum()
    if abs(missing) <= 0.01 * unit:
        # What quadrature leaves over is shared out, so that the sum is exact.
        size = np.abs(parts)
        return parts + missing * size / (size.sum() or 1), baseline, []
    message = (
        f"The contributions are left out: the {loss_map.name} loss map jumps between the medians "
        f"and the scenario, and its gradient leaves {missing:.4g} of the loss unexplained."
    )
    return np.full(len(move), np.nan), baseline, [Caution("no-contributions", message)]
