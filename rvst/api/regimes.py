"""`find_regimes`, and the models and scenarios of each regime."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Callable, Mapping

import numpy as np
import pandas as pd

from rvst.api.fitting import fit
from rvst.api.keywords import keywords_of
from rvst.api.stress_model import StressModel
from rvst.data.checks import checked, require_rows_per_variable
from rvst.data.history import History
from rvst.errors import Caution, InputError, NoScenarioError, Refusal, attempt, collected, warn
from rvst.regimes.detection import detect
from rvst.regimes.split import POOLED, Split


def find_regimes(factors: Any, loss: Any = None, *, persistent: bool = False) -> Regimes:
    """Look for two regimes in how the loss moves with the factors.

    A mixture of two t copulas is fitted to the ranks of the loss and of the factors' first kernel
    principal component. Two regimes are reported when BIC prefers them to one, their correlations
    differ by more than 0.5, each has 30 rows, and no single loss map explains the losses as well.

    Parameters
    ----------
    factors : Portfolio, or DataFrame or array-like of shape (n, d)
        The history, or its factors.
    loss : Series or array-like of shape (n,)
        Left out when `factors` is a Portfolio.
    persistent : bool
        Let the regime follow a Markov chain, so that a quiet day takes its neighbours' regime.
        Rows are taken in date order, or as they stand if the index has no dates.

    Returns
    -------
    Regimes
        Each row's regime, with the evidence.

    References
    ----------
    Zhou and Nolde. Reverse stress testing via multivariate modeling with vine copulas.

    Schölkopf, Smola and Müller (1998). Nonlinear component analysis as a kernel eigenvalue problem.

    Examples
    --------
    Portfolio B's positions are reversed on 146 days:

    >>> import rvst
    >>> regimes = rvst.find_regimes(rvst.datasets.portfolio("B"), persistent=True)
    >>> regimes.labels.value_counts().to_dict()
    {0: 2900, 1: 146}
    """
    if not isinstance(persistent, (bool, np.bool_)):
        raise InputError(f"persistent must be True or False, not {persistent!r}.")
    book, messages = checked(factors, loss)
    warn(*messages)
    return Regimes(**vars(detect(book, bool(persistent))))


@dataclass(frozen=True, eq=False, repr=False)
class Regimes(Split):
    __doc__ = Split.__doc__

    @keywords_of(fit)
    def fit(self, **options: Any) -> dict[int, StressModel]:
        """Fit a model to each regime's rows.

        Parameters
        ----------
        law, conditions, margins, screen
            As for `rvst.fit`.
        family_set, selcrit, trunc_lvl, tau_threshold, copula_data, cores, fitter, preset, vine, nu
            As for `rvst.fit`. They concern only the vine.

        Returns
        -------
        dict of StressModel, by label
            A regime whose rows cannot be fitted, as when they are too few, is left out with a
            warning. If none can be, that is an error.

        Examples
        --------
        >>> import rvst
        >>> regimes = rvst.find_regimes(rvst.datasets.portfolio("B"), persistent=True)
        >>> for label, model in regimes.fit(law="t").items():
        ...     print(label, f"{model.scenario(threshold=0.015).shocks['CAD']:+.1%}")
        0 +1.8%
        1 -1.6%
        """
        found = {label: self._model(label, options) for label in range(self.n_regimes)}
        reasons = [model for model in found.values() if isinstance(model, str)]
        if len(reasons) == len(found):
            raise InputError(" ".join(reasons))
        warn(*(Caution("no-answer", reason) for reason in reasons))
        return {label: model for label, model in found.items() if not isinstance(model, str)}

    @keywords_of(StressModel.compare)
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
        methods, method, loss_map, search, fix, bounds, seed
            As for `StressModel.compare`.

        Returns
        -------
        DataFrame
            `StressModel.compare`'s table under a first index level, ``regime``: ``"pooled"``, and
            0 and 1 if there are two. Where a regime has no answer, ``shock`` is NaN, ``note`` says
            why, and so does a warning.

        Examples
        --------
        >>> import rvst
        >>> regimes = rvst.find_regimes(rvst.datasets.portfolio("B"), persistent=True)
        >>> table = regimes.compare(0.99, methods="auto", fit_options={"law": "t"})
        >>> table["shock"].xs("CAD", level="factor").round(3).tolist()
        [0.02, 0.018, -0.017]
        """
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
            warn(Caution("one-regime", f"{self.verdict} Only the pooled scenarios are given."))
        else:
            for label in range(self.n_regimes):
                model = models[label] if label in models else self._model(label, fit_options)
                tables[label] = _scenarios(label, model, pooled, common, options)
        return pd.concat(tables, names=["regime"])

    def _model(self, label: int, options: Mapping[str, Any]) -> StressModel | str:
        """The regime's model, or the reason that it cannot be fitted. A bad option still raises."""
        part = self.part(label)
        refusal = attempt(
            lambda: require_rows_per_variable(History.of(checked(part)[0])), InputError
        )
        if refusal:
            return f"Regime {label} cannot be fitted. {refusal}"
        return _in_regime(label, partial(fit, part, **options))

    def _check_models(self, models: Mapping[Any, StressModel]) -> None:
        known = [POOLED, *range(self.n_regimes)]
        for label, model in models.items():
            if label not in known:
                raise InputError(f"models has the key {label!r}. Its keys can be: {known}.")
            if not np.array_equal(model.portfolio.loss, self.part(label).loss):
                raise InputError(
                    f"models[{label!r}] was fitted to other rows. Leave it out, to have it fitted."
                )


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
            work = partial(_in_regime, label, partial(model.compare, **target, **options))
            if not isinstance(found := attempt(work, InputError, NoScenarioError), Refusal):
                tables.append(found)
                continue
            reason = f"Regime {label} has no scenario: {found}"
        warn(Caution("no-answer", str(reason)))
        blank = asked.assign(**dict.fromkeys(asked.columns, np.nan)).assign(note=reason)
        if not common:
            blank = blank.assign(level=asked["level"].iloc[0])
            blank = blank.rename(index={threshold: np.nan}, level="threshold")
        tables.append(blank)
    places = np.argsort(questions.ngroup().to_numpy(), kind="stable")
    return pd.concat(tables).iloc[np.argsort(places)]


def _in_regime(label: int, work: Callable[[], Any]) -> Any:
    """Do `work`, and say which regime each of rvst's warnings is about."""
    try:
        with collected() as cautions:
            return work()
    finally:
        warn(*(caution.prefixed(f"Regime {label}: ") for caution in cautions))
