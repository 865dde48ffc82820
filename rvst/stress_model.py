"""The fitted model as users meet it. Each method checks its arguments and hands the work on."""

from __future__ import annotations

import os
from copy import deepcopy
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Mapping, Sequence

import numpy as np
import pandas as pd

from rvst.bridge.session import r_object
from rvst.data.moves import moves_of, paired
from rvst.data.portfolio import Portfolio
from rvst.display import as_html, as_text, name_list
from rvst.errors import Caution, InputError, require_choice, require_count, warn
from rvst.inference.bootstrap import DEFAULT_REFIT, bootstrap
from rvst.inference.intervals import Bootstrap
from rvst.inference.workers import Workers
from rvst.laws.cross_check import CrossCheck, cross_check
from rvst.laws.vine_law import copula_data
from rvst.maps.exact import LossFunction
from rvst.model import Model
from rvst.report.analysis import Analysis, analyse
from rvst.report.folder import check_request_outputs, is_page, make_folder, output_path
from rvst.report.folder import write_report
from rvst.report.request import Request, python_call
from rvst.scenario import answering
from rvst.scenario.arguments import question_for, questions_for, threshold_for, thresholds_for
from rvst.scenario.assess import assess
from rvst.scenario.estimators import METHODS
from rvst.scenario.evidence import scenario_from
from rvst.scenario.question import Question
from rvst.scenario.result import Scenario
from rvst.scenario.sampling import stressed_sample
from rvst.storage.model_file import write_model
from rvst.summaries import SUMMARIES
from rvst.updating import refitted, updated

