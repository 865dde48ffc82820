"""Rows that would give a wrong answer quietly draw a warning, and sound ones draw none."""

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.errors import InputError, collected

DAYS = pd.bdate_range("2021-01-04", periods=600, name="Date")
HELD = {"a": 1.0, "b": 1.0, "c": 1.0}


def moves():
    rng = np.random.default_rng(0)
    x = 0.007 * (rng.standard_t(6, (len(DAYS), 3)) + rng.standard_t(6, (len(DAYS), 1)))
    return pd.DataFrame(x, DAYS, list(HELD))


def priced(x):
    return 100 * (1 + x).cumprod()


def read(source, **options):
    """The portfolio, and its warnings by code."""
    with collected() as heard:
        book = rvst.read_portfolio(source, **{"prices": True, "positions": HELD, **options})
    return book, {caution.code: caution for caution in heard}


def test_a_sound_history_draws_no_warning():
    assert read(priced(moves()))[1] == {}


@pytest.mark.parametrize("prices", [True, None])
def test_a_factor_that_lacks_its_last_rows_is_named_with_both_dates(prices):
    table = priced(moves()) if prices else moves()
    table.iloc[-2:, 1] = np.nan
    book, heard = read(table, prices=prices)
    assert book.factors.index[-1] == DAYS[-3]
    for part in "'b' has no value", str(DAYS[-1].date()), str(DAYS[-3].date()):
        assert part in heard["ends-early"]
    assert read(table, prices=prices, end=DAYS[-3])[1] == {}


def test_a_last_row_with_no_values_is_a_holiday():
    table = priced(moves())
    table.iloc[-1] = np.nan
    assert read(table)[1] == {}


@pytest.mark.parametrize("rows", [1, 3])
def test_a_price_that_is_carried_through_a_crash_is_named(rows):
    x = moves()
    x.iloc[::80, 1] = 0  # It does stand still now and then.
    x.iloc[-rows:] = [-0.05, 0, -0.06]
    warning = read(priced(x))[1]["stale-price"]
    assert f"'b' has not moved since {DAYS[-rows - 1].date()}" in warning


def test_a_price_that_stands_still_on_a_calm_day_is_not():
    x = moves()
    x.iloc[::80, 1] = 0
    x.iloc[-1] = [0.002, 0, -0.003]
    assert read(priced(x))[1] == {}


@pytest.mark.parametrize("held", [HELD, {"b": 1}])
@pytest.mark.parametrize("horizon", [1, 2])
def test_a_false_last_tick_is_named(held, horizon):
    x = moves()
    x.iloc[-1, 1] = -0.2
    warning = read(priced(x), positions=held, horizon=horizon)[1]["suspect-last-move"]
    assert f"'b' moved by -20.0% in the last row, at {DAYS[-1].date()}" in warning


def test_a_crash_of_every_factor_is_no_false_tick():
    x = moves()
    x.iloc[-1] = [-0.2, -0.17, -0.23]
    assert read(priced(x))[1] == {}


def test_fit_doubts_the_last_row_of_a_frame():
    x = moves()
    x.iloc[-1, 1] = -0.2
    with collected():
        model = rvst.fit(x, -x.sum(axis=1), law="t", conditions="today")
    assert "suspect-last-move" in [caution.code for caution in model.warnings]


def test_a_factor_that_is_a_day_late_is_named_and_the_remedy_ends_the_warning():
    x = moves()
    x["b"] = x["b"].shift(fill_value=0.001)
    assert "Factor 'b' follows" in read(priced(x))[1]["late-factor"]
    assert "late-factor" not in read(priced(x), horizon=5, overlap=True)[1]


def test_factors_whose_own_moves_persist_do_not_follow_one_another():
    smoothed = moves().ewm(alpha=0.4).mean()
    assert "late-factor" not in read(priced(smoothed))[1]


def weekly_then_daily():
    return priced(moves())[(DAYS >= DAYS[300]) | (DAYS.day_of_week == 4)]


def daily_then_hourly():
    """Each day ends at 17:00 with the same price as in `moves`."""
    closes = priced(moves()).set_axis(DAYS + pd.Timedelta(hours=17))
    earlier = [(closes[100:] * (1 + k / 1000)).shift(-k, "h") for k in range(1, 6)]
    return pd.concat([closes, *earlier]).sort_index()


@pytest.mark.parametrize("table, remedy", [(weekly_then_daily, "week"), (daily_then_hourly, "day")])
def test_rows_of_two_paces_draw_a_warning_with_its_remedy(table, remedy):
    assert f"--every {remedy}" in read(table())[1]["uneven-rows"]


@pytest.mark.parametrize("size, said", [(-0.3, "'a' moved by -30.0%"), (0, "no larger move")])
def test_a_cut_says_whether_it_took_the_largest_moves(size, said):
    x = moves()
    x.iloc[:200] /= 10
    x.iloc[50, 0] = size
    table = priced(x)
    table.iloc[:200, 2] = np.nan
    warning = read(table)[1]["rows-dropped"]
    assert said in warning and "--backfill" in warning


