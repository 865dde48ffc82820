"""No day that follows a model's history is impossible under it."""

import numpy as np
import pytest

import rvst
from benchmarks import books
from rvst.errors import collected

THREE_YEARS, FIVE_YEARS, STEP = 750, 1250, 250


@pytest.mark.validate
@pytest.mark.parametrize("rows", [THREE_YEARS, FIVE_YEARS])
@pytest.mark.parametrize("name", books.NAMES)
def test_every_later_day_has_a_finite_density_over_rolling_windows(name, rows):
    book, least, held = books.book(name), [], 0
    for end in range(rows, len(book.loss), STEP):
        window = slice(end - rows, end)
        with collected():
            model = rvst.fit(book.factors.iloc[window], book.loss.iloc[window])
        least.append(model.log_density(book.factors.iloc[end:]).min(skipna=False))
        held += (model.summary().filter(like="_shape") == 0).any(axis=None)
    print(
        f"{name}, {rows} rows: {len(least)} models, {held} with a tail kept from ending; "
        f"the least log density of a later day is {np.min(least):.1f}"
    )
    assert np.isfinite(least).all()


@pytest.mark.validate
def test_a_model_of_five_years_to_2007_allows_2008():
    book = books.book("multi_asset")
    with collected():
        model = rvst.fit(
            *(part.loc[:"2007"].tail(FIVE_YEARS) for part in (book.factors, book.loss))
        )
    assert np.isfinite(model.log_density(book.factors.loc["2008":"2008"])).all()
