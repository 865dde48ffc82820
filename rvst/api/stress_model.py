"""The fitted model as users meet it. Each method checks its arguments and hands the work on."""

from __future__ import annotations

import os
from copy import deepcopy
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Mapping, Sequence

import pandas as pd

from rvst.api.keywords import keywords_of
from rvst.api.summaries import SUMMARIES
from rvst.bridge.session import r_object
from rvst.data.moves import moves_of, paired
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError, require_choice, require_count, warn
from rvst.hedging.assemble import hedge
from rvst.hedging.goal import Goal
from rvst.hedging.result import Hedge
from rvst.inference.bootstrap import DEFAULT_REFIT, bootstrap
from rvst.inference.intervals import Bootstrap
from rvst.inference.workers import Workers
from rvst.laws.cross_check import CrossCheck, cross_check
from rvst.laws.vine_law import copula_data
from rvst.maps.exact import LossFunction
from rvst.model.ahead import AheadModel, ahead
from rvst.model.model import Model
from rvst.model.repositioning import repositioned
from rvst.model.updating import refitted, updated
from rvst.paths.horizon import Horizon
from rvst.reading import positioned
from rvst.reading.instruments import read_instruments
from rvst.report.analysis import Analysis, analyse
from rvst.report.folder import check_request_outputs, is_page, make_folder, output_path
from rvst.report.folder import write_report
from rvst.report.request import Request, python_call
from rvst.sampling.draws import equal_draws
from rvst.scenario import answering
from rvst.scenario.arguments import question_for, questions_for
from rvst.scenario.assess import assess
from rvst.scenario.evidence.assemble import scenario_from
from rvst.scenario.methods.estimators import METHODS
from rvst.scenario.question import Question
from rvst.scenario.result import Scenario
from rvst.scenario.thresholds import DEFAULT_LEVEL, named_loss, threshold_for, thresholds_for
from rvst.storage.model_file import write_model
from rvst.tail.assemble import tail_of
from rvst.tail.replay import replay_of
from rvst.tail.result import Tail
from rvst.text.display import as_html, as_text, name_list