Numbers = Sequence[float] | float | None
Bounds = Mapping[Any, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False, repr=False)
class StressModel:
    """The joint law of the factors and the loss, from `rvst.fit` or `rvst.load`.

    It is immutable and picklable, and holds no R object.
    """

    _model: Model

    @property
    def _columns(self) -> pd.Index:
        return self._model.book.factors.columns

    @property
    def portfolio(self) -> Portfolio:
        """A copy of the data, as it happened."""
        return deepcopy(self._model.book)

    @property
    def law(self) -> str:
        """The law in use: "vine" or "t"."""
        return self._model.chosen_law

    @property
    def conditions(self) -> str:
        """ "all", "today", "stressed", or a date as ISO text."""
        return self._model.settings.conditions

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of `fit`, with their defaults filled in."""
        return asdict(self._model.settings)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """What `fit` warned of."""
        return self._model.warnings

    def threshold(self, level: float = 0.99) -> float:
        """The loss that `level` names: the value at risk."""
        return threshold_for(self._model, level, None).loss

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
        """Find the most likely move of the factors that loses at least this much.

        Parameters
        ----------
        level : float
            Take this quantile of the losses as the threshold; 0.99 if neither is given.
        threshold : float
            The loss itself.
        method : {"auto", "cm1", "cm2", "cm3", "gkk"}
            "auto" is "cm2" with the loss map that predicts large losses best.
        loss_map : {"vine", "vine_mean", "linear", "quadratic", "smooth"} or callable
            For "auto" and "cm2". A function takes a DataFrame of moves and returns their losses.
        search : {"fast", "paper"}
            "fast" unless the model has ``preset="paper"``.
        fix : dict
            Moves to hold, by factor.
        bounds : dict
            ``(lower, upper)`` by factor, with None for an open end.
        seed : int
        """
        options = dict(loss_map=loss_map, search=search, fix=fix, bounds=bounds, seed=seed)
        question = self._question(level, threshold, method=method, **options)
        best = answering.solved(self._model, question)[0]
        answering.announce(self._model, [best])
        return best

    def alternatives(
        self, level: float | None = None, *, threshold: float | None = None, **options: Any
    ) -> list[Scenario]:
        """The distinct local optima, likeliest first, each with its `relative_likelihood`.

        Takes the keywords of `scenario`, and searches from more starts than it does.
        """
        question = self._question(level, threshold, **options)
        best, found = answering.solved(self._model, question, thorough=True)
        answering.announce(self._model, [best])
        return [best, *(scenario_from(self._model, question, answer) for answer in found[1:])]

    def compare(
        self,
        levels: Numbers = None,
        *,
        thresholds: Numbers = None,
        methods: Sequence[str] | str = METHODS,
        **options: Any,
    ) -> pd.DataFrame:
        """Scenarios by several methods, at several thresholds; other keywords as for `scenario`.

        Returns
        -------
        DataFrame indexed by method, threshold and factor
            `shock`, `level`, `fitted_loss`, `log_density`, `note` and `fitted_loss_error`. Where a
            method has no answer the numbers are NaN, and a warning and the note say why.
        """
        if methods is METHODS:
            methods = options.pop("method", METHODS)
        asked = thresholds_for(self._model, levels, thresholds)
        return answering.comparison(
            self._model, questions_for(self._model, asked, methods, **options)
        )

    def ladder(
        self,
        levels: Numbers = None,
        *,
        thresholds: Numbers = None,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """Scenarios at rising losses, by default levels 0.9 to 0.999; keywords as for `scenario`.

        Returns
        -------
        DataFrame indexed by level, threshold, return_period and extrapolated
            A column of shocks for each factor.
        """
        if levels is None and thresholds is None:
            levels = (0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
        asked = thresholds_for(self._model, levels, thresholds, merge=False)
        return answering.ladder(self._model, questions_for(self._model, asked, [method], **options))

    def assess(
        self, shocks: Any, *, loss_map: str | LossFunction | None = None, seed: int = 0
    ) -> Scenario:
        """Judge a scenario written by a person.

        Parameters
        ----------
        shocks : dict or Series
            Moves of some or all of the factors. The others get their most likely values.

        Returns
        -------
        Scenario
            Its `threshold` is its fitted loss, and its `relative_likelihood` is against the most
            likely scenario of that loss.
        """
        story = assess(self._model, shocks, loss_map, seed)
        answering.announce(self._model, [story])
        return story

    def sample(
        self,
        n: int,
        *,
        level: float | None = None,
        threshold: float | None = None,
        loss_map: str | LossFunction | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Draw moves of the factors, given that the loss map reaches the threshold.

        Returns
        -------
        DataFrame of shape (n, d)
            Its `attrs` hold the `threshold`, the `effective_sample_size`, the number of `draws`
            that it took, and the `probability` that the loss map reaches the threshold.
        """
        n = require_count("n", n)
        question = self._question(level, threshold, loss_map=loss_map, seed=seed)
        best, found = answering.solved(self._model, question, thorough=True)
        answering.announce(self._model, [best])
        modes = np.array([answer.shocks for answer in found[:6]])
        sample = stressed_sample(
            self._model.law, question.map_for(self._model), best.threshold, modes, n, seed
        )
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
            draws=sample.draws,
            probability=sample.probability,
        )
        return moves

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

        Takes the keywords of `scenario`, or those of `compare` for several scenarios from the same
        replicates. The same `seed` gives the same replicates wherever they run.

        Parameters
        ----------
        replicates : int
        refit : {"parameters", "all"}
            Keep the structure, families and loss map and estimate their parameters again, or
            select everything again.
        block_length : float, optional
            The mean length of the blocks of rows. By default Politis and White's, chosen from the
            data, and at least the cube root of the number of rows.
        n_jobs : int, optional
            Worker processes; by default one for each core.
        checkpoint : path, optional
            A file that keeps finished replicates. The same call resumes from it.
        client : dask.distributed.Client, optional
            Run on this cluster.
        """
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

    def log_density(self, x: Any) -> pd.Series:
        """The factors' log density at each row of `x`: a DataFrame, an array, or one move."""
        moves, index = moves_of(x, self._columns)
        return pd.Series(self._model.law.log_density(moves), index, name="log_density")

    def loss_cdf(self, loss: Any, x: Any) -> pd.Series:
        """P(L <= `loss` | X = `x`) for each row of `x`, under the regression vine."""
        values, moves, index = paired("loss", loss, x, self._columns)
        return pd.Series(self._model.vine.loss_cdf(values, moves), index, name="loss_cdf")

    def loss_quantile(self, p: Any, x: Any) -> pd.Series:
        """The loss's `p`-quantile given each row of `x`, under the regression vine."""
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
            The marginal fits; each factor's Kendall's tau and tail dependence with the loss; or
            the edges of the regression vine (the factor vine's, and the loss's) or the joint vine.
            `at_bound` marks parameters that sit at a bound. "quantiles" sets each variable's sorted
            rows beside its fitted quantiles, as `rvst.plots.qq` draws them. "laws" has each law's
            mean log density a row, less an allowance for its parameters, and its `gain` over the
            law in use. "volatility" is the book's, as forecast after each row.
        """
        return SUMMARIES[require_choice("table", table, SUMMARIES)](self._model)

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
        """
        given = {name: value for name, value in locals().items() if name not in ("self", "path")}
        workers = {name: given.pop(name) for name in ("n_jobs", "client")}
        request, place = Request.of(compare=method is None, **given), output_path(path)
        check_request_outputs(place, request, [], [])
        request.check(self._model.book)
        make_folder(place.parent if is_page(place) else place)
        analysis = analysis_of(self, request, **workers)
        return write_report(analysis, place, [], python_call(self.report, given))

    def save(self, path: str | os.PathLike) -> None:
        """Write the model to one JSON file, which `rvst.load` opens.

        The file holds the whole history of factors and losses: guard it as you would the data.
        """
        write_model(path, self._model)

    def cross_check(self) -> CrossCheck:
        """Evaluate and refit the regression vine with VineCopula, a second R library.

        Returns
        -------
        CrossCheck
            It prints how far the libraries agree. `log_density` has each row's copula log density
            by both, and `summary()` each pair copula's two estimates.
        """
        model, names = self._model, pd.Index(self._model.history.names, tupleize_cols=False)
        u = copula_data(model.history, model.settings, model.vine.margins)
        return cross_check(model.vine.copula, pd.DataFrame(u, model.book.factors.index, names))

    def to_r(self) -> Any:
        """The model as an rpy2 list: `factor_vine`, `regression_vine` and `margins`.

        The vines are `vinecop_dist` objects, with the variables in the input's order and the loss
        last. Each margin has its `family`, `parameters`, and functions `d`, `p` and `q`. The list's
        function `as_VineCopula` converts either vine to an `RVineMatrix`.
        """
        return r_object(self._model.vine.exported(self._model.history.names))

    def _headline(self) -> list[str]:
        model = self._model
        return [
            f"StressModel of {len(model.history.values):,} rows: the loss and "
            + name_list(self._columns),
            model.law.description(),
            *([] if model.conditions is None else [model.conditions.description()]),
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
