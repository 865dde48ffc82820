"""What is wrong with a hedge's instruments or its goal, in words that name them."""

from __future__ import annotations

from typing import Iterator

import numpy as np

from rvst.data.instruments import Instruments
from rvst.errors import Caution, InputError, OutOfReach
from rvst.hedging.figures import FreshTail
from rvst.hedging.pool import Pool
from rvst.text.display import figure, joined, name_list
from rvst.text.names import listed

#: Two instruments whose gains are correlated as closely as this copy each other.
_COPY_CORRELATION = 0.999
_FREE = "Costs are not part of the loss"


def spelled(instruments: Instruments, trades: np.ndarray) -> str:
    made = [f"{figure(n)} of {listed([name])}" for name, n in zip(instruments.names, trades) if n]
    return name_list(made, 8) or "no trade"


def of_the_instruments(pool: Pool) -> Iterator[Caution]:
    instruments, gains = pool.books.instruments, pool.gains
    names, least, most = instruments.names, gains.min(axis=0), gains.max(axis=0)
    for side, is_free in (
        ("bought", (least >= 0) & (most > 0) & np.isinf(instruments.upper)),
        ("sold", (most <= 0) & (least < 0) & np.isinf(instruments.lower)),
    ):
        if is_free.any():
            yield Caution(
                "free-instrument",
                f"When {side}, {listed(names[is_free], 8)} loses in no draw, and has no bound. "
                f"{_FREE}: take the premium off its P&L grid, or give it bounds.",
            )
    if (is_idle := (least == 0) & (most == 0)).any():
        yield Caution(
            "idle-instrument",
            f"{listed(names[is_idle], 8)} neither gains nor loses in any draw, so it cannot "
            "hedge. Check that its moves are in the factor's own changes: -0.1 for a tenth.",
        )
    centred = gains - pool.weights @ gains / pool.weights.sum()
    products = (centred.T * pool.weights) @ centred
    sizes = np.sqrt(np.diag(products))
    alike = np.triu(np.abs(products) > _COPY_CORRELATION * np.outer(sizes, sizes), 1)
    if pairs := [" and ".join(listed([names[j]]) for j in pair) for pair in np.argwhere(alike)]:
        yield Caution(
            "copied-instrument",
            f"These instruments copy each other, or nearly: {'; '.join(pairs[:5])}"
            f"{'; and others' * (len(pairs) > 5)}. How a trade is shared between two copies says "
            "little, and one may be bought against the other. Keep one of each pair.",
        )


def no_least_shortfall(
    instruments: Instruments, trades: np.ndarray, away: np.ndarray
) -> InputError:
    """The error for a shortfall with no minimum. `away` marks the trades that grow without end."""
    steps = [
        f"{'buying' if n > 0 else 'selling'} {listed([name])}"
        for name, n in zip(instruments.names[away], trades[away])
    ]
    return InputError(
        f"There is no least shortfall: {joined(steps[:8])} gains on average even in its own worst "
        f"draws, and has no bound, so more of it is always better. {_FREE}: take an option's "
        "premium off its P&L grid, or give bounds (--bounds)."
    )


def out_of_reach(
    instruments: Instruments, trades: np.ndarray, best: FreshTail, loss: float, probability: float
) -> OutOfReach:
    """The error for a target that the instruments cannot reach.

    `trades` are those that come nearest, `best` is the tail after them, and `probability` is that
    of the loss after them.
    """
    is_held = (trades == instruments.lower) | (trades == instruments.upper)
    held = f" The bounds hold back {listed(instruments.names[is_held], 8)}." * bool(is_held.any())
    noise = " No trade hedges what the factors leave unexplained." * (best.source.noise is not None)
    return OutOfReach(
        f"These instruments cannot make a loss of {figure(loss)} as rare as {best.p:g}. The best "
        f"found is {spelled(instruments, trades)}: that loss then has probability "
        f"{probability:.2g}, and the loss of probability {best.p:g} is {figure(best.loss)}.{held}"
        f"{noise} Ask for less, or add instruments."
    )
