from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rvst.data import Portfolio
from rvst.data.checks import checked, require_rows_per_variable
from rvst.data.history import History
from rvst.errors import InputError

DATES = pd.bdate_range("2020-01-01", periods=400)
X = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (400, 3)), DATES, ["a", "b", "c"])
L = (X.a + X.b - X.c).rename("L")


def spoiled(value, dtype=float):
    column = X.b.astype(dtype)
    column.iloc[5] = value
    return X.assign(b=column)


@pytest.mark.parametrize(
    "factors, loss, message",
    [
        (spoiled(np.nan), L, "Factor 'b' has 1 missing value, the first at 2020-01-08"),
        (spoiled(pd.NA, "Float64"), L, "'b' has 1 missing value"),
        (np.ma.masked_greater(X.to_numpy(), 0.02), L, "'X1' has .* missing value"),
        (spoiled(np.inf), L, "'b' has 1 infinite value"),
        (spoiled("0.1", object), L, r"'b' holds text \('0.1' at 2020-01-08\)"),
        (spoiled(1j, complex), L, "'b' .* not real numbers"),
        (X.assign(day=DATES), L, "'day' .* dates belong in the index"),
        (X.assign(gap=DATES - DATES[0]), L, "'gap' .* not real numbers"),
        (X, L.where(L < 0), "The loss has .* missing values"),
        (X.assign(b=2.0), L, "'b' is constant"),
        (X, L * 0, "The loss is constant"),
        (X.assign(d=X.a), L, "'d' is a copy of factor 'a'"),
        (X.assign(d=3 - 1e9 * X.a), L, "'d' is a rescaled or negated copy of factor 'a'"),
        (X.assign(d=L), L, "'d' is a copy of the loss"),
        (X.set_axis(["a", "b", "a"], axis=1), L, "More than one factor is named 'a'"),
        (X.set_axis([1, "1", 2], axis=1), L, "More than one factor is named '1'"),
        (X * 1e160, L, "'a' is too large"),
        (X, L * 1e-170, "The loss is too small"),
        (X[:29], L[:29], "Too few rows: 29, .* at least 30"),
        (X[:0], L[:0], "Too few rows: 0"),
        (np.zeros((40, 5001)), np.zeros(40), "5,000 factors"),
        (X, L[1:], "400 rows but loss has 399"),
        (X, L[::-1], "do not line up"),
        (X, X, "loss must be one column"),
        (X[[]], L, "no columns"),
        (X, None, "loss is missing"),
        (X, "L", "loss must be a Series"),
        (np.zeros((40, 2, 2)), L, "factors must be a DataFrame"),
        (Portfolio(X, L), L, "holds its own loss"),
    ],
)
def test_errors_name_the_cause(factors, loss, message):
    with pytest.raises(InputError, match=message):
        checked(factors, loss)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e15])
@pytest.mark.parametrize(
    "factors, loss, message",
    [
        (X[:249], L[:249], "only 249 rows"),
        (X.assign(b=100 + X.b.cumsum()), L, "look like levels, not changes, .*: 'b'\\."),
        (X, L.cumsum(), "loss .* looks like a level"),
        (X.assign(b=X.b.where(X.a > 0, 0)), L, "'b' has many ties"),
        (X.assign(b=X.b > 0), L, "'b' is binary"),
        (spoiled(-0.999), L, "'b' has a huge jump: .* at 2020-01-08"),
        (spoiled(1e9), spoiled(1e9).sum(axis=1), "'b' has a huge jump"),
        (X, spoiled(50).b + X.a, "The loss has a huge jump"),
        (X.assign(pnl=-L, a=X.a**3), L, "multiple of factor 'pnl'"),
        (X.assign(d=X.a - X.b), L, "'a', 'b', 'd' are collinear"),
        (X[1:], L.shift()[1:], "shifted by one row: .* row before"),
        (X[:-1], L.shift(-1)[:-1], "shifted by one row: .* row after"),
        (X.rename({DATES[1]: DATES[0]}), L.to_numpy(), "1 duplicate date, the first 2020-01-01"),
    ],
)
def test_each_mistake_gives_its_one_warning_in_any_units(factors, loss, message, unit):
    messages = pd.Series(checked(factors * unit, loss / unit)[1], dtype=object)
    assert list(messages.str.contains(message)) == [True]


