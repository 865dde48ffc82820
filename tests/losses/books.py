"""Seeded books with caps, floors, ties and strikes, and a second way to find their tails."""

import numpy as np
import pandas as pd

from tests.model.desks import CALM, LEVELS, positions, read, sold

FACTORS = ["GBP", "EUR"]
MOVES = np.round(np.arange(-0.2, 0.2001, 0.0025), 4)


def spread(factor, near, far, most):
    """A sold spread as a grid. Its loss starts at the move `near`, and is `most` from `far` on."""
    pnl = -most * np.clip((MOVES - near) / (far - near), 0, 1)
    return pd.DataFrame({"factor": factor, "move": MOVES, "pnl": pnl})


def priced_spread(near, far):
    """The same in real options on one unit of GBP, sold at the strike `near`."""
    kind = "call" if near > 0 else "put"
    strikes = [f"{100 * (1 + move):.2f}%" for move in (near, far)]
    terms = dict(type=kind, underlying="GBP", multiplier=1, expiry="1M", volatility=0.08)
    return pd.DataFrame({**terms, "quantity": [-100, 100], "strike": strikes})


def random_book(kind, seed):
    """The portfolio, and the most that it can lose by the arithmetic of its positions."""
    rng = np.random.default_rng(seed)
    side, most = rng.choice([-1, 1]), float(rng.uniform(2, 9))

    def strikes(least, greatest):
        """Two neighbouring strikes. In the calm years, no day moved GBP by over 2.2%."""
        near = 0.0025 * rng.integers(least / 0.0025, greatest / 0.0025, endpoint=True)
        return side * near, side * (near + 0.005)

    levels = CALM
    if kind == "a cap that many days reached":
        held = spread("GBP", *strikes(0.0025, 0.005), most)
    elif kind == "a cap that few days reached":
        held = spread("GBP", *strikes(0.01, 0.0125), most)
    elif kind == "a cap that no day reached":
        held = spread("GBP", *strikes(0.025, 0.03), most)
    elif kind == "a plateau and then a strike":
        cap = spread("GBP", *strikes(0.005, 0.01), most)
        held, most = positions({}, cap, sold("EUR", 0.03, 900)), np.inf
    elif kind == "prices that stop at zero":
        sizes = rng.uniform(10, 100, 2)
        held, most = dict(zip(FACTORS, sizes)), sizes.sum()
        levels = LEVELS.loc["2008":"2013"] ** 12  # As volatile as a share in distress.
    else:
        near, far = strikes(0.01, 0.02)
        held, most = priced_spread(near, far), 100 * 0.005 * CALM["GBP"].iloc[-1]
    return read(held, levels, factors=FACTORS), most


KINDS = (
    "a cap that many days reached",
    "a cap that few days reached",
    "a cap that no day reached",
    "a plateau and then a strike",
    "prices that stop at zero",
    "a spread of priced options",
)
