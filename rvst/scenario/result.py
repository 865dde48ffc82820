"""A scenario with its evidence."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Collection

import pandas as pd

from rvst.book.labels import cannot_split
from rvst.book.positions import Positions
from rvst.errors import Caution
from rvst.text.display import as_html, as_text, figure, interval_scope, name_list, period_name
from rvst.text.leading import cut_note, leading, others

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GIVEN = "given_loss"
#: A map whose held-out error is under this share of the loss is exact: the rest is rounding.
_EXACT = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario:
    """A move of all the factors, and what the model says of it.

    `StressModel.scenario` makes one.

    Attributes
    ----------
    shocks : Series of shape (d,)
        The move, in the input's column order and units.
    method : str
        The estimator, or "assessed" for a scenario that was given to `assess`.
    threshold : float
        The loss asked about.
    level : float or None
        The level that named the threshold, if one did.
    threshold_interval : tuple or None
        95% limits of the loss at that level. The upper is infinite if the history is too short.
    fitted_loss : float
        What the move loses, by the method's loss map. Methods that have none use the vine's.
    fitted_loss_error : float
        That map's root mean square error on held-out rows with about this fitted loss. The
        jackknife error at the move itself takes its place, if that is larger.
    unexplained : float
        The share of the loss's variance that the map leaves, on held-out rows.
    shocks_given_loss : Series of shape (d,) or None
        The likeliest move in a period that loses `threshold` or more, counting losses that the
        factors do not explain. `shocks` is instead the likeliest that loses so much by itself.
        Only "auto" and "cm2" give it, and only if `unexplained` is 10% or more.
    log_density : float
        The log of the law's density at the move. A scenario that is taken from simulated paths
        rests on no law, and this is then the density of a Student t of the paths' final moves.
    relative_likelihood : float
        That density over the density of the most likely scenario for the same threshold.
    probability : float
        The chance of losing `threshold` or more in one period, under the model's conditions and
        whatever the moves. It takes no account of `fix` or `bounds`: `StressModel.tail` gives the
        chance of the loss together with bounds. For a level it is a second estimate, from a curve
        fitted to the losses, so it is near one less the level but not equal to it.
    long_run_probability : float
        The same over the whole history. It equals `probability` if `conditions` is "all".
    law : {"vine", "t"}
        The law of the factors.
    conditions : str
        "all", "today", "stressed" or a date, as given to `fit`.
    horizon : int or None
        How many rows of the source, such as days, make one period, where that is known.
    contributions : Series of shape (d,)
        Each factor's part of the fitted loss. With `baseline_loss` they sum to it.
    pnl : Series of shape (d,) or None
        With known positions, the profit on each factor's own, negative for a loss. They sum to
        minus the move's exact loss, and a term in two factors is shared evenly. If a function is
        the `loss_map`, they sum to minus that function's loss.
    groups : Series of shape (d,) or None
        Each factor's group, if the portfolio has them.
    baseline_loss : float
        The fitted loss with every factor at its median.
    interval : DataFrame of shape (d, 2) or None
        `lower` and `upper` 95% limits: the bootstrap's, or by empirical likelihood for gkk.
        They are for this `threshold`, and leave out `threshold_interval`.
    loss_bands : DataFrame
        The loss at the scenario, with its 95% prediction band, by the linear map and, if that is
        the law, by the vine; and by the smooth map, if that is in use. A wide book of known
        positions under the t has only their exact loss.
    nearest_days : DataFrame
        The five rows of the history nearest the scenario, with their distance and loss. In a
        backfilled history, `estimated` marks those that hold expected values for some moves.
    filled_share : float
        The share of the move's loss that comes from backfilled factors, or 0 if there are none.
        It is negative if they gain, and over 1 if the other factors do.
    diagnostics : dict
        The loss map and its scores, how the search went, and the warnings. A scenario that is taken
        from simulated paths has the `day` on which it reaches its loss, counted in rows from 1, and
        the `day_range` in which the middle half of its paths do.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> scenario = model.scenario(level=0.99)
    >>> print(f"CAD {scenario.shocks['CAD']:+.2%}, once in {scenario.return_period:.0f} days")
    CAD -1.66%, once in 97 days
    >>> round(float(scenario.contributions.sum() + scenario.baseline_loss), 4)
    0.0322
    """

    shocks: pd.Series
    method: str
    threshold: float
    level: float | None
    threshold_interval: tuple[float, float] | None
    fitted_loss: float
    fitted_loss_error: float
    unexplained: float
    shocks_given_loss: pd.Series | None
    log_density: float
    relative_likelihood: float
    probability: float
    long_run_probability: float
    law: str
    conditions: str
    horizon: int | None
    contributions: pd.Series
    pnl: pd.Series | None
    groups: pd.Series | None
    baseline_loss: float
    interval: pd.DataFrame | None
    loss_bands: pd.DataFrame
    nearest_days: pd.DataFrame
    diagnostics: dict[str, Any]
    _against_history: pd.DataFrame
    filled_share: float = 0.0
    _positions: Positions | None = None

    @property
    def return_period(self) -> float:
        """The mean number of periods between losses of `threshold` or more, in the long run."""
        return 1 / self.long_run_probability if self.long_run_probability > 0 else float("inf")

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """What was warned of, about this scenario and about the data."""
        return tuple(self.diagnostics["warnings"])

    def summary(self) -> pd.DataFrame:
        """The move as a table, set against the history as it happened.

        Returns
        -------
        DataFrame with a row for each factor
            `shock`; `lower` and `upper` if there is an interval; `std_devs` from the mean;
            `percentile` of the history, from 0 to 100; `extrapolated`, true beyond the moves seen;
            `contribution`; `stressed_level` if the data were levels; and `given_loss` if there are
            `shocks_given_loss`.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.scenario().summary()["std_devs"].round(1).to_dict()
        {'CAD': -2.7, 'GBP': -1.3, 'AUD': -1.8, 'HKD': -0.3}
        """
        limits = [] if self.interval is None else [self.interval]
        table = pd.concat([self.shocks.rename("shock"), *limits, self._against_history], axis=1)
        table.insert(table.columns.get_loc("extrapolated") + 1, "contribution", self.contributions)
        return (
            table
            if self.shocks_given_loss is None
            else table.assign(**{GIVEN: self.shocks_given_loss})
        )

    def by(self, column: Any) -> pd.Series:
        """The P&L in the scenario, split by the labels of a text column of the positions.

        Parameters
        ----------
        column : str
            A column such as "desk", or "position" for each position's own name.

        Returns
        -------
        Series
            Each label's gain, negative for a loss. They sum to minus the move's exact loss.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> scenario = model.with_positions({"GBP": -100, "AUD": 50}).scenario(threshold=2)
        >>> round(float(scenario.by("position").sum()), 6)
        -2.0
        """
        if self._positions is None:
            raise cannot_split(column, has_positions=self.pnl is not None)
        return self._positions.pnl_by(column, self.shocks.to_numpy()[None]).iloc[0].rename("pnl")

    def plot(self, ax: Axes | None = None, *, percent: bool | Collection[Any] = False) -> Axes:
        """Draw a bar for each factor, with its interval if there is one.

        Parameters
        ----------
        ax : Axes, optional
            By default, those of a new figure.
        percent : bool or list of labels
            Show the moves as percentages. Use it only if they are relative changes. Where only some
            are, list those: the bars are then in standard deviations.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.scenario().plot(percent=True).figure.savefig("scenario.png")
        """
        from rvst.plots import shocks

        return shocks(self, ax=ax, percent=percent)

    @property
    def _is_from_paths(self) -> bool:
        """Whether it is the median of simulated paths, and so rests on no law."""
        return self.diagnostics.get("search") == "paths"

    def _two_moves(self, period: str) -> list[str]:
        if self.shocks_given_loss is None:
            return []
        own = self.diagnostics["fitted_loss_given_loss"]
        return [
            f"shock: the likeliest move that itself loses {self.threshold:.4g}.",
            f"{GIVEN}: the likeliest move given that a {period} loses as much, with whatever the "
            f"factors do not explain. By itself it loses {own:.4g}.",
        ]

    @property
    def _stated(self) -> tuple[float, float]:
        """The probabilities that are shown: under the conditions, and in the long run."""
        stated = self.diagnostics["stated_probability"]
        return stated, stated if self.conditions == "all" else self.long_run_probability

    @property
    def _is_level_nominal(self) -> bool:
        """Whether a level picked the loss, but does not give its probability."""
        return self.level is not None and not math.isclose(self._stated[0], 1 - self.level)

    def _rarity(self, title: str, period: str) -> list[str]:
        """The title, with the loss's probability and return period.

        If moves were fixed or bounded, it adds that the scenario is rarer than the loss alone.
        """
        (stated, long_run), conditions = self._stated, self.diagnostics["conditions"]
        often = f"expected once in {1 / long_run if long_run else float('inf'):,.0f} {period}s"
        chance = f"probability {stated:.3g} under these conditions"
        in_the_long_run = f"In the long run its probability is {long_run:.3g}: it is {often}."
        if self.diagnostics["constrained"]:
            alone = f"has {chance}. {in_the_long_run}" if conditions else f"is {often}."
            return [
                f"{title}, with the moves that were given",
                *filter(None, [conditions]),
                f"The loss alone, whatever the moves, {alone} That is not the probability of this "
                "scenario, whose moves make it rarer. For the loss and the moves together, use "
                "tail(bounds=).",
            ]
        if conditions:
            return [f"{title}, with {chance}", f"{conditions} {in_the_long_run}"]
        return [f"{title}, {often}"]

    def _headline(self) -> list[str]:
        period = period_name(self.horizon, self.diagnostics["periods_per_year"])
        picked = "picked by " * self._is_level_nominal
        level = "" if self.level is None else f" ({picked}level {self.level:.12g})"
        relative = f", relative likelihood {self.relative_likelihood:.3g}"
        source = "from the paths" if self._is_from_paths else f"{self.law} law"
        screened = name_list(self.diagnostics["screened"])
        title = f"Scenario for a loss of {self.threshold:.4g} or more in one {period}{level}"
        return [
            *self._rarity(title, period),
            f"{self.method}, {source}, {self.diagnostics['loss_map']} loss map: fitted loss "
            f"{self.fitted_loss:.4g} ({accuracy(self)}), log density {self.log_density:.2f}"
            + ("" if self.relative_likelihood == 1 else relative),
            *filter(None, [self.diagnostics.get("timing")]),
            *self._two_moves(period),
            *filter(None, [of_filled_factors(self)]),
            *([f"Screened out, and held at the mode: {screened}"] if screened else []),
            *([] if self.interval is None else [interval_scope(self)]),
        ]

    def _shown(self) -> tuple[list[str], pd.DataFrame, tuple[Caution, ...]]:
        table, shown = self.summary(), leading(self)
        parts = self.contributions if self.pnl is None else self.pnl
        table = table.assign(contribution=parts).rename(columns={"contribution": parts.name})
        rest = f"The others' {parts.name} is summed, and summary() has every factor."
        lines = self._headline() + cut_note(len(shown), len(table), rest)
        if summed := others(self, shown):
            sums = [parts.iloc[each.places].sum(skipna=False) for each in summed]
            cells = table.iloc[shown].astype(object).to_numpy().tolist()
            cells += [[part if name == parts.name else "" for name in table] for part in sums]
            index = [*map(str, table.index[shown]), *(each.name for each in summed)]
            table = pd.DataFrame(cells, index, table.columns)
        return lines, table, self.warnings

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())


def of_filled_factors(scenario: Scenario) -> str:
    """How much of the loss rests on factors whose early moves are estimates, if any are."""
    if not (names := scenario.diagnostics.get("filled")):
        return ""
    share = scenario.filled_share
    does = f"{'carry' if share >= 0 else 'offset'} {abs(share):.0%} of this loss"
    if share > 1:  # Gains and losses that nearly cancel would give a share of any size.
        does = "lose more than the whole of this loss, and the others together gain"
    elif share < -1:
        does = "gain more than the size of this loss"
    return (
        f"The early moves of {name_list(names, 5)} are estimates, so the past losses of those "
        f"dates are partly estimates too. Backfilled factors {does}."
    )


def stated_error(scenario: Scenario) -> str:
    """`fitted_loss_error` to two digits, and 0 where it is only rounding."""
    error = scenario.fitted_loss_error
    return figure(float(f"{error:.2g}")) if error > _EXACT * abs(scenario.threshold) else "0"


def accuracy(scenario: Scenario) -> str:
    """How far to trust the fitted loss, in a few words."""
    share = min(scenario.unexplained, 1)
    if stated_error(scenario) == "0" and share <= _EXACT:
        return "exact on the history"
    left = "under 0.1%" if share < 0.001 else f"{share:.1%}"
    return f"held-out error {stated_error(scenario)}; {left} of the loss's variance unexplained"
