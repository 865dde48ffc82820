"""The methods of `StressModel` that find scenarios and their uncertainty."""

from __future__ import annotations

import os
from typing import Any, Mapping, Sequence

import pandas as pd

from rvst.api.keywords import keywords_of
from rvst.api.model_basics import Bounds, ModelBasics, Numbers
from rvst.errors import InputError
from rvst.inference.bootstrap import DEFAULT_REFIT, bootstrap
from rvst.inference.intervals import Bootstrap
from rvst.inference.workers import Workers
from rvst.maps.exact import LossFunction
from rvst.scenario import answering
from rvst.scenario.arguments import questions_for
from rvst.scenario.assess import assess
from rvst.scenario.evidence.assemble import scenario_from
from rvst.scenario.methods.estimators import METHODS
from rvst.scenario.result import Scenario
from rvst.scenario.thresholds import threshold_for, thresholds_for


class ScenarioMethods(ModelBasics):
    def scenario(
        self,
        level: float | None = None,
        *,
        threshold: float | None = None,
        method: str = "auto",
        loss_map: str | LossFunction | None = None,
        search: str | None = None,
        fix: Mapping[Any, float] | None = None,
        bounds: Bounds | None = None,
        seed: int = 0,
    ) -> Scenario:
        r"""Find the most likely move of the factors that loses at least this much.

        Parameters
        ----------
        level : float, optional
            Take this quantile of the losses as the threshold; 0.99 if neither is given.
        threshold : float, optional
            The loss itself, in place of `level`.
        method : {"auto", "cm1", "cm2", "cm3", "gkk"}
            The estimator, as in the notes. Under the Student t, the three "cm" methods fit a vine
            on first use.
        loss_map : {"linear", "quadratic", "smooth", "vine", "vine_mean"} or callable, optional
            For "auto" and "cm2". A function takes a DataFrame of moves and returns their losses.
        search : {"fast", "paper"}, optional
            "fast" unless the model has ``preset="paper"``. The paper's search takes minutes at 4
            factors, and most of an hour at 18.
        fix : dict, optional
            Moves to hold, by factor: ``{"JPY": -0.02}``.
        bounds : dict, optional
            ``(lower, upper)`` by factor, with None for an open end.
        seed : int
            For the search's random starts.

        Returns
        -------
        Scenario
            The move, with its evidence.

        Raises
        ------
        InputError
            If the threshold is not above the median loss, or is more than the book can lose.
        NoScenarioError
            If no allowed move reaches the threshold, or "gkk" has under three rows beyond it.

        Notes
        -----
        With :math:`f` the factors' density, :math:`g` the loss map and :math:`\ell` the threshold,
        "auto" and "cm2" give

        .. math:: x^* = \arg\max_{x:\; g(x) \ge \ell} f(x).

        By default "auto" takes :math:`g` from the positions, or else the fitted map that predicts
        large losses best, and "cm2" takes the vine's conditional median. "cm1" maximizes the joint
        density :math:`f(x, \ell)`, and "cm3" maximizes :math:`f(x) P(L \ge \ell \mid x)`. "gkk"
        shrinks the mean of the rows beyond :math:`\ell` towards the mean of all rows.

        Under a Student t with location :math:`\mu` and scale :math:`\Sigma`, and with
        :math:`g(x) = a^\top x`, no search is needed:

        .. math:: x^* = \mu + \Sigma a \, \frac{\ell - a^\top \mu}{a^\top \Sigma a}.

        References
        ----------
        Zhou and Nolde. Reverse stress testing via multivariate modeling with vine copulas.

        Glasserman, Kang and Kang (2015). Stress scenario selection by empirical likelihood.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.scenario(level=0.99).shocks.round(3).to_dict()
        {'CAD': -0.017, 'GBP': -0.008, 'AUD': -0.015, 'HKD': -0.0}
        >>> model.scenario(threshold=0.05, fix={"AUD": 0}).shocks.round(3).to_dict()
        {'CAD': -0.026, 'GBP': -0.006, 'AUD': 0.0, 'HKD': -0.0}
        """
        options = dict(loss_map=loss_map, search=search, fix=fix, bounds=bounds, seed=seed)
        question = self._question(level, threshold, method=method, **options)
        best = answering.solved(self._model, question)[0]
        answering.announce(self._model, [best])
        return best

    @keywords_of(scenario)
    def alternatives(
        self, level: float | None = None, *, threshold: float | None = None, **options: Any
    ) -> list[Scenario]:
        """Find the different ways to lose this much, such as both wings of a straddle.

        It searches from more starts than `scenario` does.

        Parameters
        ----------
        level, threshold, method, loss_map, search, fix, bounds, seed
            As for `scenario`.

        Returns
        -------
        list of Scenario
            The distinct local optima, likeliest first. The `relative_likelihood` of each is
            :math:`f(x) / f(x^*)`, with :math:`x^*` the first.

        Examples
        --------
        A book that loses when CAD moves either way:

        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> found = model.alternatives(threshold=0.02, loss_map=lambda x: 50 * x["CAD"] ** 2)
        >>> sorted(round(float(each.shocks["CAD"]), 3) for each in found)
        [-0.02, 0.02]
        """
        question = self._question(level, threshold, **options)
        best, found = answering.solved(self._model, question, thorough=True)
        answering.announce(self._model, [best])
        return [best, *(scenario_from(self._model, question, answer) for answer in found[1:])]

    @keywords_of(scenario, without=["threshold"])
    def compare(
        self,
        levels: Numbers = None,
        *,
        thresholds: Numbers = None,
        methods: Sequence[str] | str = METHODS,
        method: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Find scenarios by several methods, at several thresholds.

        Parameters
        ----------
        levels, thresholds : float or list of float, optional
            The losses to ask about, as quantiles or amounts; level 0.99 if neither is given.
        methods : str or list of str
            Those of `scenario`; by default all five.
        method : str, optional
            One method, in place of `methods`.
        loss_map, search, fix, bounds, seed
            As for `scenario`. The `loss_map` goes to the methods that take one.

        Returns
        -------
        DataFrame indexed by method, threshold and factor
            `shock`, `level`, `fitted_loss`, `log_density`, `note` and `fitted_loss_error`. Where a
            method has no answer the numbers are NaN, and a warning and the note say why.

        References
        ----------
        Zhou and Nolde. Reverse stress testing via multivariate modeling with vine copulas.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> table = model.compare(thresholds=0.03, methods=["auto", "gkk"])
        >>> table["shock"].unstack("factor")[["CAD", "AUD"]].round(3)
        factor              CAD    AUD
        method threshold
        auto   0.03      -0.015 -0.014
        gkk    0.03      -0.013 -0.012
        """
        if method is not None:
            if methods is not METHODS:
                raise InputError("Give either method or methods, not both.")
            methods = method
        asked = thresholds_for(self._model, levels, thresholds)
        return answering.comparison(
            self._model, questions_for(self._model, asked, methods, **options)
        )

    @keywords_of(scenario, without=["threshold"])
    def ladder(
        self,
        levels: Numbers = None,
        *,
        thresholds: Numbers = None,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """Find scenarios at rising losses, to see how the mix of moves changes with their size.

        Parameters
        ----------
        levels, thresholds : float or list of float, optional
            By default the levels 0.9, 0.95, 0.975, 0.99, 0.995 and 0.999.
        method, loss_map, search, fix, bounds, seed
            As for `scenario`.

        Returns
        -------
        DataFrame indexed by level, threshold, return_period and extrapolated
            A column of shocks for each factor. `rvst.plots.ladder` draws it. The return period is
            that of the loss by any cause. Under `fix` or `bounds` the loss together with those
            moves is rarer, and `tail` with `bounds` says how rare.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.ladder([0.95, 0.99, 0.999])["CAD"].round(3).tolist()
        [-0.009, -0.017, -0.029]
        """
        if levels is None and thresholds is None:
            levels = (0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
        asked = thresholds_for(self._model, levels, thresholds, merge=False)
        return answering.ladder(self._model, questions_for(self._model, asked, [method], **options))

    def assess(
        self, shocks: Any, *, loss_map: str | LossFunction | None = None, seed: int = 0
    ) -> Scenario:
        """Complete a scenario written by a person, and judge how plausible it is.

        Parameters
        ----------
        shocks : dict or Series
            Moves of some or all of the factors. The others get their most likely values.
        loss_map, seed
            As for `scenario`.

        Returns
        -------
        Scenario
            The completed move. Its `threshold` is its own fitted loss.

        Notes
        -----
        The completed move :math:`x` maximizes the density :math:`f` over the factors not given. Its
        `relative_likelihood` is :math:`f(x) / f(x^*)`, where :math:`x^*` is the most likely move
        with the same loss. A value near 0 says that there are far likelier ways to lose as much.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> story = model.assess({"CAD": -0.02, "GBP": 0.01})
        >>> print(f"loss {story.fitted_loss:.3f}, likelihood {story.relative_likelihood:.2f}")
        loss 0.039, likelihood 0.07
        """
        story = assess(self._model, shocks, loss_map, seed)
        answering.announce(self._model, [story])
        return story

    @keywords_of(scenario)
    def bootstrap(
        self,
        level: float | None = None,
        *,
        threshold: float | None = None,
        method: str | None = None,
        levels: Numbers = None,
        thresholds: Numbers = None,
        methods: Sequence[str] | None = None,
        replicates: int = 500,
        refit: str = DEFAULT_REFIT,
        block_length: float | None = None,
        n_jobs: int | None = None,
        checkpoint: str | os.PathLike | None = None,
        client: Any = None,
        **options: Any,
    ) -> Bootstrap:
        """Give scenarios their uncertainty, by the stationary bootstrap of whole rows.

        Parameters
        ----------
        level, threshold, method
            As for `scenario`.
        levels, thresholds, methods
            As for `compare`, to get several scenarios from the same replicates.
        replicates : int
            A 95% interval needs 40, and 100 to be steady.
        refit : {"parameters", "all"}
            Keep the structure, families and loss map and estimate their parameters again, or
            select everything again.
        block_length : float, optional
            The mean length of the blocks of rows. By default Politis and White's, chosen from the
            data, and at least the cube root of the number of rows.
        n_jobs : int, optional
            Worker processes; by default one for each core. 1 runs in this process.
        checkpoint : path, optional
            A file that keeps finished replicates. The same call resumes from it.
        client : dask.distributed.Client, optional
            Run on this cluster.
        loss_map, search, fix, bounds
            As for `scenario`.
        seed : int
            The same seed gives the same replicates, on any number of workers.

        Returns
        -------
        Bootstrap
            The scenarios with their intervals, and every replicate.

        Notes
        -----
        Each replicate joins blocks of consecutive rows, of geometric length, fits the model to them
        and finds the scenario at the *same* loss. So the intervals leave out how well a level fixes
        that loss (see `Scenario.threshold_interval`), and any error in the choice of law or loss
        map, or in the forecast of today's conditions.

        References
        ----------
        Politis and Romano (1994). The stationary bootstrap.

        Politis and White (2004). Automatic block-length selection for the dependent bootstrap.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> boot = model.bootstrap(level=0.99, replicates=40, n_jobs=1)
        >>> boot.interval().loc["AUD"].round(3).to_dict()
        {'estimate': -0.015, 'lower': -0.016, 'upper': -0.012}
        """
        self._model.require_real_rows(
            InputError(
                "A model of the rows ahead has no bootstrap: resampled paths would show only the "
                "Monte Carlo error, and pass it off as evidence. See the scenario's "
                "threshold_interval, or bootstrap real periods (horizon= and overlap=True)."
            )
        )
        if method is not None and methods is not None:
            raise InputError("Give either method or methods, not both.")
        names = [method or "auto"] if methods is None else methods
        if levels is None and thresholds is None:
            asked = [threshold_for(self._model, level, threshold)]
        elif level is None and threshold is None:
            asked = thresholds_for(self._model, levels, thresholds)
        else:
            raise InputError(
                "Give one level or threshold, or lists as levels and thresholds; not both."
            )
        return bootstrap(
            self._model,
            questions_for(self._model, asked, names, **options),
            several=any(plural is not None for plural in (levels, thresholds, methods)),
            replicates=replicates,
            refit=refit,
            block_length=block_length,
            workers=Workers(n_jobs, client),
            checkpoint=checkpoint,
        )
