"""No day that follows a model's history is impossible under it."""

import numpy as np
import pytest

import rvst
from benchmarks import books
from rvst.errors import collected

THREE_YEARS, STEP = 750, 250


@pytest.mark.validate
@pytest.mark.parametrize("name", books.NAMES)
def test_every_later_day_has_a_finite_density_over_rolling_windows(name):
    book, least, held = books.book(name), [], 0
    for end in range(THREE_YEARS, len(book.loss), STEP):
        window = slice(end - THREE_YEARS, end)
        with collected():
            model = rvst.fit(book.factors.iloc[window], book.loss.iloc[window])
        least.append(model.log_density(book.factors.iloc[end:]).min(skipna=False))
        held += (model.summary().filter(like="_shape") == 0).any(axis=None)
    print(
        f"{name}: {len(least)} models, {held} with a tail kept from ending; "
        f"the least log density of a later day is {np.min(least):.1f}"
    )
    assert np.isfinite(least).all()


@pytest.mark.validate
def test_a_model_of_the_years_to_2007_allows_2008():
    book = books.book("multi_asset")
    with collected():
        model = rvst.fit(book.factors.loc[:"2007"], book.loss.loc[:"2007"])
    assert np.isfinite(model.log_density(book.factors.loc["2008":"2008"])).all()
