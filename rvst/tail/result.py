"""The whole tail beyond a threshold, as users meet it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Callable

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError
from rvst.scenario.arguments import number
from rvst.tail.by_label import ShortfallParts
from rvst.text.display import as_html, as_text, figure, signed
from rvst.text.leading import cut_note, largest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tail:
    """The moves that lose a threshold or more, under the model's law and conditions.

    `StressModel.tail` makes one.

    Attributes
    ----------
    threshold : float
        The loss asked about.
    level : float or None
        The level that named it, if one did.
    probability : float
        The law's chance of losing `threshold` or more in one period. With `bounds`, it is the
        chance of that loss and those moves together. Inside the history a `Scenario` states the
        past losses' own chance, so without bounds a wide gap shows that the law fits badly.
    expected_shortfall : float
        The mean loss in those periods. It is infinite if the law gives the loss no mean.
    mean : Series of shape (d,)
        Each factor's mean move in those periods.
    contributions : Series of shape (d,)
        Each factor's part of the expected shortfall, to which they sum. With known positions it is
        the mean loss of that factor's own.
    probability_error, expected_shortfall_error : float
        Monte Carlo standard errors; 0 for a closed form.
    mean_error : Series of shape (d,)
        The same for `mean`.
    stories : DataFrame
        The different ways to lose this much, the likeliest first: a row of mean moves for each.
    shares : Series
        Each story's share of the tail. They sum to 1.
    sentences : Series
        Each story in words.
    unexplained : float
        The share of the loss's variance that the factors leave, if that is 1% or more. That part
        counts in the probability and the shortfall, and is spread over the contributions.
    groups : Series of shape (d,) or None
        Each factor's group, if the portfolio has them.
    law : {"vine", "t"}
        The law of the factors.
    warnings : tuple of str
        What was warned of, about this tail and about the data.

    Examples
    --------
    >>> import rvst
    >>> tail = rvst.fit(rvst.datasets.portfolio("A"), law="t").tail(0.99)
    >>> print(f"{tail.threshold:.4f} or more, and on average {tail.expected_shortfall:.3f}")
    0.0322 or more, and on average 0.048
    >>> tail.shares.tolist()
    [1.0]
    """

    threshold: float
    level: float | None
    probability: float
    probability_error: float
    expected_shortfall: float
    expected_shortfall_error: float
    mean: pd.Series
    mean_error: pd.Series
    contributions: pd.Series
    stories: pd.DataFrame
    shares: pd.Series
    sentences: pd.Series
    unexplained: float
    groups: pd.Series | None
    law: str
    warnings: tuple[Caution, ...]
    _level_probability: float | None
    _moves_asked: str
    _parts: ShortfallParts
    _quantiles: Callable[[np.ndarray], np.ndarray]
    _basis: str
    _period: str
    _conditions: str
    _is_relative: np.ndarray
    _deviations: np.ndarray

    def ranges(self, coverage: float = 0.9) -> pd.DataFrame:
        """Where each factor's real move lies, in a period that loses the threshold or more.

        Parameters
        ----------
        coverage : float
            The share of those periods inside a range, between 0 and 1. As many fall to either side.

        Returns
        -------
        DataFrame of shape (d, 2)
            `lower` and `upper`. Each range is for its factor alone, so their ends together are no
            scenario.

        Examples
        --------
        >>> import rvst
        >>> tail = rvst.fit(rvst.datasets.portfolio("A"), law="t").tail(0.99)
        >>> tail.ranges(0.9).loc["CAD"].round(3).to_dict()
        {'lower': -0.045, 'upper': -0.017}
        """
        if not 0 < number("coverage", coverage) < 1:
            raise InputError(
                f"coverage must lie between 0 and 1, such as 0.9 for 90%, not {coverage}."
            )
        ends = self._quantiles(np.array([1 - coverage, 1 + coverage]) / 2)
        return pd.DataFrame(ends.T, self.mean.index, ["lower", "upper"])

    def by(self, column: Any) -> pd.Series:
        """The expected shortfall, split by the labels of a text column of the positions.

        Parameters
        ----------
        column : str
            A column such as "desk", or "position" for each position's own name.

        Returns
        -------
        Series
            Each label's mean loss in the tail. They sum to the expected shortfall, and are NaN if
            that is infinite.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> tail = model.with_positions({"GBP": -100, "AUD": 50}).tail(threshold=2)
        >>> round(float(tail.by("position").sum() / tail.expected_shortfall), 6)
        1.0
        """
        return self._parts.by(column)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each factor's 50% and 90% ranges, with its mean move in each story.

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
        >>> tail = rvst.fit(rvst.datasets.portfolio("A"), law="t").tail(0.99)
        >>> tail.plot().figure.savefig("tail.png")
        """
        from rvst.plots import ranges

        return ranges(self, ax=ax)

    def _leading(self) -> np.ndarray:
        """The column numbers of the factors that are shown one by one."""
        known = self.contributions.notna().all()
        sizes = self.contributions if known else self.stories.iloc[0] / self._deviations
        return largest(sizes.to_numpy())

    def _figures(self) -> list[str]:
        """The sentences that give the probability and the expected shortfall.

        If a level was asked for, it gives the probability, and the law's own is shown as a check.
        """
        shortfall, basis = figure(self.expected_shortfall), self._basis
        is_drawn = bool(self.probability_error or self.expected_shortfall_error)
        if self._level_probability and not self._moves_asked:
            error = f"with a Monte Carlo error of {self.expected_shortfall_error:.2g}"
            return [
                f"Its probability is {self._level_probability:.3g}, and by the {basis} its "
                f"expected shortfall {shortfall}, {error if is_drawn else 'in closed form'}.",
                f"As a check, the {basis} alone would put that probability at "
                f"{self.probability:.3g}.",
            ]
        errors = "These are closed forms."
        if is_drawn:
            both = (self.probability_error, self.expected_shortfall_error)
            errors = "Their Monte Carlo errors are {:.2g} and {:.2g}.".format(*both)
        subject = "the probability of that loss and those moves together"
        return [
            f"By the {basis} {subject if self._moves_asked else 'its probability'} is "
            f"{self.probability:.3g}, and its expected shortfall {shortfall}. {errors}"
        ]

    def _headline(self) -> list[str]:
        level = "" if self.level is None else f" (level {self.level:.12g})"
        moves = self._moves_asked and f", with {self._moves_asked}"
        noise = (
            f"The factors leave {self.unexplained:.0%} of the loss's variance unexplained. That "
            "part is included in the figures."
        )
        return [
            f"Tail of the losses of {figure(self.threshold)} or more in one {self._period}{level}"
            + moves,
            *filter(None, [self._conditions]),
            *self._figures(),
            *[noise] * (self.unexplained > 0),
            *(f"Story {k} ({self.shares[k]:.0%}): {text}" for k, text in self.sentences.items()),
            "In 90% of such periods, a factor's move lies between lower and upper.",
        ]

    def _shown(self) -> tuple[list[str], pd.DataFrame, tuple[Caution, ...]]:
        shown = self._leading()
        moves = pd.concat([self.mean, self.ranges()], axis=1).iloc[shown]
        cells = [
            [signed(value, is_relative) for value in row]
            for row, is_relative in zip(moves.to_numpy(), self._is_relative[shown])
        ]
        table = pd.DataFrame(cells, moves.index, moves.columns)
        table["contribution"] = self.contributions.to_numpy()[shown]
        cut = cut_note(len(shown), len(self.mean), "The attributes and ranges() have them all.")
        return self._headline() + cut, table, self.warnings

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())
