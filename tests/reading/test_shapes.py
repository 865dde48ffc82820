"""One small table of levels, laid out in every shape, must read back exactly."""

import numpy as np
import pandas as pd
import pytest

from rvst import read_portfolio, read_table
from rvst.errors import InputError

DAYS = pd.bdate_range("2023-01-02", periods=30, name="Date")
WIDE = pd.DataFrame(
    (100 + np.random.default_rng(0).normal(size=(30, 2)).cumsum(axis=0)).round(2), DAYS, ["A", "B"]
)
WIDE.iloc[[0, 1, 9], 0] = WIDE.iloc[[4, 29], 1] = np.nan
LONG = WIDE.reset_index().melt("Date", var_name="ticker", value_name="close").dropna()
FIELDS = pd.concat({"Open": WIDE + 1, "Close": WIDE + 2, "Adj Close": WIDE}, axis=1)
OWN = {name: WIDE[name].dropna().reset_index() for name in WIDE}


def assert_wide(table, expected=WIDE):
    assert sorted(table) == list(expected) and list(table.index) == list(expected.index)
    np.testing.assert_array_equal(table[list(expected)], expected)


def side_by_side(header, spell=lambda days: days, gap=True, step=1):
    parts = [
        own.assign(Date=spell(own.Date)).iloc[::step].reset_index(drop=True) for own in OWN.values()
    ]
    frame = pd.concat([parts[0], *[pd.Series(dtype=float)] * gap, parts[1]], axis=1)
    return header + frame.to_csv(index=False, header=False)


def at_hours(hours):
    return pd.concat(
        [
            WIDE[name].dropna().shift(hour, freq=pd.Timedelta(hours=1))
            for name, hour in hours.items()
        ],
        axis=1,
        sort=True,
    )


FRAMES = {
    "wide": WIDE,
    "dates in a column, newest first": WIDE[::-1].reset_index(),
    "dates as text": WIDE.set_axis(DAYS.strftime("%d %b %Y")),
    "dates as numbers": WIDE.set_axis(DAYS.strftime("%Y%m%d").astype(int).rename(None)),
    "dates as periods": WIDE.to_period("D"),
    "dates as objects": WIDE.set_axis(DAYS.date),
    "a time zone": WIDE.tz_localize("Asia/Tokyo"),
    "nullable": WIDE.astype("Float64"),
    "long": LONG,
    "long, shuffled": LONG.sample(frac=1, random_state=0),
    "long, misspelt": LONG.assign(ticker=["a", *LONG.ticker[1:]]),
    "long, indexed": LONG.set_index(["ticker", "Date"]),
    "long, with other headings": LONG.set_axis(["when", "what", "x"], axis=1),
    "long, with categories": LONG.astype({"ticker": "category"}),
    "long, with fields": LONG.assign(open=1.5, volume=7, sector="x"),
    "long, with ids": LONG.assign(PERMNO=LONG.ticker.map({"A": 10001, "B": 10002})),
    "long, signed": LONG.assign(PRC=-LONG.close, RET=0.5).drop(columns="close"),
    "longer": pd.concat([LONG.assign(item="Open", close=1.5), LONG.assign(item="Close")]).rename(
        columns={"close": "value"}
    ),
    "fields over tickers": FIELDS,
    "fields under tickers": FIELDS.swaplevel(axis=1).sort_index(axis=1),
    "one field under tickers": FIELDS[["Adj Close"]].swaplevel(axis=1),
    "two markets": at_hours({"A": 5, "B": 21}),
    "a midnight in the east": at_hours({"A": 5, "B": -9}),
    "dates of their own": pd.concat(OWN.values(), axis=1).set_axis(
        ["Date", "A", "Date.1", "B"], axis=1
    ),
    "parts of dates": WIDE.assign(Year=DAYS.year, stamp=DAYS.strftime("%Y%m%d").astype(int)),
}


