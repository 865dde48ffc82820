"""Expected values are worked by hand; approx allows for rounding in a few operations only."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rvst import read_portfolio
from rvst.errors import InputError, collected

PRICES = "date,A,B,Y\n2020-01-06,100,50,0.5\n2020-01-07,110,40,-0.25\n2020-01-08,99,60,0.25\n"
A, B, Y = np.array([0.1, -0.1]), np.array([-0.2, 0.5]), np.array([-0.75, 0.5])


@pytest.fixture
def read(write):
    def read(positions, **keywords):
        keywords = {"prices": True, "absolute": ["y"], **keywords}
        positions = write(positions, "held.csv") if isinstance(positions, str) else positions
        with collected() as cautions:
            book = read_portfolio(write(PRICES), positions=positions, **keywords)
        return book, {caution.code: caution for caution in cautions}

    return read


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize(
    "text, gain",
    [
        ("Symbol,Delta\nA,2\nY,3\n", 2 * A + 3 * Y),
        ("ticker,Market Value (USD)\nA,6\nB,-4\n", 6 * A - 4 * B),
        ("ticker,Weight (%)\nA,60\nB,40\n", 0.6 * A + 0.4 * B),
        ("ticker,Weight (%)\nA,60%\nB,40%\n", 0.6 * A + 0.4 * B),
        ("ticker,Quantity\nA,2\nY,3\n", 2 * 99 * A + 3 * Y),
        ("factor,exposure,shares\nA,5,\nB,,2\n", 5 * A + 120 * B),
        ("factor,delta,gamma\nA,2,10\nB,3,\nY,,4\n", 2 * A + 5 * A**2 + 3 * B + 2 * Y**2),
        ("factor,factor2,delta,gamma\nA,,2,10\nA,B,,7\n", 2 * A + 5 * A**2 + 7 * A * B),
        ("ticker,% Weight\nA,60\nB,40\n", 0.6 * A + 0.4 * B),
        ("factor,gamma,factor2,Cross Gamma\nA,10,B,7\nB,2,,\n", 5 * A**2 + 7 * A * B + B**2),
        ("factor,delta,factor2,Cross Gamma\nA,2,,\nA,,B,7\n", 2 * A + 7 * A * B),
        ("factor,delta,-20%,0,20%\nA,1,4,0,4\nB,3,,,\n", 100 * A**2 + A + 3 * B),
        ("factor,exposure,side\nA,1,Short\n", -A),
        ("factor,exposure,B/S\nA,1,S\nB,1,B\n", B - A),
        ("factor,exposure,P&L\nA,1,5\n", A),
        ("factor,factor2,gamma\nA,A,7\n", 7 * A**2),
        ("factor,move,pnl\nA,0.2,4\nA,-0.2,4\n", 100 * A**2),
        ("factor,Move (%),P&L\nA,20,4\nA,0,0\nA,-20,4\n", 100 * A**2),
        (
            "factor,exposure,gamma,move,pnl\nB,3,2,,\nA,,,-0.2,4\nA,,,0,0\nA,,,0.2,4\nA,1,,,\n",
            3 * B + B**2 + 100 * A**2 + A,
        ),
    ],
)
def test_each_kind_of_position(read, text, gain, as_frame):
    book, cautions = read(pd.read_csv(io.StringIO(text)) if as_frame else text)
    assert list(book.loss) == approx(-gain) and not cautions


def test_a_market_value_comes_before_a_weight(read):
    book, cautions = read('Ticker,Name,Weight (%),Market Value\nA,a,60,"6,000.00"\nB,b,40,4000\n')
    assert list(book.exposures) == [6000, 4000]
    assert not cautions and any("others are 'Name', 'Weight (%)'" in n for n in book.notes)


@pytest.mark.parametrize(
    "columns",
    [
        'factor=RIC,exposure="Net, USD",group=book',
        {"factor": "ric", "delta": "Net, USD", "group": "Book"},
    ],
)
def test_named_columns(read, columns):
    book, cautions = read(
        'RIC,exposure,"Net, USD",Book\nA,1,5,x\nB,1,6,\n', position_columns=columns
    )
    assert list(book.exposures) == [5, 6] and list(book.groups) == ["x", "other"]
    assert "'exposure' were not used" in cautions["position-columns-unused"]


def test_a_frame_indexed_by_factor(read):
    book, _ = read(pd.DataFrame({"delta": [1, 2], "Sector": ["x", "y"]}, ["B", "A"]))
    assert book.exposures.to_dict() == {"B": 1, "A": 2} and list(book.groups) == ["x", "y"]


def test_differences_among_relative_changes(read):
    book, _ = read({"A": 1, "Y": 1}, horizon=2)
    assert list(book.factors.iloc[0]) == approx([-0.01, -0.25]) and book.absolute == ("Y",)
    assert list(book.stressed_prices(pd.Series({"A": 1, "Y": 1}))) == [198, 1.25]
    with pytest.raises(InputError, match="'Y' is -0.25 .* --absolute"):
        read({"Y": 1}, absolute=None)


@pytest.mark.parametrize(
    "text, code, gain",
    [
        ("factor,factor2,gamma\nA,B,1\nB,A,1\n", "repeated-position", 2 * A * B),
        ("factor,move,pnl\n" + "A,-1,-1\nA,1,1\n" * 2, "repeated-position", 2 * A),
        ("factor,move,pnl\nA,0,5\nA,1,6\n", "grid-not-at-zero", 5 + A),
        ("factor,exposure,side\nA,1,Short\nB,-1,Short\n", "unsigned-position", A - B),
        ("factor,exposure,flag\nA,1,S\nB,1,B\n", "unsigned-position", B - A),
        ("factor,Delta (per bp)\nY,2\n", "position-unit", 200 * Y),
        ("factor,Market Value ($m)\nA,2\n", "position-unit", 2 * A),
        (
            "factor,move,pnl,leg\nA,-1,-1,x\nA,1,1,x\nA,-.5,-.5,y\nA,2,2,y\n",
            "grids-interleaved",
            2 * A,
        ),
        ("factor,delta,gamma\nA,NaN,2\nB,1,\n", "unknown-delta", A**2 + B),
        ("factor,exposure,vega\nA,1,5\n", "position-columns-unused", A),
        ("factor,exposure,leverage\nA,1,5\n", "position-columns-unused", A),
    ],
)
def test_doubts(read, text, code, gain):
    book, cautions = read(text)
    assert list(cautions) == [code] and list(book.loss) == approx(-gain)


@pytest.mark.parametrize(
    "text, keywords, message",
    [
        ("factor,shares\nA,1\n", {"prices": None}, "need the factors' levels"),
        ("factor,move,pnl\nA,0.1,1\n", {}, "only one move"),
        ("factor,move,pnl\nA,0.1,1\nA,0.2,\n", {}, "line 3 has a move but no pnl"),
        ("factor,move,pnl\nA,0.1,1\n,0.2,2\n", {}, "a move but no factor"),
        ("factor,move,pnl\nA,0.1,1\nA,0.1,2\nA,0.2,3\n", {}, "0.1 more often"),
        ("factor,move,pnl\nA,-10,1\nA,10,2\n", {}, "a fall of over 100%"),
        ("factor,delta,cross gamma\nA,1,2\n", {}, "a cross gamma but no factor2"),
        ("factor,factor2,gamma\nA,Z,1\n", {}, "name the factor 'Z'"),
        ("factor,factor2,gamma\nA,B,1\n", {"factors": "A"}, "hold 'B', which the factors"),
        ("factor,delta,gamma\nA,#N/A,1\n", {}, "the exposure '#N/A'"),
        ("factor,delta,gamma\nA,1,high\n", {}, "the gamma 'high'"),
        ("factor,delta (USD),delta (EUR)\nA,1,2\n", {}, "could be the exposure"),
        ("factor,net\nA,1\n", {"position_columns": "exposure=nett"}, "Did you mean 'net'"),
        ("factor,net\nA,1\n", {"position_columns": "size=net"}, "role 'size'"),
        ("factor,net\nA,1\n", {"position_columns": "net"}, "pair roles with headings"),
        ("factor,exposure\n", {}, "no exposure other than zero"),
    ],
)
def test_faults(read, text, keywords, message):
    with pytest.raises(InputError, match=message):
        read(text, **keywords)