def test_every_redenomination_is_listed():
    factors = spoiled(333.0)
    factors.iloc[9, 1] = -0.999
    (message,) = checked(Portfolio(factors, L, changes="relative"))[1]
    assert "334-fold up at 2020-01-08; 1,000-fold down at 2020-01-14" in message


@pytest.mark.parametrize("nu", [4, 1000])
@pytest.mark.parametrize("n", [250, 3000])
def test_clean_data_draw_no_warning(n, nu):
    for seed in range(10):
        x = np.random.default_rng(seed).standard_t(nu, (n, 4))
        for loss in (x[:, :3].sum(axis=1), x[:, 0] ** 2 + 0.05 * x[:, 1], x[:, 3]):
            assert checked(x[:, :3], loss)[1] == ()


@pytest.mark.parametrize("labels", [[3, 1, 2], [("a", 1), ("a", 2), ("b", 1)], ["a", 1, (2, 3)]])
def test_labels_are_kept(labels):
    book, _ = checked(X.set_axis(labels, axis=1).astype("Float64"), L.to_frame())
    assert list(book.factors.columns) == labels and book.loss.name == "L"
    assert book.factors.to_numpy().dtype == np.float64


def test_arrays_are_named_and_copied():
    x, y = X.to_numpy().copy(), L.to_numpy().copy()
    book, _ = checked(x, y)
    x[:], y[:] = 0, 0
    assert list(book.factors) == ["X1", "X2", "X3"]
    assert (book.factors.to_numpy() == X.to_numpy()).all() and list(book.loss) == list(L)
    assert checked(list(X.a), L)[0].factors.index.equals(DATES)


def test_one_position_may_equal_the_loss():
    book = Portfolio(X, X.a, horizon=5, notes=("kept",))
    result, messages = checked(replace(book, exposures=pd.Series([-1.0, 0, 0], X.columns)))
    assert (result.horizon, result.notes, messages) == (5, ("kept",), ())


def test_rows_per_variable_count_periods_that_do_not_overlap():
    x = np.random.default_rng(0).normal(size=(310, 20))
    require_rows_per_variable(History.of(checked(x[:63], x[:63].sum(axis=1))[0]))
    with pytest.raises(InputError, match="Too few rows: 62, .* at least 63"):
        require_rows_per_variable(History.of(checked(x[:62], x[:62].sum(axis=1))[0]))
    book = Portfolio(x, x.sum(axis=1), horizon=5, overlap=True)
    with pytest.raises(InputError, match="62 periods that do not overlap, .* at least 63"):
        require_rows_per_variable(History.of(checked(book)[0]))
    with pytest.raises(InputError, match="29 periods that do not overlap, .* at least 30"):
        checked(replace(book, horizon=11))


def test_overlapping_rows_are_judged_as_periods():
    steps = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 2)))
    moves = steps.rolling(10).sum().dropna()
    book = Portfolio(moves, moves.sum(axis=1), horizon=10, overlap=True)
    assert checked(book)[1] == ()
    assert [c.code for c in checked(replace(book, overlap=False))[1]] == ["levels", "loss-is-level"]
    assert [c.code for c in checked(replace(book, factors=moves.cumsum()))[1]] == ["levels"]
    assert "only 150 periods" in checked(replace(book, horizon=20))[1][0]


