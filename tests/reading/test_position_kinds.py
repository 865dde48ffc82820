"""Files in the layouts of brokers, custodians and risk systems, and each kind with other headings.

Each loss is worked by hand from the history, and approx allows for rounding only.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvst
from rvst.errors import InputError, collected

FILES = Path(__file__).with_name("positions")


def history(name, **fixed):
    return pd.read_csv(FILES / f"{name}.csv", index_col=0, parse_dates=True).assign(**fixed)


YIELDS, PENCE = history("yields"), history("px_pence", GBPUSD=1.27, EURUSD=1.07)
PRICES = history("px_bond", USDJPY=160.0).join(YIELDS).assign(VIX=5 * YIELDS["USD 2Y"])
A, B, C, BOND = PRICES.pct_change().to_numpy()[1:, :4].T
TWO, FIVE, TEN = YIELDS.diff().to_numpy()[1:].T
STOCKS, PAIR = 20_000 * A + 15_000 * B + 4_000 * C, 20_000 * A - 15_000 * B
CURVE = -30_000 * TWO - 50_000 * FIVE + 80_000 * TEN
OPTIONS = 20_000 * A - 70_000 * B + 240 * (50 * B) ** 2 / 2 - 96_000 * C - 90 * (80 * C) ** 2 / 2
WEIGHTS = 0.5 * A + 0.3 * B + 0.2 * C
ABSOLUTE = {"prices": "absolute"}
UNIT, MIXED, MISMATCH = "position-unit", "mixed-currencies", "value-mismatch"
UNUSED, REPEATED = "position-columns-unused", "repeated-position"


def read(positions, path=PRICES, **keywords):
    with collected() as cautions:
        book = rvst.read_portfolio(path, positions=positions, **{"prices": True, **keywords})
    return book, {caution.code: caution for caution in cautions}


def kept(name, gain, figure, *codes, **keywords):
    return pytest.param(FILES / f"{name}.csv", keywords, gain, figure, set(codes), id=name)


KEPT = [
    kept("currencies", STOCKS, 1002, base="USD"),
    kept("currencies", STOCKS + 2_385_000 * B, 73_747, MIXED),
    kept(
        "pence",
        PENCE.pct_change().to_numpy()[1:, :3] @ [4700 * 1.27, 6300 * 1.07, 8000],
        549,
        path=PENCE,
        base="USD",
    ),
    kept("dv01", CURVE, 5418, position_units="DV01=0.01", **ABSOLUTE),
    kept("shift_size", STOCKS - 40_000 * A**2, 1022),
    kept("deltas_and_vegas", STOCKS, 1002, UNUSED),
    kept(
        "deltas_and_vegas",
        STOCKS,
        1002,
        UNUSED,
        position_columns="factor=Qualifier,exposure=AmountUSD",
    ),
    kept("dollar_gamma", 1000 * A - 4000 * A**2, 25.78, UNIT),
    kept("dollar_gamma", 1000 * A - 400_000 * A**2, 563.7, position_units="gamma=1%"),
    kept("values", PRICES.diff().to_numpy()[1:, :3] @ [100, 300, 50], 1048, **ABSOLUTE),
    kept(
        "yield_exposures",
        YIELDS.pct_change().to_numpy()[1:] @ [-30_000, -50_000, 80_000],
        1378,
        "yields-as-prices",
    ),
    kept("yield_exposures", CURVE, 5418, **ABSOLUTE),
    kept("unit_greeks", OPTIONS, 5022),
    kept("dollar_delta", OPTIONS, 5022),
    kept("dollar_delta", OPTIONS, 5022, position_columns="factor=Underlying"),
    kept("snapshots", STOCKS, 1002),
    kept("summary_and_lots", STOCKS, 1002),
    kept("bond_face", 20_000 * A + 49_750 * BOND, 682, MISMATCH),
    kept("multiplier", -PAIR, 600),
    kept("direction", PAIR, 622.6),
    *(kept(name, STOCKS, 1002) for name in ("cash", "total", "second_table", "other_headings")),
    kept("wide", STOCKS, 1002, UNIT),
    kept("wide", STOCKS, 1002, position_columns="market value=amount"),
    kept("long_and_short", STOCKS, 1002),
    kept("weights", WEIGHTS, 0.02547),
    kept("no_header", WEIGHTS, 0.02547),
]


@pytest.mark.parametrize("path, keywords, gain, figure, codes", KEPT)
def test_a_kept_file(path, keywords, gain, figure, codes):
    book, cautions = read(path, **keywords)
    assert book.loss.to_numpy() == approx(-gain) and set(cautions) == codes
    # The figures have three or four digits.
    assert np.quantile(book.loss, 0.99) == approx(figure, rel=1e-3)


@pytest.mark.parametrize(
    "name, keywords, message",
    [
        ("pence", {"path": PENCE}, "cannot be added.*--base"),
        ("currencies", {"path": history("px"), "base": "USD"}, "no rate between USD and 'JPY'"),
        ("dv01", ABSOLUTE, "rise or a fall.*--position-units 'DV01=0.01'"),
        ("dv01", {"position_columns": "exposure=DV01", **ABSOLUTE}, "rise or a fall"),
        ("put", {}, "'CCC' on line 4 is an option.*no delta"),
        ("snapshots", {"end": "2024-06-21"}, "first positions are of 2024-06-24"),
    ],
)
def test_a_kept_file_that_is_refused(name, keywords, message):
    with pytest.raises(InputError, match=message):
        read(FILES / f"{name}.csv", **keywords)


@pytest.mark.parametrize(
    "name, words", [("cash", "is cash"), ("total", "is a total"), ("second_table", "another table")]
)
def test_what_is_left_out_is_noted(name, words):
    assert any(words in note for note in read(FILES / f"{name}.csv")[0].notes)


def test_end_chooses_the_snapshot():
    book, _ = read(FILES / "snapshots.csv", end="2024-06-26")
    assert book.exposures.tolist() == approx([19_872, 14_877, 3998.5])


def test_the_date_column_may_be_that_of_the_loss_file():
    options = dict(pnl="PLAmount", loss_file=FILES / "pnl_two_dates.csv", prices=True)
    book = rvst.read_portfolio(FILES / "px.csv", date_column="PLDate2", **options)
    assert book.loss.to_numpy() == approx(-PAIR, abs=0.005)  # the file has cents
    with pytest.raises(InputError, match="px.csv has no column 'Day'.*dates.csv has no column"):
        rvst.read_portfolio(FILES / "px.csv", date_column="Day", **options)


def case(text, gain, *codes, **keywords):
    return pytest.param(text.replace("|", "\n"), keywords, gain, set(codes), id=text[:60])


OTHERS = [
    # currencies
    case("Security,Ccy,MV Local|AAA,usd,20000|BBB,jpy,2400000|CCC,usd,4000", STOCKS, base="usd"),
    case("Name,Denom,Value (USD)|AAA,USD,20000|BBB,JPY,15000|CCC,USD,4000", STOCKS),
    case("Symbol,Value|AAA,$20000|BBB,¥2400000|CCC,$4000", STOCKS, base="USD"),
    case(
        "Symbol,Ccy,MV,MV USD|AAA,USD,20000,20000|BBB,JPY,2400000,15000|CCC,USD,4000,4000", STOCKS
    ),
    case("Ticker,Wert|AAA,3200000", 20_000 * A, base="USD", position_units="Wert=JPY"),
    case("factor,exposure,currency|AAA,3200000,JPY", 20_000 * A, base="USD"),
    # shifts
    case("Ticker,Delta 1%|AAA,200|BBB,150|CCC,40", STOCKS),
    case("Ticker,Delta (per 1%),Gamma (1%)|AAA,200,-8", 20_000 * A - 40_000 * A**2),
    case("Ticker,Cash Delta,Cash Gamma 1%|AAA,1000,-8000", 1000 * A - 400_000 * A**2),
    case("Ticker,Delta $,Gamma $|AAA,1000,-8000", 1000 * A - 4000 * A**2, UNIT),
    case(
        "Ticker,Sens|AAA,200",
        20_000 * A,
        position_columns="exposure=Sens",
        position_units="Sens=1%",
    ),
    case("Name,Bump,Delta|AAA,1%,200|BBB,2%,300|CCC,1%,40", STOCKS),
    case("Name,Shift,Shift Type,Delta|AAA,0.01,Relative,200|BBB,1,Absolute,-300", PAIR),
    case("Name,Shift,Delta|AAA,0.01,1|BBB,0.01,-3", PAIR, UNIT),
    case(
        "Tenor,PV01|USD 2Y,300|USD 5Y,500|USD 10Y,-800",
        CURVE,
        position_units={"pv01": -0.01},
        **ABSOLUTE,
    ),
    case("Curve,Delta +1bp|USD 2Y,-300|USD 5Y,-500|USD 10Y,800", CURVE, UNIT, **ABSOLUTE),
    case(
        "Name,Delta,BPV|AAA,20000,|USD 2Y,,300",
        20_000 * A - 30_000 * TWO,
        absolute="USD 2Y",
        position_units="BPV=-0.01",
    ),
    case(
        "Name,Greek,Amount|AAA,Delta,20000|AAA,Gamma,-80|AAA,Vega,9",
        20_000 * A - 40 * A**2,
        UNUSED,
    ),
    case("Name,Delta,Vega|AAA,20000,|VIX,,900", 20_000 * A + 4500 * TWO, absolute="VIX"),
    case("Name,Delta,Vega,Vol factor|AAA,20000,900,VIX", 20_000 * A + 4500 * TWO, absolute="VIX"),
    case("Name,Delta,Vega|AAA,20000,900", 20_000 * A, UNUSED),
    case("Name,Value ($000)|AAA,20|BBB,-15", PAIR, position_units="Value ($000)=x1000"),
    # options
    case(
        "Root,Right,Contracts,Multiplier,Delta,Gamma|AAA,,100,1,,|BBB,P,40,100,-0.35,0.06"
        "|CCC,C,-30,100,0.4,0.03",
        OPTIONS,
    ),
    case(
        "Symbol,Side,Qty,Contract Size,Delta (%),Gamma|AAA,Long,100,1,100,0"
        "|BBB240920P00048000,Long,40,100,-35,0.06|CCC240920C00085000,Short,30,100,40,0.03",
        OPTIONS,
    ),
    case("Underlying,Delta Shares,Gamma Shares|AAA,100,|BBB,-1400,240|CCC,-1200,-90", OPTIONS),
    case("Underlying,Qty,Delta,Gamma|AAA,100,100,|BBB,40,-1400,240|CCC,-30,-1200,-90", OPTIONS),
    case("Underlying,Type,Lots,Delta|BBB,Put,40,-0.35", -700 * B, UNIT),
    case("Underlying,Type,Lots,Delta|BBB,Put,40,-0.35", -70_000 * B, position_units="Lots=x100"),
    case("Underlying,Type,Qty,Delta|BBB,Put,4000,0.35", 70_000 * B, "unsigned-position"),
    case("Symbol,Name,Value|AAA,Covered Call ETF,20000|BBB,Option Care Inc,-15000", PAIR),
    case("Symbol,Type,Value|AAA,Stock,20000|CCC,Put,9", 20_000 * A, position_rows="type!=put"),
    # one position twice
    case("As Of,Ticker,Qty|06/28/2024,AAA,100|06/28/2024,BBB,-300|05/31/2024,AAA,7", PAIR),
    case("Day,Ticker,Qty|20240627,AAA,9|20240627,BBB,9|20240628,AAA,100|20240628,BBB,-300", PAIR),
    case("Trade Date,Ticker,Qty|2024-01-05,AAA,60|2024-02-05,AAA,40|2024-02-05,BBB,-300", PAIR),
    case("Date,Ticker,Qty|2024-01-05,AAA,100|2024-02-05,BBB,-300", PAIR),
    case(
        "Date,Ticker,Side,Qty|2024-01-05,AAA,Buy,150|2024-02-05,AAA,Sell,50",
        20_000 * A,
        "position-dates",
    ),
    case("Level,Ticker,Qty|Position,AAA,100|Tax Lot,AAA,60|Tax Lot,AAA,40|Position,BBB,-300", PAIR),
    case("View,Ticker,Qty|x,AAA,50|y,AAA,30|y,AAA,20|x,BBB,-150|y,BBB,-150", PAIR, REPEATED),
    case("Account,Ticker,Qty|1,AAA,70|2,AAA,30|2,BBB,-300", PAIR),
    case("Desk,Ticker,Qty|x,AAA,100|y,BBB,-300|z,ZZZ,1", PAIR, position_rows={"desk": ["x", "y"]}),
    case("Account,Ticker,Qty|1,AAA,100|2,AAA,30", 20_000 * A, position_rows={"Account": 1}),
    case(
        "Fund,As of,Symbol,Qty|x,2024-06-28,AAA,100|x,2024-06-28,BBB,-300|x,2024-06-27,AAA,9"
        "|y,2024-06-27,CCC,5",
        PAIR,
        "position-dates",
    ),
    # contracts and bonds
    case("Symbol,Qty,Expiry|AAA,100,|BBB,-300,2024-09-20", PAIR, UNIT),
    case("CUSIP,Par Amount,Price|91200AB12,50000,99.5", 49_750 * BOND),
    case("Security,Shares,Face Value|AAA,100,|91200AB12,,50000", 20_000 * A + 49_750 * BOND),
    case("ISIN,Nominal,Kurs,Kurswert|91200AB12,50000,99.5,49750", 49_750 * BOND, MISMATCH),
    case("Symbol,Class,Qty|91200AB12,Bond,500", 49_750 * BOND, UNIT),
    case("Symbol,Lots,Point Value|AAA,2,50|BBB,-3,100", PAIR),
    case("Symbol,Qty,Value|AAA,2,20000|BBB,-300,-15000", PAIR, MISMATCH),
    case("Symbol,Type,Qty,Mult,Market Value|AAA,Future,2,50,0|BBB,Stock,-300,1,-15000", PAIR),
    case("Symbol,Type,Qty,MV,Notional|AAA,Future,2,0,20000|BBB,Stock,-300,-15000,", PAIR, MISMATCH),
    case("Symbol,Qty,Tick Size Factor|AAA,100,50", 20_000 * A, UNUSED),
    case("Symbol,Qty,Price|AAA,100,2.00", 20_000 * A, MISMATCH),
    case("Symbol,Lots,Lot Size|AAA,2,50|BBB,-3,100", PAIR),
    case("Symbol,Qty,Lot Size|AAA,100,50|BBB,-300,100", PAIR, UNUSED),
    # sides
    case("Symbol,Qty,Action|AAA,100,Sell|BBB,-300,Hold", PAIR, "unsigned-position"),
    case("Symbol,L/S,Qty,Value|AAA,L,100,20000|BBB,S,300,15000", PAIR),
    case("Symbol,Position,Market Value|AAA,Long,20000|BBB,Short,15000", PAIR),
    case("Symbol,Side,Qty|AAA,Long,100|BBB,Short,-300", PAIR),
    case("Symbol,Qty,Market Value|AAA,100,20000|BBB,-300,15000", PAIR),
    case("Symbol,Term,Qty|AAA,Short,100|BBB,Long,-300", PAIR),
    case("Symbol,Long MV,Short MV|AAA,20000,|BBB,0,-15000", PAIR),
    case("Symbol,Long,Short|AAA,100,|BBB,,300", PAIR, position_columns="shares=Long,short=Short"),
    case("Symbol,Qty,IsShort|AAA,100,FALSE|BBB,300,TRUE", PAIR),
    case("Symbol,P&L +1%|AAA,200|BBB,-150", PAIR),
    case("Symbol,Gross Exposure,Net Exposure|AAA,30000,20000|BBB,15000,-15000", PAIR),
    # rows that are no position
    case("Symbol,Value|AAA,20000|BBB,-15000|USD Cash,7|Grand Total,5007|Prices are delayed", PAIR),
    case("Symbol,Class,Value|AAA,Equity,20000|SPAXX,Money Market,7|BBB,Equity,-15000", PAIR),
    case("Symbol,Value|AAA,20000|Total Europe,20000|BBB,-15000|,5000", PAIR),
    case("Symbol,Value|AAA,20000|BBB,-15000|Total SA,3", PAIR, "lines-left-out"),
    case("Trades|Symbol,Qty|AAA,4||Holdings|Symbol,Qty|AAA,100|BBB,-300", PAIR),
    case("Symbol,Qty|AAA,100|BBB,-300|Transactions|Symbol,Qty|AAA,4", PAIR),
    case("Symbol,Qty|AAA,100|BBB,-300||Ticker,Face,Price|91200AB12,4,99", PAIR, "several-tables"),
    # layouts
    case("Account value,39000||Asset,Units,Cost basis,Gain %|AAA,100,9,1%|BBB,-300,9,2%", PAIR),
    case("Ticker,ISIN,Stück|Alpha,AAA,100|Beta,BBB,-300", PAIR),
    case("AAA,BBB,CCC|0.5,0.3,0.2", WEIGHTS),
    case("Date,AAA,BBB|2024-06-28,100,-300|2024-06-27,1,1", PAIR, position_columns="shares=amount"),
    case(",0|AAA,0.5|BBB,0.3|CCC,0.2", WEIGHTS),
    case("AAA,20000|BBB,-15000", PAIR, UNIT),
    case("Ticker,Weight,Value|AAA,0.5,5|BBB,0.3,3|CCC,0.2,2", WEIGHTS),
    case("Day,AAA,BBB|2024-06-27,1,1|2024-06-28,20000,-15000|Total,20001,-14999", PAIR, UNIT),
    case("AAA,0.5|BBB,0.3|CCC,0.2|Total,1", WEIGHTS),
    case("Holding,% of Portfolio|AAA,50|BBB,30|CCC,20", WEIGHTS),
]


@pytest.mark.parametrize("text, keywords, gain, codes", OTHERS)
def test_other_headings(write, text, keywords, gain, codes):
    book, cautions = read(write(text), check=False, **keywords)
    assert book.loss.to_numpy() == approx(-gain) and set(cautions) == codes


@pytest.mark.parametrize(
    "text, keywords, message",
    [
        ("Symbol,Description,Qty|AAA,AAA JAN25 190 PUT,10", {}, "is an option"),
        ("Symbol,Strike,Qty|AAA,,5|BBB,48,10", {}, "'BBB' on line 3 is an option"),
        ("Symbol,Asset Class,Value|AAA,Equity and Index Options,10", {}, "is an option"),
        ("Symbol,Kind,Qty|AAA,S,5|BBB,P,10", {}, "'BBB' on line 3 is an option"),
        ("Symbol,P/C,Qty|AAA,C,10", {}, "is an option"),
        ("Symbol,Qty|AAA   240920P00190000,10", {}, "neither a price nor a volatility"),
        ("Symbol,Underlying,Qty|XQ1,AAA,10", {}, "another derivative"),
        ("Symbol,Type,Qty,Delta|AAA,Stock,5,1|BBB,Call,10,", {}, "'BBB' on line 3 is an option"),
        ("Symbol,Type,Qty,Market Value|AAA,Future,2,35", {}, "too small to be its size"),
        ("Symbol,Type,Value|AAA,Cash,1|ZZZ,Cash,2", {}, "factor 'ZZZ'.*--position-rows"),
        ("Symbol,Units,Ccy|AAA,1,USD|BBB,1,JPY", {}, "--base"),
        ("Symbol,Value|AAA,$1|BBB,¥1", {}, "--base"),
        ("Symbol,Qty,Mult|AAA,1,0", {}, "multiplier that is not positive"),
        ("Name,Delta (per bp)|AAA,1", {}, "the unit of 'AAA' is not plain"),
        ("Name,Greek,Amount|AAA,Delta,1|AAA,Theta,1", {}, "'Greek!=Theta'"),
        ("Symbol,Qty|AAA,1", {"position_units": "Qty=100"}, "Qty=x100"),
        ("Symbol,Qty|AAA,1", {"position_units": "Qty=a lot"}, "is not a unit"),
        ("Symbol,Qty|AAA,1", {"position_units": "Size=x2"}, "amounts are in 'Qty'"),
        ("Desk,Symbol,Qty|x,AAA,1", {"position_rows": "Desk=y"}, "no row has 'y'.*holds 'x'"),
        ("Desk,Symbol,Qty|x,AAA,1", {"position_rows": "Desk!=x"}, "no loss.*left out 1 row"),
        ("Symbol,Qty|AAA,1", {"position_rows": "Desk"}, "must pair headings with values"),
        ("Symbol,Qty|AAA,1", {"base": "dollars"}, "three letters"),
    ],
)
def test_other_files_that_are_refused(write, text, keywords, message):
    with pytest.raises(InputError, match=message):
        read(write(text.replace("|", "\n")), **keywords)


def test_the_warning_names_the_column_that_tells_repeats_apart(write):
    text = "Desk,View,Ticker,Qty\na,x,AAA,50\na,y,AAA,30\nb,y,AAA,20\n"
    assert "--position-rows View=x" in read(write(text))[1][REPEATED]


@pytest.mark.parametrize("name", ["unit_greeks", "snapshots", "shift_size", "direction", "total"])
@pytest.mark.parametrize(
    "encoding, sep, decimal, case",
    [
        ("utf-16", "\t", ".", str.upper),
        ("cp1252", ";", ",", str.lower),
        ("utf-8-sig", "|", ".", str.title),
    ],
)
def test_other_dialects_read_alike(write, name, encoding, sep, decimal, case):
    frame = pd.read_csv(FILES / f"{name}.csv")
    text = frame.to_csv(index=False, sep=sep, decimal=decimal)
    expected, _ = read(FILES / f"{name}.csv", check=False)
    for positions in (write(case(text).encode(encoding)), pd.read_csv(io.StringIO(frame.to_csv()))):
        book, cautions = read(positions, check=False)
        assert book.loss.equals(expected.loss) and not cautions


def test_too_many_rows_are_refused():
    frame = pd.DataFrame({"factor": ["AAA"] * 250_001, "exposure": 1.0})
    with pytest.raises(InputError, match="the limit is 250,000 rows of positions"):
        read(frame)
