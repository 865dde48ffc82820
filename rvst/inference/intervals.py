"""The result of a bootstrap."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Sequence

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError, warn
from rvst.scenario.answering import factor_index, stacked
from rvst.scenario.arguments import number
from rvst.scenario.question import Question
from rvst.scenario.result import Scenario
from rvst.text.display import as_html, as_text, figure, interval_scope, kept_choices
from rvst.text.leading import cut_note, leading


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap:
    """Scenarios estimated again on resampled histories. `StressModel.bootstrap` makes one.

    With several methods or thresholds, every table gains the index levels `method` and `threshold`.

    Attributes
    ----------
    scenarios : tuple of Scenario
        The full sample's, each with its 95% percentile interval, ready to plot.
    replicates : DataFrame
        A row for each replicate that succeeded, with its likeliest move: a column for each factor.
    other_wing : tuple of float
        For each scenario, the share of those that lose the threshold in a quite different way, as
        by a sold strangle's call where the scenario has its put. The intervals leave them out.
    failures : DataFrame
        A row for each that failed, with its `reason`.
    refit : str
        What each replicate estimated again.
    block_length : float
        The mean length of the blocks of rows that were resampled.
    warnings : tuple of str
        What was warned of, such as failed or too few replicates.

    Notes
    -----
    An interval is for one factor's move in the scenario that *this law and loss map* would give,
    at *this loss* and in *this wing*, if they were fitted to an endless history of the same market.
    It is not a range for the move on the day of such a loss: `StressModel.tail` gives that.

    It leaves out the bias of a law that is not the market's. Where volatility clusters, one law for
    all the rows has such a bias, and the rows hold too few separate episodes for resampling to show
    their whole error.

    Under conditions, it takes the forecast of volatilities and correlations as given. With
    ``refit="forecast"`` it counts that forecast's sampling error too, and is then an interval for
    the scenario of the period that was forecast.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> boot = model.bootstrap(replicates=40, n_jobs=1)
    >>> boot.replicates.shape, len(boot.failures), list(boot.scenarios[0].interval)
    ((40, 4), 0, ['lower', 'upper'])
    """

    scenarios: tuple[Scenario, ...]
    replicates: pd.DataFrame
    other_wing: tuple[float, ...]
    failures: pd.DataFrame
    refit: str
    block_length: float
    warnings: tuple[Caution, ...]
    _draws: tuple[pd.DataFrame, ...]
    _rows: pd.Index

    def interval(self, confidence: float = 0.95) -> pd.DataFrame:
        """Percentile intervals: `estimate`, `lower` and `upper`, a row for each factor.

        They are for the threshold as it stands. Each scenario's `threshold_interval` says how well
        its level fixes that loss.

        Parameters
        ----------
        confidence : float
            Between 0 and 1.

        Returns
        -------
        DataFrame of shape (d, 3)
            The limits are quantiles of the replicates in the scenario's own wing, with the k-th of
            B at k / (B + 1). They are NaN if there are none.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> boot = model.bootstrap(replicates=40, n_jobs=1)
        >>> boot.interval(0.9).loc["GBP"].round(3).to_dict()
        {'estimate': -0.008, 'lower': -0.009, 'upper': -0.007}
        """
        if not 0 < number("confidence", confidence) < 1:
            raise InputError(
                f"confidence must lie between 0 and 1, such as 0.95, not {confidence}."
            )
        warn(*too_few_replicates(min(map(len, self._draws)), confidence))
        return self._interval(confidence)

    def _interval(self, confidence: float) -> pd.DataFrame:
        tables = [
            np.column_stack([scenario.shocks, _percentiles(draws, confidence)])
            for scenario, draws in zip(self.scenarios, self._draws)
        ]
        return pd.DataFrame(np.vstack(tables), self._rows, ["estimate", "lower", "upper"])

    def _headline(self) -> list[str]:
        count = (len(self.replicates) + len(self.failures)) // len(self.scenarios)
        return [
            f"Stationary bootstrap: {count} replicates, refit={self.refit!r}, "
            f"{len(self.failures)} failures, blocks of {self.block_length:.0f} rows",
            "95% percentile intervals",
            *dict.fromkeys(map(interval_scope, self.scenarios)),
            *kept_choices(self.scenarios[0].law, self.refit),
            *(
                f"For {scenario.method} at {figure(scenario.threshold)} they are of the wing "
                f"shown: {share:.1%} of the replicates chose another."
                for scenario, share in zip(self.scenarios, self.other_wing)
                if share
            ),
        ]

    def _shown(self) -> tuple[list[str], pd.DataFrame, tuple[Caution, ...]]:
        shown, d = leading(self.scenarios[0]), len(self.scenarios[0].shocks)
        rows = (d * np.arange(len(self.scenarios))[:, None] + shown).ravel()
        lines = self._headline() + cut_note(len(shown), d, "interval() has them all.")
        return lines, self._interval(0.95).iloc[rows], self.warnings

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())


def too_few_replicates(count: int, confidence: float) -> list[Caution]:
    """Warn if an interval's ends would be merely the least and the greatest replicate."""
    needed = round(2 / (1 - confidence))
    text = (
        f"{count} replicates are too few for a {100 * confidence:.6g}% interval, whose ends are "
        f"then their least and greatest. It needs {needed:,}, and {5 * needed // 2:,} to be steady."
    )
    return [Caution("few-replicates", text)] if count < needed else []


def _percentiles(draws: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """Return percentile limits, taking the k-th of B ordered draws as the k / (B + 1) quantile.

    With that convention, having few replicates does not make the interval too narrow.
    """
    ends = [(1 - confidence) / 2, (1 + confidence) / 2]
    limits = np.full((2, draws.shape[1]), np.nan)
    if len(draws):
        limits = np.quantile(draws.to_numpy(), ends, axis=0, method="weibull")
    return pd.DataFrame(limits.T, draws.columns, ["lower", "upper"])


def bootstrap_result(
    questions: Sequence[Question],
    scenarios: Sequence[Scenario],
    tables: Sequence[tuple[pd.DataFrame, pd.DataFrame]],
    own_wings: Sequence[np.ndarray],
    *,
    several: bool,
    refit: str,
    block_length: float,
    warnings: Sequence[Caution],
) -> Bootstrap:
    """Assemble the `Bootstrap`.

    For each question, `tables` has its replicates and failures, and `own_wings` marks the
    replicates in the scenario's own wing, from which the interval is made.
    """
    replicates, failures = zip(*tables)
    draws = tuple(moves[own] for moves, own in zip(replicates, own_wings))
    shares = tuple(float(np.mean(~own)) for own in own_wings)

    def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
        return stacked(parts, questions) if several else parts[0]

    factors = [pd.DataFrame(index=factor_index(own.columns)) for own in draws]
    return Bootstrap(
        scenarios=tuple(
            replace(
                scenario,
                interval=_percentiles(own, 0.95),
                diagnostics={**scenario.diagnostics, "other_wing": share, "refit": refit},
            )
            for scenario, own, share in zip(scenarios, draws, shares)
        ),
        replicates=joined(replicates),
        other_wing=shares,
        failures=joined(failures),
        refit=refit,
        block_length=block_length,
        warnings=tuple(warnings),
        _draws=draws,
        _rows=joined(factors).index,
    )