def quotes(name, field, bonus):
    """The close falls by 3 in 13 on one day, which the other field does not count as a move."""
    x = moves()[name]
    close = priced(x) / np.where((DAYS >= DAYS[300]) & bonus, 1.3, 1)
    stated = {"Prev Close": close / (1 + x), "pct_chg": 100 * x, "Change": close * x / (1 + x)}
    return pd.DataFrame({"ticker": name, "close": close, "open": close, field: stated[field]})


@pytest.mark.parametrize("field", ["Prev Close", "pct_chg", "Change"])
@pytest.mark.parametrize("layout", ["long", "files", "alone"])
def test_a_price_that_the_files_own_change_contradicts_is_named(field, layout):
    parts = [quotes(name, field, name == "b").iloc[::-1] for name in HELD]
    source = {"long": pd.concat(parts), "files": parts, "alone": parts[1]}[layout]
    warning = read(source, positions={"b": 1})[1]["unadjusted-price"]
    assert "'b'" in warning and str(DAYS[300].date()) in warning and repr(field) in warning
    if layout != "alone":
        assert "unadjusted-price" not in read(source, positions={"a": 1, "c": 1})[1]


@pytest.mark.parametrize("names", [["1 EUR", "1 HRK", "100 JPY", "1 RON"], list("wxyz")])
def test_a_table_that_goes_on_under_a_new_header_is_joined_by_name(names, tmp_path):
    table = priced(moves()).assign(d=np.arange(600) + 0.5).set_axis(names, axis=1).round(3)
    blocks = table.iloc[:300, :3], table.iloc[300:, [0, 2, 3]]
    text = blocks[0].to_csv(sep="|") + blocks[1].to_csv(sep="|").replace("Date|w", "DATE|W")
    (tmp_path / "rates.txt").write_text(text)
    found = rvst.read_table(tmp_path / "rates.txt", decimal=".")
    assert list(found) == names
    np.testing.assert_array_equal(found, pd.concat(blocks))


def test_a_header_of_other_numbered_names_is_said_to_start_a_new_table(tmp_path):
    first = priced(moves()).set_axis(["1 EUR", "1 HRK", "100 JPY"], axis=1)
    second = first.set_axis(["1 USD", "1 CAD", "1 GBP"], axis=1)
    (tmp_path / "rates.csv").write_text(first[:300].to_csv() + second[300:].to_csv())
    with pytest.raises(InputError, match="a new table with other columns starts on line 302"):
        rvst.read_table(tmp_path / "rates.csv")


def test_each_days_last_row_gives_the_daily_moves():
    book, heard = read(daily_then_hourly(), every="day")
    pd.testing.assert_frame_equal(
        book.factors, moves()[1:], check_freq=False, check_index_type=False
    )
    assert heard == {}


def test_series_that_are_quoted_at_other_hours_each_give_their_last_value_of_the_day():
    table = daily_then_hourly()
    table = pd.concat([table[["a", "b"]], table[["c"]].shift(30, "min")], axis=1)
    pd.testing.assert_frame_equal(
        read(table, every="day")[0].factors, moves()[1:], check_freq=False, check_index_type=False
    )


def test_each_weeks_last_complete_row_gives_the_weekly_moves():
    table = weekly_then_daily()
    table.loc[DAYS[404], "b"] = np.nan  # A Friday, so that week ends on the Thursday.
    ends = DAYS[4::5].where(DAYS[4::5] != DAYS[404], DAYS[403])
    book, heard = read(table, every="week")
    np.testing.assert_allclose(book.factors, priced(moves()).loc[ends].pct_change()[1:], atol=1e-14)
    assert book.factors.index.equals(ends[1:]) and "uneven-rows" not in heard


@pytest.mark.parametrize("prices", [True, None])
def test_changes_and_losses_are_accumulated_up_to_the_row_that_is_kept(prices):
    x, pnl = moves(), moves().sum(axis=1) ** 3
    table = (priced(x) if prices else x).assign(pnl=pnl)
    book = read(table, prices=prices, positions=None, pnl="pnl", every="week")[0]
    weeks = np.arange(len(DAYS)) // 5
    np.testing.assert_allclose(
        book.factors[-99:], (1 + x).groupby(weeks).prod()[-99:] - 1, 0, 1e-14
    )
    np.testing.assert_allclose(book.loss[-99:], -pnl.groupby(weeks).sum()[-99:])


def test_every_needs_dates_and_a_known_period():
    with pytest.raises(InputError, match="every selects rows by their dates"):
        read(priced(moves()).reset_index(drop=True), every="day")
    with pytest.raises(InputError, match="'day', 'week', 'month'"):
        read(priced(moves()), every="W")
