"""Example portfolios: four made-up books on real exchange rates, and a fund in a simulated market.

The rates are units per US dollar, computed from the European Central Bank's euro reference rates.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError, require_choice
from rvst.reading.portfolio import read_portfolio

__all__ = ["plan", "portfolio", "true_loss"]

_RATES = Path(__file__).parent / "data" / "ecb_usd_rates.csv"
_POSITIONS = _RATES.with_name("portfolio_d_positions.csv")
_CURRENCIES = "CAD JPY GBP CHF AUD DKK MXN HKD ZAR SEK NOK TRY NZD SGD THB INR HUF EUR".split()
_WEIGHTS = {
    "A": {"CAD": -1.944, "GBP": -0.018, "AUD": 0.011, "HKD": 0.011},
    "B": {"CAD": 0.60, "JPY": 0.02, "AUD": 0.12, "MXN": 0.08, "EUR": 0.08},
    "C": {currency: 1.0 if currency == "MXN" else 0.03 for currency in _CURRENCIES},
}
_BOOKS = {
    "A": "nearly all of its risk is in CAD",
    "B": "its positions are reversed from 2015-12-01 to 2016-02-29 and from 2020-03-01 on",
    "C": "it holds 18 currencies, and its loss is convex in MXN",
    "D": "it has sold a call on MXN and a strangle on JPY, and holds a collar on EUR, a delta and "
    "gamma in GBP and a forward in AUD",
}
FUND = "fund"
#: The fund's history, its positions, and some puts that it could hedge with.
FUND_FILES = tuple(_RATES.with_name(f"fund_{part}.csv") for part in ("prices", "positions", "puts"))
_FUND_CURVE = {"2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}
_FUND_NOTE = (
    "The example fund sells options on a stock index, and holds government and corporate bonds. "
    "Its positions are made up, and its market history is simulated."
)
NAMES = (*_BOOKS, FUND)
_PLANS = (FUND, "currencies")


def portfolio(name: str) -> Portfolio:
    """Load an example portfolio: daily changes in a market, and a made-up book's losses.

    Parameters
    ----------
    name : {"A", "B", "C", "D", "fund"}
        A is linear in 4 currencies. B is linear in 5, and reverses its positions on 146 days.
        C holds 18, and is convex in MXN. D holds options on 5, and comes with its positions, from
        the file ``rvst/data/portfolio_d_positions.csv``. The fund sells puts and holds bonds, in
        three desks. ``rvst.datasets.FUND_FILES`` has the paths of its history, its positions and
        some puts to hedge with.

    Returns
    -------
    Portfolio
        For A to D, relative changes in units per US dollar, from the European Central Bank's
        reference rates. The fund's history is simulated.

    Examples
    --------
    >>> import rvst
    >>> book = rvst.datasets.portfolio("A")
    >>> book.factors.shape, list(book.factors.columns)
    ((3046, 4), ['CAD', 'GBP', 'AUD', 'HKD'])
    """
    if require_choice("name", name, NAMES) == FUND:
        return replace(_fund(), notes=(_FUND_NOTE,))
    notes = (
        f"Example portfolio {name}. The book is made up: {_BOOKS[name]}.",
        "The rates are real: units per US dollar, computed from the European Central Bank's "
        "euro reference rates.",
    )
    if name == "D":
        return replace(_options_book(), notes=notes)
    levels = pd.read_csv(_RATES, index_col="date", parse_dates=True)[list(_WEIGHTS[name])].dropna()
    factors = (levels / levels.shift() - 1).iloc[1:]
    loss = true_loss(name, factors)
    if name == "B":
        loss = loss.where(~_flipped(factors.index), -loss)
    return Portfolio(
        factors, loss, horizon=1, prices=levels.iloc[-1], changes="relative", notes=notes
    )


def plan(name: str) -> Path:
    """The path of an example plan, for `rvst.pack`. Its data lies beside it.

    Parameters
    ----------
    name : {"fund", "currencies"}
        Four tests of the example fund, with its desks and a hedge; or two daily tests of a small
        currency book.

    Returns
    -------
    Path

    Examples
    --------
    >>> import rvst
    >>> rvst.datasets.plan("currencies").name
    'currencies_plan.toml'
    """
    return _RATES.with_name(f"{require_choice('name', name, _PLANS)}_plan.toml")


def true_loss(name: str, factors: pd.DataFrame) -> pd.Series:
    """The exact loss of an example portfolio; for B, with its positions not reversed.

    Parameters
    ----------
    name : {"A", "B", "C", "D", "fund"}
        As for `portfolio`.
    factors : DataFrame of shape (n, d)
        Changes, with a column for each factor of the portfolio, in any order.
        A Series, such as a scenario's shocks, counts as one row.

    Returns
    -------
    Series of shape (n,)

    Examples
    --------
    A scenario should truly lose its threshold:

    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> shocks = model.scenario(threshold=0.05).shocks
    >>> rvst.datasets.true_loss("A", shocks).round(4).tolist()
    [0.05]
    """
    read = {"D": _options_book, FUND: _fund}.get(require_choice("name", name, NAMES))
    options = None if read is None else read()
    held = list(_WEIGHTS[name] if options is None else options.factors.columns)
    moves = factors.to_frame().T if isinstance(factors, pd.Series) else pd.DataFrame(factors)
    absent = [currency for currency in held if currency not in moves.columns]
    if absent:
        raise InputError(f"Portfolio {name} needs a column of factors for {', '.join(absent)}.")
    if options is not None and (positions := Positions.of(options)):
        return pd.Series(positions.loss(moves[held].to_numpy(float)), moves.index, name="loss")
    loss = moves[held] @ pd.Series(_WEIGHTS[name])
    if name == "C":
        loss = loss + 5 * moves["MXN"] ** 2
    return loss.rename("loss")


def _options_book() -> Portfolio:
    return read_portfolio(_RATES, positions=_POSITIONS, prices=True, check=False)


def _fund() -> Portfolio:
    prices, positions, _ = FUND_FILES
    rates, curves = [*_FUND_CURVE, "CREDIT"], {"USD": _FUND_CURVE}
    return read_portfolio(prices, positions=positions, prices=True, absolute=rates, curves=curves)


def _flipped(dates: pd.Index) -> np.ndarray:
    """Whether portfolio B's positions are reversed on each date."""
    return ((dates >= "2015-12-01") & (dates <= "2016-02-29")) | (dates >= "2020-03-01")
