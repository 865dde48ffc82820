"""A hedge, as users meet it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Callable

import numpy as np
import pandas as pd

from rvst.book.instruments.option import Option
from rvst.data.history import History
from rvst.data.instruments import Instruments
from rvst.errors import Caution, InputError, NoScenarioError, Refusal, attempt, collected
from rvst.scenario.result import Scenario
from rvst.text.display import as_html, as_text, figure, signed
from rvst.text.leading import cut_note, largest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COST_APART = "That cost is not part of the loss."
_PREMIUM_INSIDE = "The P&L of each option is net of its premium. No other cost is part of the loss."


@dataclass(frozen=True, eq=False, kw_only=True)
class Risk:
    """A book's figures before or after a hedge. `Hedge` describes them."""

    loss: float
    expected_shortfall: float
    expected_shortfall_error: float
    probability: float
    probability_error: float
    _search: Callable[[float], Scenario] = field(repr=False)
    _scenario_loss: float = field(repr=False)

    @cached_property
    def scenario(self) -> Scenario | None:
        """The most likely move that causes the loss, or None if there is none.

        It is searched for on first use. Its warnings are kept on the scenario, and are not emitted.
        """
        with collected():
            found = attempt(partial(self._search, self._scenario_loss), InputError, NoScenarioError)
        return None if isinstance(found, Refusal) else found


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hedge:
    """Trades that protect a book, with what it can lose before and after them.

    `StressModel.hedge` makes one. Every figure is the law's: a closed form, or from other draws
    than those that chose the trades. So `before.loss` can differ a little from the model's
    `threshold`, which is a quantile of the past losses.

    Attributes
    ----------
    trades : Series
        The units of each instrument to buy. A negative number is sold.
    cost : float
        The sum of each trade's size times its cost. It is not part of any loss.
    model : StressModel
        The hedged book, in the same market.
    level : float
        The level asked about, or one less the `probability`.
    threshold : float
        The loss asked about, or the unhedged book's at the `level`.
    probability : float or None
        How rare the threshold was to be, if that was asked.
    before, after
        Each has the `loss` at the `level`, which is the value at risk, and the `expected_shortfall`
        beyond it; the threshold's `probability`; and the Monte Carlo standard errors
        `expected_shortfall_error` and `probability_error`. Its `scenario` is the most likely way
        to lose the threshold if that was given, and else its own `loss`; None if no move does.
    unexplained : float
        The share of the unhedged loss's variance that the factors leave. No trade hedges it.
    law : {"vine", "t"}
        The law of the factors.
    seed : int
        That of the draws.
    warnings : tuple of str
        What was warned of, about this hedge and about the data.

    Examples
    --------
    >>> import rvst
    >>> hedge = rvst.fit(rvst.datasets.portfolio("A"), law="t").hedge(["AUD"], level=0.99)
    >>> bool(hedge.trades["AUD"] < 0 < hedge.after.loss < hedge.before.loss)
    True
    """

    trades: pd.Series
    cost: float
    model: Any
    level: float
    threshold: float
    probability: float | None
    before: Risk
    after: Risk
    unexplained: float
    law: str
    seed: int
    warnings: tuple[Caution, ...]
    _unhedged: History
    _instruments: Instruments
    _other_budgets: Callable[[], pd.DataFrame]
    _basis: str
    _period: str
    _conditions: str
    _is_relative: np.ndarray

    def summary(self) -> pd.DataFrame:
        """The figures before and after the hedge.

        Returns
        -------
        DataFrame
            The rows `loss`, `expected_shortfall` and `probability`, by `before` and `after`.

        Examples
        --------
        >>> import rvst
        >>> hedge = rvst.fit(rvst.datasets.portfolio("A"), law="t").hedge(["AUD"], level=0.99)
        >>> hedge.summary()["before"].round(2).to_dict()
        {'loss': 0.04, 'expected_shortfall': 0.05, 'probability': 0.01}
        """
        rows = ["loss", "expected_shortfall", "probability"]
        cells = {side: [getattr(risk, row) for row in rows] for side, risk in self._sides.items()}
        return pd.DataFrame(cells, rows)

    @cached_property
    def frontier(self) -> pd.DataFrame:
        """The `loss` and `expected_shortfall` of the best trades at each of several costs.

        No hedge and this hedge are among its rows. The others are found when it is first used.
        """
        others = self._other_budgets()
        ends = [(0.0, self.before), (self.cost, self.after)]
        rows = [(cost, risk.loss, risk.expected_shortfall) for cost, risk in ends]
        table = pd.DataFrame([*rows, *others.to_numpy()], columns=others.columns)
        return table.drop_duplicates().sort_values("cost", kind="stable", ignore_index=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw cost against protection: the `frontier`, with this hedge marked.

        Parameters
        ----------
        ax : Axes, optional
            By default, those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import rvst
        >>> hedge = rvst.fit(rvst.datasets.portfolio("A"), law="t").hedge(["AUD"], level=0.99)
        >>> hedge.plot().figure.savefig("hedge.png")
        """
        from rvst.plots.hedges import protection

        return protection(self, ax)

    @property
    def _sides(self) -> dict[str, Risk]:
        return {"before": self.before, "after": self.after}

    def _headline(self) -> list[str]:
        aim = f"the least expected shortfall at level {self.level:.12g}, over one {self._period}"
        if self.probability is not None:
            aim = (
                f"the cheapest trades that make a loss of {figure(self.threshold)} in one "
                f"{self._period} as rare as {self.probability:g}"
            )
        has_options = any(unit.kind(Option) is not None for unit in self._instruments.units)
        outcome = f"The trades cost {figure(self.cost)}. "
        outcome += _PREMIUM_INSIDE if has_options else _COST_APART
        if not self.trades.any():
            outcome = "No trade helps." if self.probability is None else "It is that rare already."
        noise = f"The factors leave {self.unexplained:.0%} of the loss's variance, unhedged."
        notes = [self._conditions, outcome, noise * (self.unexplained >= 0.005)]
        return [f"Hedge: {aim}.", *filter(None, notes)]

    def _tables(self) -> list[tuple[list[str], pd.DataFrame]]:
        """The tables of trades, figures and scenarios, each with the lines that introduce it."""
        tables = [self._trades_table(), self._figures_table(), self._moves_table()]
        return [(lines, table) for lines, table in tables if len(table.columns)]

    def _trades_table(self) -> tuple[list[str], pd.DataFrame]:
        instruments, trades = self._instruments, self.trades.to_numpy()
        ends = [trades == instruments.lower, trades == instruments.upper]
        table = pd.DataFrame(
            {
                "trade": [signed(trade, False) for trade in trades],
                "cost": [figure(cost) for cost in instruments.costs * np.abs(trades)],
                "at bound": np.select(ends, ["lower", "upper"], ""),
            },
            self.trades.index.rename(None),
        )
        lines = ["The units to buy (+) and to sell (-):"]
        return lines, table if np.any(ends) else table.drop(columns="at bound")

    def _figures_table(self) -> tuple[list[str], pd.DataFrame]:
        def within(value: float, error: float) -> str:
            return figure(value) + f" ± {error:.2g}" * (error > 0)

        level = f"at level {self.level:.12g}"
        cells = {
            side: [
                figure(risk.loss),
                within(risk.expected_shortfall, risk.expected_shortfall_error),
                within(float(f"{risk.probability:.3g}"), risk.probability_error),
            ]
            for side, risk in self._sides.items()
        }
        chance = f"Probability of losing {figure(self.threshold)}"
        table = pd.DataFrame(cells, [f"Loss {level}", "Expected shortfall", chance])
        is_drawn = any("±" in cell for cell in table.to_numpy().flat)
        basis = "on fresh draws, with Monte Carlo errors" if is_drawn else "in closed form"
        return [f"By the {self._basis}, {basis}:"], table

    def _moves_table(self) -> tuple[list[str], pd.DataFrame]:
        found = {side: risk.scenario for side, risk in self._sides.items() if risk.scenario}
        if not found:
            return [], pd.DataFrame()
        shares = sum(np.abs(each.contributions / each.threshold) for each in found.values())
        shown = largest(np.asarray(shares))
        cells = {
            side: list(map(signed, each.shocks.to_numpy()[shown], self._is_relative[shown]))
            for side, each in found.items()
        }
        amounts = {side: figure(each.threshold) for side, each in found.items()}
        if len(set(amounts.values())) == 1:
            losses = next(iter(amounts.values()))
        else:
            losses = " and ".join(f"{amount} {side}" for side, amount in amounts.items())
        lines = [f"The most likely move that loses {losses}:"]
        lines += [f"No such move was found {side}." for side in self._sides if side not in found]
        lines += cut_note(len(shown), len(self._is_relative), "Each scenario has them all.")
        return lines[::-1], pd.DataFrame(cells, next(iter(found.values())).shocks.index[shown])

    def __repr__(self) -> str:
        blocks = [as_text(self._headline(), None), *(as_text(*each) for each in self._tables())]
        return "\n\n".join(filter(None, [*blocks, as_text([], None, self.warnings)]))

    def _repr_html_(self) -> str:
        head = as_html(self._headline(), None, self.warnings)
        return head + "".join(as_html(*each) for each in self._tables())
