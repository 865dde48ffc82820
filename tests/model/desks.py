"""Books on the shipped exchange rates, and a second way to find a law's tail."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import rvst
from rvst.book.positions import Positions
from rvst.errors import collected

RATES = Path(rvst.__file__).parent / "data" / "ecb_usd_rates.csv"
LEVELS = pd.read_csv(RATES, index_col="date", parse_dates=True)
CALM = LEVELS.loc["2010":"2016-05"]


def sold(factor, strike, size):
    """The grid of a sold call, or of a sold put if the strike is a fall."""
    moves = np.round(np.arange(-0.2, 0.2001, 0.005), 4)
    pnl = -size * np.maximum(np.sign(strike) * (moves - strike), 0)
    return pd.DataFrame({"factor": factor, "move": moves, "pnl": pnl})


def positions(exposures, *grids):
    linear = pd.DataFrame({"factor": list(exposures), "exposure": list(exposures.values())})
    return pd.concat([linear, *grids], ignore_index=True)


def read(held, levels=CALM, prices=True, **options):
    with collected():
        return rvst.read_portfolio(levels, prices=prices, positions=held, **options)


def codes(result):
    return [caution.code for caution in result.warnings]


def by_density(model, count, reach=3.0):
    """Moves, losses and weights that sum to a probability, from `log_density` alone.

    They are drawn from a Cauchy law, so they share nothing with rvst's own scores and sampler.
    """
    x = model.portfolio.factors.to_numpy()
    wide = stats.multivariate_t(x.mean(axis=0), reach**2 * np.cov(x.T), df=1, seed=5)
    moves = wide.rvs(count)
    moves = moves[(np.abs(moves) < 1).all(axis=1)]
    weights = np.exp(model.log_density(moves).to_numpy() - wide.logpdf(moves)) / count
    return moves, Positions.of(model.portfolio).loss(moves), weights