@pytest.mark.parametrize("shape", FRAMES)
def test_frames_and_their_files(write, heard, shape):
    frame = FRAMES[shape]
    before = frame.copy()
    for source in (frame, write(frame.to_csv())):
        table, cautions = heard(read_table, source)
        assert_wide(table)
        assert list(cautions) == ["next-day"] * (shape == "a midnight in the east")
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "text",
    [
        side_by_side("Dates,A,,Dates,B\n"),
        side_by_side("Dates,A,,Dates,B\n", step=-1),
        side_by_side("Date A,A,Date B,B\n", gap=False),
        side_by_side("A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n"),
        side_by_side(",A,,,B\nDate,PX_LAST,,Date,YLD_YTM_MID\n"),
        side_by_side("A,,,B,\n"),
        side_by_side("A,PX_LAST,B,PX_LAST\n", gap=False),
        side_by_side(
            "Date,A,Date,B\n", lambda days: (days - pd.Timestamp("1899-12-30")).dt.days, False
        ),
        side_by_side("Date,A,,Date,B\n", lambda days: days.dt.strftime("%m/%d/%Y")),
        "A,Date,B,Date\n"
        + pd.concat([own.iloc[:, ::-1] for own in OWN.values()], axis=1).to_csv(
            index=False, header=False
        ),
        ",A,,B,\nDate,Open,Close,Open,Close\n" + FIELDS.iloc[:, [0, 4, 1, 5]].to_csv(header=False),
        ",Open,,Close,\nDate,A,B,A,B\n" + FIELDS.iloc[:, [0, 1, 4, 5]].to_csv(header=False),
        WIDE[:15].to_csv() + "\nPage 2\n" + WIDE[15:].to_csv(),
        WIDE[15:][::-1].to_csv() + WIDE[:15][::-1].to_csv(),
        "".join(rows.to_csv(index=False) for _, rows in LONG.groupby("ticker")),
    ],
    ids=lambda text: text[:30],
)
def test_files(write, heard, text):
    assert_wide(heard(read_table, write(text))[0])


def test_a_short_series_beside_a_long_one(write):
    days = pd.bdate_range("2000-01-03", periods=3000)
    long = pd.DataFrame({"Date": days, "A": 1.5})
    short = pd.DataFrame({"Date": days[-7:], "B": 2.5})
    table = read_table(write(pd.concat([long, short], axis=1).to_csv(index=False)))
    assert list(table.B.dropna().index) == list(days[-7:])


@pytest.mark.parametrize("heading, spelling", [("", "%Y%m"), ("Year", "%Y")])
def test_numbers_as_dates_side_by_side(write, heading, spelling):
    years = pd.date_range("2000", periods=9, freq="12MS").strftime(spelling)
    rows = "".join(f"{years[i]},{i}.5,{years[i + 1]},{i + 1}.5\n" for i in range(8))
    table = read_table(write(f"{heading},A,{heading},B\n{rows}")).dropna()
    assert len(table) == 7 and list(table.A) == list(table.B)


@pytest.mark.parametrize("heading", ["Settle", "Maturity"])
def test_a_settlement_date_dates_no_series(write, heard, heading):
    text = (
        WIDE.assign(Settle=DAYS + pd.Timedelta(days=2))[["A", "Settle", "B"]]
        .to_csv()
        .replace("Settle", heading)
    )
    with pytest.raises(InputError, match="different dates"):
        read_table(write(text))
    table, cautions = heard(read_table, write(text), date_column="Date")
    assert_wide(table)
    assert "other-dates" in cautions


@pytest.mark.parametrize(
    "files",
    [
        {n: WIDE[n].dropna().to_frame("Close").assign(Volume=7) for n in WIDE},
        {n: WIDE[n].dropna().to_frame("Kurs") for n in WIDE},
        {"x": WIDE[["A"]], "y": WIDE[["B"]][::-1]},
        {"A": WIDE.A.to_frame("Price"), "y": WIDE[["B"]]},
        {"x": LONG[LONG.ticker == "A"], "y": LONG[LONG.ticker == "B"]},
        {"early": WIDE[:16], "late": WIDE[14:]},
    ],
)
def test_several_files(write, heard, files):
    paths = [write(frame.to_csv(), f"{name}.csv") for name, frame in files.items()]
    assert_wide(heard(read_table, paths)[0])


@pytest.mark.parametrize("pattern", ["{} Historical Data", "daily_adjusted_{}", "{}_us_d"])
def test_a_ticker_is_found_within_its_files_name(write, heard, pattern):
    levels = WIDE.dropna().rename(columns={"A": "BRK-B", "B": "BRK-A"})
    held = {"BRK-B": 2.0, "BRK-A": -1.0}
    levels["KO"], held["KO"] = levels["BRK-A"] + 50, 3.0
    paths = [
        write(levels[name].to_frame("Close").to_csv(), pattern.format(name.lower()) + ".csv")
        for name in levels
    ]
    book = heard(read_portfolio, paths, prices=True, positions=held)[0]
    np.testing.assert_allclose(book.loss, -levels.pct_change().dropna() @ pd.Series(held))
    assert any("taken to mean" in note and pattern.format("ko") in note for note in book.notes)


