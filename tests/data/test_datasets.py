from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rvst import datasets
from rvst.data.checks import checked
from rvst.errors import InputError


@pytest.mark.parametrize(
    "name, shape", [("A", (3046, 4)), ("B", (3046, 5)), ("C", (2939, 18)), ("D", (3046, 5))]
)
def test_examples_are_clean_and_credited(name, shape):
    book = datasets.portfolio(name)
    assert book.factors.shape == shape
    assert checked(book)[1] == ()
    assert "European Central Bank" in repr(book) and "made up" in repr(book)


def test_a_has_its_known_quantiles():
    loss = datasets.portfolio("A").loss
    assert list(loss.quantile([0.99, 0.999]).round(4)) == [0.0322, 0.0558]


def test_b_is_reversed_on_146_days():
    book = datasets.portfolio("B")
    flipped = datasets._flipped(book.loss.index)
    assert flipped.sum() == 146
    assert (book.loss == np.where(flipped, -1, 1) * datasets.true_loss("B", book.factors)).all()


def test_true_loss_goes_by_name():
    shocks = pd.Series(0.01, datasets.portfolio("C").factors.columns[::-1])
    shocks["MXN"] = 0.1
    assert datasets.true_loss("C", shocks).item() == pytest.approx(0.1 + 0.05 + 17 * 0.0003)
    with pytest.raises(InputError, match="needs a column of factors for CAD"):
        datasets.true_loss("C", shocks.drop("CAD"))
    with pytest.raises(InputError, match="'A', 'B', 'C', 'D'"):
        datasets.portfolio("E")


def test_html_keeps_names_as_text():
    book = datasets.portfolio("A")
    html = replace(book, factors=book.factors.rename(columns={"CAD": "<b>"}))._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html