def test_a_wide_book_gets_few_warnings_and_its_copy_is_found():
    x = np.random.default_rng(0).normal(size=(250, 2000))
    loss = x.sum(axis=1)
    x[:50, :1000] = 0
    cautions = checked(x, loss)[1]
    assert [c.code for c in cautions] == ["ties"] * 6 and "995 more factors" in cautions[-1]
    x[:, 1900] = 1 - 3 * x[:, 1200]
    with pytest.raises(InputError, match="'X1901' is a rescaled or negated copy of factor 'X1201'"):
        checked(x, loss)


@pytest.mark.parametrize(
    "move, found", [(-0.752, "4-fold down"), (-0.49, "2-fold down"), (-0.33, "1.5-fold down")]
)
def test_a_split_is_a_jump_unless_the_factor_moves_by_differences(move, found):
    book = Portfolio(spoiled(move / 3) * 3, L, changes="relative")
    assert (
        found in checked(replace(book, factors=book.factors.where(lambda x: x < -0.3, 2 * X)))[1][0]
    )
    assert checked(replace(book, absolute=("b",)))[1] == ()


def test_a_relative_change_under_minus_one_is_named():
    book = Portfolio(100 * X, L, changes="relative", absolute=("a",))
    (caution,) = checked(book)[1]
    assert caution.code == "percent-as-fraction" and "yet 'b', 'c' went lower" in caution


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"changes": "Log"}, "changes='Log' is not known"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"overlap": "yes"}, "True or False"),
        ({"overlap": True}, "needs a horizon"),
        ({"notes": (1,)}, "tuple of texts"),
        ({"absolute": ("z",)}, "absolute names the factor 'z'"),
        ({"exposures": {"a": 1, "z": 2}}, "exposures names the factor 'z'"),
        ({"exposures": pd.Series([1, 2], ["a", "a"])}, "'a' more than once"),
        ({"exposures": {"a": np.nan}}, "finite number"),
        ({"exposures": {"a": "1"}}, "real numbers"),
        ({"exposures": {"a": 0}}, "no exposure other than zero"),
        ({"exposures": [1, 2]}, "each of the 3 factors"),
        ({"prices": {"a": np.inf}}, "finite number"),
        ({"prices": pd.Series([1, 2, 3])}, "none of the factors"),
        ({"gammas": pd.DataFrame([[1, 2], [0, 1]], list("ab"), list("ab"))}, "symmetric"),
        ({"gammas": pd.DataFrame([[1]], ["a"], ["b"])}, "same factors"),
        ({"grids": {"a": pd.Series([1, 2], [0.1, 0.1])}}, "same move"),
        ({"grids": {"a": pd.Series([1.0])}}, "two moves or more"),
        ({"groups": {"z": "x"}}, "groups names the factor 'z'"),
        ({"steps": X[["a"]]}, "same columns"),
        ({"steps": X[1:]}, "steps lacks 2020-01-01"),
        ({"steps": spoiled(np.nan)}, "finite number"),
    ],
)
def test_every_field_is_checked(fields, message):
    with pytest.raises(InputError, match=message):
        checked(Portfolio(X, L, **fields))


def test_fields_follow_the_order_of_the_factors():
    gammas = pd.DataFrame([[2, 1], [3, 2]], ["c", "a"], ["a", "c"])
    given = Portfolio(X, L, gammas=gammas, groups={"c": 7}, absolute="b", prices={"c": 2, "z": 1})
    book = checked(given)[0]
    assert book.gammas.to_numpy().tolist() == [[3, 2], [2, 1]] and list(book.gammas) == ["a", "c"]
    assert list(book.exposures) == [0, 0, 0] and list(book.groups) == ["other", "other", "7"]
    assert [book.changes_of(name) for name in "ab"] == [None, "absolute"]
    assert book.prices.dropna().to_dict() == {"c": 2}


def test_equal_dates_line_up_in_any_unit():
    seconds = pd.DatetimeIndex(DATES.to_numpy().astype("datetime64[s]"))
    assert checked(X, L.set_axis(seconds))[0].loss.index.equals(DATES)
