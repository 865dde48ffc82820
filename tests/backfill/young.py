"""A market of known law, in which some factors are young."""

import numpy as np
import pandas as pd

import rvst
from rvst.errors import collected

ROWS, NU = 900, 6
DAYS = pd.bdate_range("2019-01-07", periods=ROWS, name="Date")
#: Each series is its beta times the index, plus a move of its own of the size beside it.
BETAS = pd.Series({"index": 1.0, "old": 0.8, "mid": 1.2, "new": 1.5})
OWN = pd.Series({"index": 0.0, "old": 0.006, "mid": 0.008, "new": 0.01})
STARTS = {"mid": 300, "new": 600}
HELD = {"old": 3.0, "mid": 2.0, "new": 1.0}


def moves(seed=0, rows=ROWS):
    """A Student t."""
    rng = np.random.default_rng(seed)
    x = 0.01 * rng.standard_normal((rows, 1)) * BETAS.to_numpy()
    x += rng.standard_normal((rows, len(OWN))) * OWN.to_numpy()
    x /= np.sqrt(rng.chisquare(NU, (rows, 1)) / NU)
    return pd.DataFrame(x, pd.bdate_range(DAYS[0], periods=rows, name="Date"), BETAS.index)


def hidden(table, starts=STARTS):
    table = table.copy()
    for name, start in starts.items():
        table.loc[table.index[:start], name] = np.nan
    return table


def prices(starts=STARTS):
    return hidden(100 * (1 + moves()).cumprod(), starts)


def read(table=None, **options):
    """A portfolio of `HELD`, backfilled from levels unless the options say otherwise."""
    kind = {} if "changes" in options else {"prices": True}
    options = {"positions": HELD, "backfill": True, **kind, **options}
    with collected():
        return rvst.read_portfolio(prices() if table is None else table, **options)


def codes(book):
    """Of the warnings that reading gave."""
    return [note.code for note in book.notes if hasattr(note, "code")]