Numbers = Sequence[float] | float | None
Bounds = Mapping[Any, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False, repr=False)
class StressModel:
    """A fitted model of the factors and the loss. `rvst.fit` and `rvst.load` make one.

    It is immutable and picklable, holds no R object, and can be used from any thread.

    Notes
    -----
    A model has three parts. The *history* is the rows, perhaps rescaled to one day's `conditions`.
    The `law` is the factors' density :math:`f(x)`. A *loss map* :math:`g(x)` gives the loss from a
    move: it is exact if the positions are known, and is otherwise fitted when first needed.

    References
    ----------
    Zhou and Nolde. Reverse stress testing via multivariate modeling with vine copulas.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> model
    StressModel of 3,046 rows: the loss and CAD, GBP, AUD, HKD
    Law: a Student t with 3.25 degrees of freedom.
    >>> model.law, model.conditions, model.settings["selcrit"], model.warnings
    ('t', 'all', 'aic', ())
    """

    _model: Model

    @property
    def _columns(self) -> pd.Index:
        return self._model.portfolio.factors.columns

    @property
    def portfolio(self) -> Portfolio:
        """A copy of the data, as it happened."""
        return deepcopy(self._model.portfolio)

    @property
    def law(self) -> str:
        """The law in use: "vine" or "t"."""
        return self._model.market.chosen_law

    @property
    def conditions(self) -> str:
        """The market that the model is for: "all", "today", "stressed", or a date as ISO text."""
        return self._model.settings.conditions

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of `fit`, with their defaults filled in."""
        return asdict(self._model.settings)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """What `rvst.fit` warned of. Each is a string with a stable ``code``."""
        return self._model.warnings

    def threshold(self, level: float = 0.99) -> float:
        """The loss that a level names, which is the value at risk.

        Parameters
        ----------
        level : float
            Above 0.5 and below 1.

        Returns
        -------
        float
            The `level` quantile of the history's losses, rescaled if the model has `conditions`.
            Above :math:`1 - 1/n` it comes from the law if the positions are known, and otherwise
            from the loss's fitted tail.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> round(model.threshold(0.99), 4)
        0.0322
        """
        return named_loss(self._model, level, None)[0]

    def log_density(self, x: Any) -> pd.Series:
        r"""The log density of the factors, :math:`\log f(x)`, under the model's law and conditions.

        Parameters
        ----------
        x : DataFrame or array of shape (m, d), or one move
            A DataFrame's columns are matched to the factors by name.

        Returns
        -------
        Series of shape (m,)

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.log_density(model.portfolio.factors.head(2)).round(1).tolist()
        [20.3, 16.6]
        """
        moves, index = moves_of(x, self._columns)
        return pd.Series(self._model.law.log_density(moves), index, name="log_density")

    def loss_cdf(self, loss: Any, x: Any) -> pd.Series:
        r"""The loss's distribution function given a move, :math:`P(L \le \ell \mid X = x)`.

        It comes from the regression vine, which a Student t model fits on first use.

        Parameters
        ----------
        loss : float or array of shape (m,)
            One loss, or one for each move.
        x : DataFrame or array of shape (m, d), or one move
            A DataFrame's columns are matched to the factors by name.

        Returns
        -------
        Series of shape (m,)

        References
        ----------
        Chang and Joe (2019). Prediction based on conditional distributions of vine copulas.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"))
        >>> moves = model.portfolio.factors.head(2)
        >>> model.loss_cdf(model.loss_quantile(0.9, moves), moves).round(3).tolist()
        [0.9, 0.9]
        """
        values, moves, index = paired("loss", loss, x, self._columns)
        return pd.Series(self._model.vine.loss_cdf(values, moves), index, name="loss_cdf")

    def loss_quantile(self, p: Any, x: Any) -> pd.Series:
        """The loss's quantile given a move: the inverse of `loss_cdf`.

        Parameters
        ----------
        p : float or array of shape (m,)
            Strictly between 0 and 1. The median, 0.5, is the loss map of "cm2".
        x : DataFrame or array of shape (m, d), or one move
            A DataFrame's columns are matched to the factors by name.

        Returns
        -------
        Series of shape (m,)

        References
        ----------
        Chang and Joe (2019). Prediction based on conditional distributions of vine copulas.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"))
        >>> model.loss_quantile(0.5, model.portfolio.factors.head(2)).round(3).tolist()
        [-0.008, -0.026]
        """
        values, moves, index = paired("p", p, x, self._columns)
        if not ((values > 0) & (values < 1)).all():
            raise InputError("p must lie strictly between 0 and 1, such as 0.5 for the median.")
        quantiles = self._model.vine.loss_quantile(values, moves)
        return pd.Series(quantiles, index, name="loss_quantile")

    def summary(self, table: str = "margins") -> pd.DataFrame:
        """One of the model's tables.

        Parameters
        ----------
        table : {"margins", "dependence", "vine", "joint_vine", "quantiles", "laws", "volatility"}
            - "margins": each variable's fitted family and parameters. `at_bound` marks parameters
              that sit at a bound.
            - "dependence": each factor's Kendall's tau and tail dependence with the loss.
            - "vine", "joint_vine": the pair copulas of the regression vine, or of cm1's vine.
            - "quantiles": the sorted rows beside the fitted quantiles, as `rvst.plots.qq` draws.
            - "laws": each law's mean log density a row, less an allowance for its parameters, and
              its `gain` over the law in use. A gain of two standard errors is clear.
            - "volatility": the book's volatility, as forecast after each row.

            For a model from `ahead`, the last two are those of the real single rows.

        Returns
        -------
        DataFrame

        References
        ----------
        Vuong (1989). Likelihood ratio tests for model selection and non-nested hypotheses.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.summary("laws")["verdict"].to_dict()
        {'vine': 'better', 't': 'in use'}
        """
        weighs_evidence = require_choice("table", table, SUMMARIES) in ("laws", "volatility")
        return SUMMARIES[table](self._model.real if weighs_evidence else self._model)

    def cross_check(self) -> CrossCheck:
        """Evaluate and refit the vine with VineCopula, and any Azzalini margin with sn.

        Returns
        -------
        CrossCheck
            It prints how far the libraries agree. `log_density` has each row's copula log density
            by both, and `summary()` each pair copula's two estimates.

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> model = rvst.fit(book.factors[["GBP", "AUD"]].tail(500), book.loss.tail(500))
        >>> own, other = model.cross_check().log_density.median()
        >>> abs(own - other) < 1e-5
        True
        """
        model, names = self._model, pd.Index(self._model.history.names, tupleize_cols=False)
        u = copula_data(model.history, model.settings, model.vine.margins)
        rows = pd.DataFrame(u, model.portfolio.factors.index, names)
        return cross_check(model.vine.copula, rows, zip(model.vine.margins, model.history.values.T))

    def to_r(self) -> Any:
        """The model as R objects, for use with rvinecopulib or VineCopula.

        Returns
        -------
        rpy2 list
            `factor_vine` and `regression_vine` are `vinecop_dist` objects, with the variables in
            the input's order and the loss last. Each of the `margins` has its `family`,
            `parameters`, and functions `d`, `p` and `q`. The function `as_VineCopula` converts
            either vine to an `RVineMatrix`.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"))
        >>> from rpy2.robjects import globalenv, r
        >>> globalenv["fitted"] = model.to_r()
        >>> r("class(fitted$factor_vine)")[0]
        'vinecop_dist'
        """
        return r_object(self._model.vine.exported(self._model.history.names))

    def _question(self, level: Any, threshold: Any, /, **options: Any) -> Question:
        return question_for(self._model, threshold_for(self._model, level, threshold), **options)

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
            A column of shocks for each factor. `rvst.plots.ladder` draws it.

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

    def tail(
        self,
        level: float | None = DEFAULT_LEVEL,
        threshold: float | None = None,
        stories: int = 3,
        *,
        loss_map: str | LossFunction | None = None,
        seed: int = 0,
    ) -> Tail:
        r"""Describe all the moves that lose at least this much: how rare, how bad, and how varied.

        Parameters
        ----------
        level : float
            Take this quantile of the losses as the threshold.
        threshold : float, optional
            The loss itself, in place of `level`.
        stories : int
            The most stories to tell. There are fewer if the tail has no more that differ plainly.
        loss_map, seed
            As for `scenario`. The stories are the same for every seed.

        Returns
        -------
        Tail

        Notes
        -----
        The expected shortfall is :math:`E[L \mid L \ge \ell]`, and a range runs between two
        quantiles of :math:`X_j` given :math:`L \ge \ell`. Under the Student t a linear book has
        closed forms. Any other tail is estimated from weighted draws, as `sample` makes them.

        Examples
        --------
        A book that loses when CAD moves either way has a story for each:

        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> tail = model.tail(threshold=0.02, loss_map=lambda x: 50 * x["CAD"] ** 2)
        >>> sorted(tail.stories["CAD"].round(2))
        [-0.03, 0.03]
        """
        level = None if threshold is not None and level == DEFAULT_LEVEL else level
        question = self._question(level, threshold, loss_map=loss_map, seed=seed)
        tail = tail_of(self._model, question, require_count("stories", stories))
        warn(*(caution for caution in tail.warnings if caution not in self.warnings))
        return tail

    def replay(
        self, periods: Mapping[Any, Sequence[Any]] | None = None, threshold: float | None = None
    ) -> pd.DataFrame:
        """Put today's book through past periods, as they happened and never rescaled.

        Parameters
        ----------
        periods : dict, optional
            A name and two dates for each, of any length. The move is from the first date's level to
            the second's, and a date with no row has the last level before it. By default, the
            model's ten worst periods that do not overlap, the worst first.
        threshold : float, optional
            The loss that `multiple` reaches; by default that of level 0.99.

        Returns
        -------
        DataFrame with a row for each period
            `start` and `end`, the dates of its two levels; `loss`; `multiple`, the least scale of
            the move that loses the threshold; and each factor's move. The multiple is NaN if the
            period gains, or if no scale loses so much while every price stays above zero. A warning
            and ``attrs["reasons"]`` then say which.

        Notes
        -----
        Known positions are revalued exactly. Without them, one of the model's own periods has its
        recorded loss, and any other that of the fitted loss map. The multiple then scales the move
        in that map, and what the map leaves of the loss in proportion.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t").with_positions({"GBP": -100})
        >>> past = model.replay({"Referendum": ("2016-06-23", "2016-06-27")}, threshold=20)
        >>> past.loc["Referendum", ["loss", "multiple", "GBP"]].astype(float).round(2).to_dict()
        {'loss': 12.76, 'multiple': 1.57, 'GBP': 0.13}
        """
        return replay_of(self._model, periods, named_loss(self._model, None, threshold)[0])

    def sample(
        self,
        n: int,
        *,
        level: float | None = None,
        threshold: float | None = None,
        loss_map: str | LossFunction | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        r"""Draw moves that lose at least this much, to see the spread around the scenario.

        Parameters
        ----------
        n : int
            How many.
        level, threshold, loss_map, seed
            As for `scenario`.

        Returns
        -------
        DataFrame of shape (n, d)
            Its `attrs` hold the `threshold`, the `effective_sample_size`, the number of `draws`
            that it took, and the `probability` that the loss map reaches the threshold.

        Notes
        -----
        The draws have a density proportional to :math:`f(x) \, 1\{g(x) \ge \ell\}`, whose mode is
        the scenario. They are made by importance sampling, resampling and a few Markov steps.

        Examples
        --------
        The mean of the moves lies beyond their mode:

        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> moves = model.sample(1000, level=0.99)
        >>> bool(moves["CAD"].mean() < model.scenario(level=0.99).shocks["CAD"] < 0)
        True
        """
        n = require_count("n", n)
        question = self._question(level, threshold, loss_map=loss_map, seed=seed)
        best = answering.solved(self._model, question)[0]
        answering.announce(self._model, [best])
        source = self._model.loss_law(question.map_for(self._model))
        sample = equal_draws(source, best.threshold, n, seed)
        if sample.effective_size < n / 2:
            text = (
                f"The sample's effective size is only {sample.effective_size:.0f} of {n}: its rows "
                "are far from independent. Try another seed, or fewer factors."
            )
            warn(Caution("sample-ineffective", text))
        moves = pd.DataFrame(sample.moves, columns=self._columns)
        moves.attrs.update(
            threshold=best.threshold,
            effective_sample_size=sample.effective_size,
            draws=sample.count,
            probability=sample.probability,
        )
        return moves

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
        if self._model.is_simulated:
            raise InputError(
                "A model of the rows ahead has no bootstrap: resampled paths would show only the "
                "Monte Carlo error, and pass it off as evidence. See the scenario's "
                "threshold_interval, or bootstrap real periods (horizon= and overlap=True)."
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

    @keywords_of(positioned)
    def with_positions(
        self,
        positions: str | os.PathLike | Mapping[Any, float] | pd.Series | pd.DataFrame,
        position_columns: str | Mapping[str, str] | None = None,
        **reading: Any,
    ) -> StressModel:
        """Put another book in this model's market. The law and the conditions are not fitted again.

        Rescaled rows stay as they are, though their forecast was tuned to the first book, and
        "stressed" stays that book's most volatile day. So under `conditions` a fresh `fit` can
        differ a little.

        Parameters
        ----------
        positions : path, dict, Series or DataFrame
            As for `read_portfolio`. They replace the old ones, and may name only these factors.
        position_columns, position_units, position_rows, base, date_order, decimal, encoding
            As for `read_portfolio`.
        end : str or date, optional
            Of dated positions, take those of this date and not the latest.

        Returns
        -------
        StressModel

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> other = model.with_positions({"GBP": -100, "AUD": 50})
        >>> other.scenario(threshold=2).shocks[["GBP", "AUD"]].round(3).tolist()
        [0.018, -0.004]
        """
        book = positioned(self._model.portfolio, positions, position_columns, **reading)
        return StressModel(repositioned(self._model, book))

    def hedge(
        self,
        using: Sequence[Any] | Mapping[Any, Any] | str | os.PathLike | pd.DataFrame,
        level: float | None = None,
        threshold: float | None = None,
        probability: float | None = None,
        costs: Mapping[Any, float] | float | None = None,
        bounds: Bounds | tuple[float | None, float | None] | None = None,
        *,
        seed: int = 0,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> Hedge:
        r"""Find the trades of least expected shortfall, or the cheapest that make a loss rare.

        rvst prices nothing. The costs and the P&L grids are yours, and no cost is part of the loss.

        Parameters
        ----------
        using : list, dict, path or DataFrame
            A list of factors, each traded as a unit of exposure; or a dict from a name to the
            positions of one unit, as `with_positions` takes them; or a table of positions with a
            column ``instrument``, and perhaps ``cost``, ``lower`` and ``upper``.
        level : float, optional
            Make the expected shortfall at this level least; 0.99 if nothing is asked.
        threshold, probability : float, optional
            In place of `level`: make a loss of `threshold` or more this rare, at the least cost.
        costs : dict or float, optional
            Of one unit, bought or sold, by instrument or for all. By default 1.
        bounds : dict or tuple, optional
            ``(lower, upper)`` in units, by instrument or for all, with None for an open end.
        seed : int
            For the draws.
        decimal, encoding : str, optional
            How to read files, as for `read_portfolio`.

        Returns
        -------
        Hedge

        Raises
        ------
        InputError
            If no trades make the loss so rare, with the best that can be done; or if more of some
            trade is always better, as with an option that has no premium and no bound.

        Notes
        -----
        With :math:`L` the loss, :math:`G` the instruments' gains and :math:`p` one less the level,
        the trades :math:`h` solve the linear programme

        .. math:: \min_{h,\, a} \; a + \frac{1}{p} E\left[ \max(L - h^\top G - a, 0) \right]

        on weighted draws, which are added from the hedged book's tail until the trades settle. For
        a threshold, that programme starts a local search on the probability itself.

        References
        ----------
        Rockafellar and Uryasev (2000). Optimization of conditional value-at-risk.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> hedge = model.hedge(["CAD", "AUD"], threshold=0.03, probability=0.001)
        >>> hedge.trades.round(1).to_dict(), round(hedge.after.probability, 3)
        ({'CAD': -1.2, 'AUD': 0.0}, 0.001)
        """
        goal, seed = Goal.of(level, threshold, probability), require_count("seed", seed, minimum=0)
        reading = dict(decimal=decimal, encoding=encoding)
        instruments = read_instruments(self._model.portfolio, using, costs, bounds, **reading)
        found = hedge(self._model, instruments, goal, seed, StressModel)
        warn(*(caution for caution in found.warnings if caution not in self.warnings))
        return found

    def ahead(
        self,
        periods: int,
        within: bool = False,
        *,
        drift: float | Mapping[Any, float] | pd.Series | str | None = 0,
        paths: int | None = None,
        seed: int = 0,
    ) -> StressModel:
        """A model of the next `periods` rows together, made from simulated paths.

        Volatilities and correlations start from this model's conditions, and fade at rates that are
        estimated from the history. Positions are held fixed, and Greeks and grids do not age.

        Parameters
        ----------
        periods : int
            At most 1,260, and half the history, which needs 100 rows.
        within : bool
            Count each path at its worst point for the book, and not at its end.
        drift : float, dict, Series or "history"
            The move over the whole horizon on which the paths are centred: one for all the factors,
            or by factor. "history" goes on at the history's mean rate. By default there is none.
        paths : int, optional
            At least 1,000. By default 20,000, or up to 200,000 if the Monte Carlo error of the 99%
            loss needs them to come under 2.5%. One row ahead has a path for each real row.
        seed : int
            The same seed gives the same paths.

        Returns
        -------
        StressModel
            Its thresholds, probabilities and tail are the paths', and its law is fitted to them.
            Its `portfolio` has the real periods of this length, which its intervals, warnings and
            nearest periods speak of. It has no `bootstrap`, and no method "gkk".

        References
        ----------
        Glosten, Jagannathan and Runkle (1993). On the relation between the expected value and the
        volatility of the nominal excess return on stocks.

        Barone-Adesi, Giannopoulos and Vosper (1999). VaR without correlations for portfolios of
        derivative securities.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t", conditions="today")
        >>> at_the_end, on_the_way = model.ahead(63), model.ahead(63, within=True)
        >>> model.threshold() < at_the_end.threshold() < on_the_way.threshold()
        True
        """
        if self._model.is_simulated:
            raise InputError(
                "This model already looks ahead. Call ahead on the model that it came from."
            )
        horizon = Horizon.of(self._model.portfolio, periods, within, drift, paths, seed)
        return StressModel(ahead(self._model, horizon))

    def paths(self, level: float | None = None, *, threshold: float | None = None) -> pd.DataFrame:
        """The simulated paths that lose at least this much, in a model from `ahead`.

        Parameters
        ----------
        level, threshold
            As for `scenario`.

        Returns
        -------
        DataFrame with a row for each such path
            Its loss so far, after 0 to `periods` rows. The `attrs` hold the `threshold`, and the
            count of all the `paths`. `rvst.plots.paths` draws it.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.ahead(21, paths=10_000).paths(0.99).shape
        (100, 22)
        """
        if not isinstance(self._model, AheadModel):
            raise InputError("This model has no paths. Simulate them with model.ahead(periods).")
        loss = named_loss(self._model, level, threshold)[0]
        table = pd.DataFrame(self._model.losses_reaching(loss))
        table.attrs.update(threshold=loss, paths=self._model.paths.count)
        return table.rename_axis(index="path", columns="row")

    def update(self, factors: Any, loss: Any = None) -> StressModel:
        """Estimate the model again on a newer history, keeping its law, structure and families.

        A fresh `fit` selects all of those again, and its scenario can jump when a few rows change.
        ``summary("laws")`` of the result says whether a fresh selection would fit clearly better.

        Parameters
        ----------
        factors : DataFrame or array of shape (n, d), or Portfolio
            The whole history, old rows and new, with this model's factors in any order.
        loss : Series or array of shape (n,)
            Left out when `factors` is a Portfolio.

        Returns
        -------
        StressModel
            It has this model's settings. Under ``conditions="today"``, today is its own last row.
            A model from `ahead` takes single rows, and looks as far ahead of them.

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> old = rvst.fit(book.factors.iloc[:-10], book.loss.iloc[:-10], law="t")
        >>> new = old.update(book)
        >>> len(new.portfolio.loss) - len(old.portfolio.loss), new.law
        (10, 't')
        """
        return StressModel(updated(self._model, factors, loss))

    def report(
        self,
        path: str | os.PathLike,
        level: Numbers = None,
        *,
        threshold: Numbers = None,
        method: Sequence[str] | str | None = None,
        loss_map: str | LossFunction | None = None,
        search: str | None = None,
        fix: Mapping[Any, float] | None = None,
        bounds: Bounds | None = None,
        seed: int = 0,
        alternatives: bool = False,
        assess: Mapping[Any, float] | None = None,
        sample: int | None = None,
        ladder: bool = False,
        stories: int = 3,
        coverage: float = 0.9,
        replay: Mapping[Any, Sequence[Any]] | None = None,
        hedge: Hedge | None = None,
        regimes: bool = False,
        persistent: bool = False,
        regime_threshold: str | None = None,
        bootstrap: int | None = None,
        refit: str = DEFAULT_REFIT,
        block_length: float | None = None,
        n_jobs: int | None = None,
        client: Any = None,
        checkpoint: str | os.PathLike | None = None,
    ) -> Path:
        """Write the HTML report that ``rvst run --out`` writes.

        Parameters
        ----------
        path : path
            A file whose name ends in .html; or a folder, which also gets the JSON and CSV files.
        level, threshold : float or list of float
            The losses to ask about; level 0.99 if neither is given.
        method : str or list of str
            Of "auto", "cm1", "cm2", "cm3" and "gkk", or "all". By default "auto" leads, and the
            others are compared with it.
        loss_map, search, fix, bounds, seed
            As for `scenario`.
        alternatives : bool
            List the other local optima.
        assess : dict, optional
            A scenario of your own to judge, as for `assess`.
        sample : int, optional
            Draw so many moves beyond the first threshold.
        ladder : bool
            Add scenarios from level 0.9 to 0.999.
        stories, coverage : int, float
            The most stories to tell, and the share of real moves that each factor's range holds.
        replay : dict, optional
            Named periods, as for `replay`, to show beside the worst ones.
        hedge : Hedge, optional
            From this model's `hedge`, to show in a section of its own.
        regimes, persistent : bool
            Look for two regimes, as `find_regimes` does, and give each its scenarios.
        regime_threshold : {"common", "own"}
            Whether a level names the loss in all rows, the default, or in each regime's own.
        bootstrap : int, optional
            Add 95% intervals from so many replicates.
        refit, block_length, n_jobs, client, checkpoint
            As for `bootstrap`.

        Returns
        -------
        Path
            Of the page.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.report("report.html", level=0.99, method="auto").name
        'report.html'
        """
        given = {name: value for name, value in locals().items() if name not in ("self", "path")}
        workers = {name: given.pop(name) for name in ("n_jobs", "client")}
        request, place = Request.of(compare=method is None, **given), output_path(path)
        check_request_outputs(place, request, [], [])
        request.check(self._model.portfolio)
        make_folder(place.parent if is_page(place) else place)
        analysis = analysis_of(self, request, **workers)
        return write_report(analysis, place, [], python_call(self.report, given))

    def save(self, path: str | os.PathLike) -> None:
        """Write the model to one JSON file, which `rvst.load` opens.

        The file holds the whole history of factors and losses: guard it as you would the data.

        Parameters
        ----------
        path : path
            The file, which is written whole or not at all.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.save("model.json")
        >>> rvst.load("model.json").law
        't'
        """
        write_model(path, self._model)

    def _headline(self) -> list[str]:
        model = self._model
        return [
            f"StressModel of {len(model.real.history.values):,} rows: the loss and "
            + name_list(self._columns),
            model.law.description(),
            *model.description(),
        ]

    def __repr__(self) -> str:
        return as_text(self._headline(), None, self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self._headline(), None, self.warnings)


def analysis_of(
    model: StressModel, request: Request, earlier: StressModel | None = None, **workers: Any
) -> Analysis:
    """Answer a whole request. `earlier` is the model that this one is an update of."""
    core = model._model
    return analyse(
        model,
        request,
        fit=lambda book: StressModel(refitted(core, book)),
        under_t=lambda: StressModel(core.with_law("t")),
        earlier=earlier,
        **workers,
    )
