"""Books of real market data, for full-size checks and benchmarks.

The positions are made up. All the data but the carry book's come from the CRAN package qrmdata
(Hofert, Hornik and McNeil; GPL), which ends in 2015. The project does not contain it: the first
call downloads it from R's repository into ``$XDG_CACHE_HOME/rvst``, or ``~/.cache/rvst``.
"""

from __future__ import annotations

import os
import subprocess
from pathlib import Path
from typing import Callable

import numpy as np
import pandas as pd

import rvst
from rvst.bridge.locate import r_folder, rscript
from rvst.errors import SetupError, require_choice

_PERCENT = 100  # Yields come in percent: this many make 1, and one is this many basis points.
_MARKETS = {
    "SP500": 0.3,
    "DAX": 0.1,
    "FTSE": 0.05,
    "NIKKEI": 0.05,
    "HSI": 0.05,
    "VIX": -0.01,
    "GOLD": 0.1,
    "OIL_Brent": 0.05,
    "EUR_USD": 0.1,
    "JPY_USD": -0.1,
    "GBP_USD": 0.05,
}
_MARKET_YIELDS = {"2y": -0.4, "10y": -2.5, "30y": -1.5}
_BONDS = {"1y": -1, "2y": -2, "3y": -3, "5y": -5, "7y": -5, "10y": -8, "20y": -4, "30y": -3}
_STEEPENER = {**dict.fromkeys(_BONDS, 0), "2y": -10, "10y": 10}
_CARRY: dict[str, float] = {
    **dict.fromkeys(["MXN", "AUD", "NZD", "INR"], -1),
    **{"NOK": -0.5, "CAD": -0.5, "GBP": -0.3, "SEK": 0.3, "CHF": 1.5, "EUR": 1.5, "JPY": 2},
}


def book(name: str) -> rvst.Portfolio:
    """A linear book of daily changes, whose loss is -sum(exposure x change).

    Parameters
    ----------
    name : str
        One of `NAMES`:

        - "dow_long": 1/15 in each of the first 15 Dow stocks with no gaps since 1995.
        - "dow_long_short": +1/6 and -1/6 in turn, in the last 12 of those stocks.
        - "multi_asset": relative changes of 11 indices, commodities and currencies, and
          differences of three US yields as fractions, from 2000. As the kinds are mixed, its
          `changes` and `prices` are None.
        - "bonds": long eight US zero-coupon yields since 1995, in basis points.
        - "steepener": the same eight, with -10 in the 2-year and +10 in the 10-year.
        - "carry": 11 of the exchange rates that rvst ships, 2009 to 2020. It needs no download.
    """
    return _BOOKS[require_choice("name", name, NAMES)]()


def sp500_stocks() -> pd.DataFrame:
    """Daily relative changes of the S&P 500's stocks that have no gaps since 2008."""
    return _relative(_without_gaps("SP500_const", "2008"))


def sp500_listings() -> pd.DataFrame:
    """The prices of the S&P 500's stocks of 2015, each missing until the day that it was listed."""
    return _tables("SP500_const")[0]


def dow_stocks() -> pd.Index:
    """The tickers from which the two Dow books are taken."""
    return _tables("DJ_const")[0].columns


def spx_and_vix() -> pd.DataFrame:
    """The levels `SP500` and `VIX`, on the days that both have, from 1990."""
    return _series("SP500", "VIX").dropna()


def _dow_long() -> rvst.Portfolio:
    levels = _without_gaps("DJ_const", "1995").iloc[:, :15]
    return _of_prices(levels, pd.Series(1 / 15, levels.columns))


def _dow_long_short() -> rvst.Portfolio:
    levels = _without_gaps("DJ_const", "1995").iloc[:, -12:]
    return _of_prices(levels, pd.Series(np.resize([1 / 6, -1 / 6], 12), levels.columns))


def _multi_asset() -> rvst.Portfolio:
    yields = _tables("ZCB_USD")[0][list(_MARKET_YIELDS)] / _PERCENT
    levels = _since("2000", _series(*_MARKETS).join(yields)).dropna()
    levels = levels[levels.index.day_of_week < 5]
    factors = _relative(levels[list(_MARKETS)]).join(levels[list(_MARKET_YIELDS)].diff())
    return _portfolio(factors, pd.Series({**_MARKETS, **_MARKET_YIELDS}))


def _of_yields(exposures: dict[str, int]) -> rvst.Portfolio:
    levels = _PERCENT * _since("1995", _tables("ZCB_USD")[0])[list(exposures)].dropna()
    return _portfolio(levels.diff().iloc[1:], pd.Series(exposures), levels.iloc[-1], "absolute")


def _carry() -> rvst.Portfolio:
    rates, held = rvst.datasets.portfolio("C"), list(_CARRY)
    assert rates.prices is not None
    return _portfolio(rates.factors[held], pd.Series(_CARRY), rates.prices[held], "relative")


_BOOKS: dict[str, Callable[[], rvst.Portfolio]] = {
    "dow_long": _dow_long,
    "dow_long_short": _dow_long_short,
    "multi_asset": _multi_asset,
    "bonds": lambda: _of_yields(_BONDS),
    "steepener": lambda: _of_yields(_STEEPENER),
    "carry": _carry,
}
NAMES = tuple(_BOOKS)


def _of_prices(levels: pd.DataFrame, exposures: pd.Series) -> rvst.Portfolio:
    return _portfolio(_relative(levels), exposures, levels.iloc[-1], "relative")


def _portfolio(
    factors: pd.DataFrame,
    exposures: pd.Series,
    prices: pd.Series | None = None,
    changes: str | None = None,
) -> rvst.Portfolio:
    exposures = exposures.astype(float).rename("exposure")
    loss = -(factors @ exposures).rename("loss")
    return rvst.Portfolio(
        factors, loss, horizon=1, prices=prices, changes=changes, exposures=exposures
    )


def _relative(levels: pd.DataFrame) -> pd.DataFrame:
    return (levels / levels.shift() - 1).iloc[1:]


def _since(year: str, table: pd.DataFrame) -> pd.DataFrame:
    return table[table.index >= year]


def _without_gaps(name: str, since: str) -> pd.DataFrame:
    """Days with no price at all are holidays, not gaps."""
    return _since(since, _tables(name)[0]).dropna(how="all").dropna(axis=1)


def _series(*names: str) -> pd.DataFrame:
    """Data sets of one column each, side by side under their own names."""
    columns = [table.squeeze(axis=1) for table in _tables(*names)]
    return pd.concat(columns, axis=1, keys=names, sort=True)


def _tables(*names: str) -> list[pd.DataFrame]:
    """Data sets of qrmdata, by date."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rvst" / "qrmdata"
    paths = {name: cache / f"{name}.csv" for name in names}
    if absent := [name for name, path in paths.items() if not path.exists()]:
        _convert(absent, cache)
    return [pd.read_csv(path, index_col="date", parse_dates=True) for path in paths.values()]


def _convert(names: list[str], cache: Path) -> None:
    if (program := rscript()) is None:
        raise SetupError("The real books need R, to download and read qrmdata. Run `rvst doctor`.")
    cache.mkdir(parents=True, exist_ok=True)
    command = [program, Path(__file__).with_suffix(".R"), r_folder() / "setup", cache, *names]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode != 0:
        raise SetupError(f"The data of qrmdata could not be put in {cache}:\n{done.stderr}")
