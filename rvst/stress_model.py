"""The fitted model as users meet it: its views and questions, and its update, report and file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Mapping, Sequence

from rvst.display import as_html, as_text, name_list
from rvst.inference.bootstrap import DEFAULT_REFIT
from rvst.maps.exact import LossFunction
from rvst.model_questions import Bounds, ModelQuestions, Numbers
from rvst.report.analysis import Analysis, analyse
from rvst.report.folder import check_request_outputs, is_page, make_folder, output_path
from rvst.report.folder import write_report
from rvst.report.request import Request, python_call
from rvst.storage.model_file import write_model
from rvst.updating import refitted, updated


@dataclass(frozen=True, eq=False, repr=False)
class StressModel(ModelQuestions):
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
        request.check(self._model.book)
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