def test_a_folder_or_a_dict_is_told_what_to_give(tmp_path):
    with pytest.raises(InputError, match=r"is a folder. Name its files, as in .*\*\.csv"):
        read_table(tmp_path)
    frames = {name: FIELDS.xs(name, axis=1, level=1) for name in WIDE}
    with pytest.raises(InputError, match=r"use pandas.concat\(frames, axis=1\)"):
        read_table(frames)
    assert_wide(read_table(pd.concat(frames, axis=1)))


def test_files_that_disagree():
    with pytest.raises(InputError, match="'A' has different values on .* 2023-01-23"):
        read_table([WIDE[:16], WIDE[15:] + 1])
    with pytest.raises(InputError, match="each needs a date column"):
        read_table([WIDE, WIDE.reset_index(drop=True)])


def test_choosing_a_field():
    assert_wide(read_table(FIELDS, field="open"), WIDE + 1)
    assert "'Adj Close', and not 'Open', 'Close'" in read_table(FIELDS).attrs["notes"][-1]
    quotes = LONG.assign(bid=LONG.close, ask=1.5).drop(columns="close")
    assert_wide(read_table(quotes, field="bid"))
    for source, field in [(quotes, None), (FIELDS, "Low"), (WIDE, "Close")]:
        with pytest.raises(InputError, match="field"):
            read_table(source, field=field)


def test_two_labels_of_which_neither_is_a_field():
    curves = pd.concat({"USD": WIDE, "EUR": WIDE + 1}, axis=1)
    assert list(read_table(curves)) == ["USD A", "USD B", "EUR A", "EUR B"]
    long = pd.concat([LONG.assign(ccy="USD"), LONG.assign(ccy="EUR")])
    assert list(read_table(long)) == ["A USD", "B USD", "A EUR", "B EUR"]


def test_a_portfolio_from_a_long_frame(heard):
    long = LONG.assign(ret=LONG.close / 1000, pnl=LONG.Date.dt.day, permno=(LONG.ticker == "A") + 7)
    wide = heard(read_portfolio, WIDE, positions={"A": 2}, prices=True, horizon=2)[0]
    book = heard(read_portfolio, long, positions={8: 2}, prices=True, horizon=2)[0]
    assert list(book.loss) == list(wide.loss)
    book = heard(read_portfolio, long, pnl="pnl")[0]
    assert list(book.factors.B) == list(WIDE.dropna().B / 1000)
    assert list(book.loss) == list(-WIDE.dropna().index.day)


def test_faults_in_a_long_table(heard):
    with pytest.raises(InputError, match="'A' has different values on .* 2023-01-04"):
        read_table(pd.concat([LONG, LONG[:1].assign(close=1.5)]))
    assert "duplicate-dates" in heard(read_table, pd.concat([LONG, LONG[:1]]))[1]
    assert "several-tickers" in heard(read_table, LONG.drop(columns="Date"))[1]


def test_labels_of_a_frame_are_kept(heard):
    book = heard(read_portfolio, WIDE.set_axis([7203, 0], axis=1), positions={0: 1, 7203: 2})[0]
    assert book.exposures.to_dict() == {0: 1, 7203: 2}


@pytest.mark.parametrize(
    "first, second",
    [
        (WIDE, "\nAnnual\n,A,B\n2022,1.5,2.5\n2023,2.5,3.5\n"),
        (WIDE, "\n" + (WIDE + 1).to_csv()),
        (WIDE, "\nMonthly\nDate,A,B\n2022-11,1.5,2.5\n2022-12,2.5,3.5\n"),
        (WIDE, "\nDate,C\n2023-01-02,1.5\n"),
        (
            WIDE.set_axis(pd.date_range("2020", periods=30, freq="MS")),
            "\nAnnual\n,A,B\n2020,1.5,2.5\n2021,2.5,3.5\n",
        ),
    ],
)
def test_only_the_first_table_is_read(write, heard, first, second):
    spelling = "%Y%m" if first.index.freqstr == "MS" else None
    table, cautions = heard(read_table, write(first.to_csv(date_format=spelling) + second))
    assert_wide(table, first)
    assert list(cautions) == ["several-tables"]


