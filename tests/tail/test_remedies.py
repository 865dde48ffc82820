"""A remedy is never what the user has already done."""

from dataclasses import replace

import pytest

import rvst
from rvst.sampling.draws import tail_draws
from rvst.tail.assemble import of_the_draws
from rvst.tail.change.split import change_between

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


def test_a_student_t_is_not_told_to_use_the_student_t(book_a):
    model = rvst.fit(book_a.factors.iloc[-300:, :2], book_a.loss.iloc[-300:], law="t")._model
    source = model.loss_law(model.plain_map)
    draws = replace(tail_draws(source, 0.0, 100, 0), effective_size=5)
    assert of_the_draws(source, draws, 100)[0].endswith("Try another seed.")
    with pytest.raises(rvst.InputError, match=r"with threshold\(\)\.$"):
        change_between(model, model, 0.99, float("inf"), 1.0)
