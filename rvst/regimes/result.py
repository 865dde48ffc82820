"""What `find_regimes` found, and the models and scenarios of each regime."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Callable, Mapping

import numpy as np
import pandas as pd

from rvst.data.checks import checked
from rvst.data.portfolio import Portfolio
from rvst.data.wording import counted
from rvst.display import as_html, as_text
from rvst.errors import InputError, NoScenarioError, RvstWarning, warn

if TYPE_CHECKING:
    from rvst.stress_model import StressModel

POOLED = "pooled"


@dataclass(frozen=True, eq=False, repr=False)
class Regimes:
    """One regime or two, with the evidence.

    Attributes
    ----------
    portfolio : Portfolio
        The data.
    probabilities : DataFrame of shape (n, n_regimes)
        Each row's probability of belonging to each regime.
    component : Series of shape (n,)
        The factors' first kernel principal component, standardized, and signed to rise with the
        loss in regime 0.
    persistent : bool
        Whether the regime was taken to follow a Markov chain.
    evidence : DataFrame of shape (2, 4)
        The two-regime fit, even where it was rejected: each regime's ``rows``, its t copula's
        ``rho`` and ``nu``, and ``stay``, the probability that the next row is in it too.
    bic : dict
        BIC by number of regimes, 1 and 2. Lower is better.
    verdict : str
        The conclusion and its reason, in a sentence.
    """

    portfolio: Portfolio
    probabilities: pd.DataFrame
    component: pd.Series
    persistent: bool
    evidence: pd.DataFrame
    bic: dict[int, float]
    verdict: str

    @property
    def n_regimes(self) -> int:
        """1 or 2."""
        return self.probabilities.shape[1]

    @property
    def labels(self) -> pd.Series:
        """Each row's likelier regime. Regime 0 is the larger."""
        labels = self.probabilities.to_numpy().argmax(axis=1)
        return pd.Series(labels, self.probabilities.index, name="regime")

    def fit(self, **options: Any) -> dict[int, StressModel]:
        """Fit a model to each regime's rows, with the options of `rvst.fit`.

        Returns
        -------
        dict of StressModel, by label
            A regime whose rows cannot be fitted, as when they are too few, is left out with a
            warning. If none can be, that is an error.
        """
        found = {label: self._model(label, options) for label in range(self.n_regimes)}
        reasons = [model for model in found.values() if isinstance(model, str)]
        if len(reasons) == len(found):
            raise InputError(" ".join(reasons))
        warn(*reasons)
        return {label: model for label, model in found.items() if not isinstance(model, str)}

    def compare(
        self,
        levels: Any = None,
        thresholds: Any = None,
        *,
        common: bool = True,
        models: Mapping[Any, StressModel] | None = None,
        fit_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Set each regime's scenarios beside those of all rows pooled.

        Parameters
        ----------
        levels, thresholds : float or sequence of float
            As for `StressModel.compare`.
        common : bool
            Whether a level names the same loss in every regime, the pooled rows' quantile, or a
            quantile of each regime's own losses.
        models : dict, optional
            Models already fitted, by label and under ``"pooled"``. The rest are fitted here.
        fit_options : dict, optional
            Keywords of `rvst.fit`, for the models fitted here.
        **options
            ``methods`` and the other keywords of `StressModel.compare`.

        Returns
        -------
        DataFrame
            `StressModel.compare`'s table under a first index level, ``regime``: ``"pooled"``, and
            0 and 1 if there are two. Where a regime has no answer, ``shock`` is NaN, ``note`` says
            why, and so does a warning.
        """
        from rvst.fitting import fit

        if not common and thresholds is not None:
            raise InputError(
                "common=False takes each regime's own quantile, so it needs levels, not "
                "thresholds. For a threshold of your own in one regime, use "
                ".fit()[label].scenario(threshold=...)."
            )
        models, fit_options = dict(models or {}), dict(fit_options or {})
        self._check_models(models)
        whole = models[POOLED] if POOLED in models else fit(self.portfolio, **fit_options)
        pooled = whole.compare(levels=levels, thresholds=thresholds, **options)
        tables: dict[Any, pd.DataFrame] = {POOLED: pooled}
        if self.n_regimes == 1:
            warn(f"{self.verdict} Only the pooled scenarios are given.")
        else:
            for label in range(self.n_regimes):
                model = models[label] if label in models else self._model(label, fit_options)
                tables[label] = _scenarios(label, model, pooled, common, options)
        return pd.concat(tables, names=["regime"])

    def _part(self, label: Any) -> Portfolio:
        book = self.portfolio
        if label == POOLED or self.n_regimes == 1:
            return book
        rows = self.labels.to_numpy() == label
        note = f"Regime {label}: {rows.sum():,} of {counted(len(rows), 'row')}."
        notes = (*book.notes, note)
        return replace(book, factors=book.factors[rows], loss=book.loss[rows], notes=notes)

    def _model(self, label: int, options: Mapping[str, Any]) -> StressModel | str:
        """The regime's model, or the reason that it has none. A bad option is still an error."""
        from rvst.fitting import fit

        part = self._part(label)
        try:
            checked(part)
        except InputError as error:
            return f"Regime {label} cannot be fitted. {error}"
        return _in_regime(label, partial(fit, part, **options))

    def _check_models(self, models: Mapping[Any, StressModel]) -> None:
        known = [POOLED, *range(self.n_regimes)]
        for label, model in models.items():
            if label not in known:
                raise InputError(f"models has the key {label!r}. Its keys can be: {known}.")
            if not np.array_equal(model._subject.book.loss, self._part(label).loss):
                raise InputError(
                    f"models[{label!r}] was fitted to other rows. Leave it out, to have it fitted."
                )

    def _heading(self) -> tuple[str, str]:
        kind = "Markov chain" if self.persistent else "mixture"
        return self.verdict, (
            f"BIC {self.bic[1]:,.1f} for one t copula, {self.bic[2]:,.1f} for this {kind} of two"
            f"{'' if self.n_regimes == 2 else ', which is not used'}:"
        )

    def __repr__(self) -> str:
        return as_text(self._heading(), self.evidence)

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self.evidence)


def _scenarios(
    label: int,
    model: StressModel | str,
    pooled: pd.DataFrame,
    common: bool,
    options: Mapping[str, Any],
) -> pd.DataFrame:
    """One regime's answers to the questions in `pooled`, in the same order."""
    tables = []
    questions = pooled.groupby(level="threshold", sort=False)
    for threshold, asked in questions:
        reason = model
        if not isinstance(model, str):
            target = {"thresholds": threshold} if common else {"levels": asked["level"].iloc[0]}
            try:
                tables.append(_in_regime(label, partial(model.compare, **target, **options)))
                continue
            except (InputError, NoScenarioError) as error:
                reason = f"Regime {label} has no scenario: {error}"
        warn(str(reason))
        blank = asked.assign(**dict.fromkeys(asked.columns, np.nan)).assign(note=reason)
        if not common:
            blank = blank.assign(level=asked["level"].iloc[0])
            blank = blank.rename(index={threshold: np.nan}, level="threshold")
        tables.append(blank)
    places = np.argsort(questions.ngroup().to_numpy(), kind="stable")
    return pd.concat(tables).iloc[np.argsort(places)]


def _in_regime(label: int, work: Callable[[], Any]) -> Any:
    """Do `work`, and say which regime each of rvst's warnings is about."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RvstWarning)
            return work()
    finally:
        for given in caught:
            if issubclass(given.category, RvstWarning):
                warn(f"Regime {label}: {given.message}")
            else:
                warnings.warn_explicit(given.message, given.category, given.filename, given.lineno)