@pytest.mark.parametrize(
    "heading, dates, spell",
    [
        ("", pd.date_range("1990", periods=30, freq="12MS"), lambda d: d.year),
        ("period", pd.date_range("1990", periods=30, freq="MS"), lambda d: d.strftime("%Y%m")),
        (
            "quarter",
            pd.date_range("1990", periods=30, freq="QS"),
            lambda d: d.to_period("Q").strftime("Q%q %Y"),
        ),
        (
            "week",
            pd.date_range("2020-11-02", periods=30, freq="7D"),
            lambda d: d.strftime("%G-W%V"),
        ),
        ("", DAYS, lambda d: (d - pd.Timestamp("1899-12-30")).days),
        ("open_time", DAYS, lambda d: (d - pd.Timestamp(0)) // pd.Timedelta("1ms")),
    ],
)
def test_dates_that_run_backwards_are_recognized(write, heading, dates, spell):
    text = WIDE.set_axis(pd.Index(spell(dates), name=heading))[::-1].to_csv()
    assert_wide(read_table(write(text)), WIDE.set_axis(dates))


@pytest.mark.parametrize(
    "scale, code, count, is_code",
    [
        (1, -99.99, 1, True),
        (1, -999, 1, True),
        (1, 9999, 1, True),
        (1, -66, 1, True),
        (1000, -999, 5, True),
        (1000, -999, 1, False),
        (1000, -99.99, 1, False),
        (30, -99, 1, False),
        (1, 99.99, 1, False),
    ],
)
def test_a_code_is_missing_only_where_it_is_no_value(heard, scale, code, count, is_code):
    values = scale * np.random.default_rng(0).normal(size=200)
    values[:count] = code
    table, cautions = heard(read_table, pd.DataFrame({"A": values}))
    assert table.A.isna().sum() == count * is_code and ("missing-code" in cautions) == is_code


def test_dates_that_cannot_be_read_pair_nothing(write):
    with pytest.raises(InputError, match="'Date' does not hold dates .* 'day 1'"):
        read_table(write("Date,A,Date,B\n2023-01-02,1,day 1,2\n2023-01-03,2,day 2,3\n"))


def test_tickers_that_look_like_other_words():
    names = ["T", "DAY", "LOW", "PXD"]
    levels = pd.concat([WIDE, WIDE + 1], axis=1).set_axis(names, axis=1)
    table = read_table(pd.concat({"Volume": 2 * levels, "Close": levels}, axis=1))
    pd.testing.assert_frame_equal(table, levels, check_freq=False, check_index_type=False)


def test_one_ticker_answers_to_its_name_and_its_fields(write, heard):
    fields = FIELDS.iloc[2:9, [0, 4]].rename_axis(columns=["Price", "Ticker"])
    for text in (fields.to_csv(), fields.droplevel(1, axis=1).to_csv()):
        book = heard(read_portfolio, write(text, "A.csv"), loss="Open", factors="A")[0]
        assert list(book.factors.A) == list(WIDE.A[2:9]) and list(book.loss) == list(
            WIDE.A[2:9] + 1
        )


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}])
def test_a_file_of_many_columns(write, heard, dialect):
    days = pd.bdate_range("2020", periods=120)
    frame = pd.DataFrame(np.random.default_rng(0).normal(5, 1, (120, 300)), days).add_prefix("S")
    frame.iloc[:110, 250] = np.nan
    frame["S7"], frame["S8"] = frame.S7.round(3), frame.S8.round()
    text = frame.assign(note="x").to_csv(**dialect)
    table, cautions = heard(read_table, write("Title\n" + text))
    np.testing.assert_array_equal(table, frame)
    assert "'note' holds text" in cautions["columns-left-out"]


def test_a_crash_of_99_basis_points_stays(heard):
    moves = np.append(np.arange(-20.0, 20), -99)
    table, cautions = heard(read_table, pd.DataFrame({"bp": moves, "percent": moves + 0.5}))
    assert list(table.bp) == list(moves) and "was kept" in cautions["missing-code"]


def test_a_code_that_was_divided_by_100(heard):
    table, cautions = heard(read_table, pd.DataFrame({"A": [1.25, -99.99, -3.5]}) / 100)
    assert list(table.A.isna()) == [False, True, False] and "missing-code" in cautions
