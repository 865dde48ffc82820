"""The method of `StressModel` that writes a report."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from rvst.api.keywords import keywords_with
from rvst.api.model_basics import ModelBasics, Numbers
from rvst.model.updating import refitted
from rvst.report.analysis import Analysis, analyse
from rvst.report.folder import check_request_outputs, is_page, make_folder, output_path
from rvst.report.folder import write_report
from rvst.report.request import KEYWORDS, Request, python_call


class ReportMethods(ModelBasics):
    @keywords_with(KEYWORDS)
    def report(
        self,
        path: str | os.PathLike,
        level: Numbers = None,
        *,
        n_jobs: int | None = None,
        client: Any = None,
        **options: Any,
    ) -> Path:
        """Write the HTML report that ``rvst run --out`` writes.

        Parameters
        ----------
        path : path
            A file whose name ends in .html; or a folder, which also gets the JSON and CSV files.
        level, threshold : float or list of float
            The losses to ask about; level 0.99 if neither is given.
        capital : float, optional
            In the units of the loss. A threshold may then be a share of it, such as "25%".
        method : str or list of str
            Any of "auto", "cm1", "cm2", "cm3" and "gkk", or "all". By default "auto" leads, and the
            others are compared with it.
        loss_map, search, fix, bounds, seed
            As for `scenario`.
        by : str, optional
            A text column of the positions, such as "desk", by which to split the loss.
        alternatives : bool
            List the other local optima.
        assess : dict, optional
            A scenario of your own to judge, as for `assess`.
        multiple : dict, optional
            A move of your own to scale until it reaches each loss, as for `multiple`.
        sample : int, optional
            Draw this many moves beyond the first threshold.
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
            Add 95% intervals from this many replicates.
        refit, block_length, n_jobs, client, checkpoint
            As for `bootstrap`.

        Returns
        -------
        Path
            The path of the page.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.report("report.html", level=0.99, method="auto").name
        'report.html'
        """
        for name in options.keys() - KEYWORDS.keys():
            raise TypeError(f"report() got an unexpected keyword argument {name!r}")
        given = {"level": level, **options}
        request, place = Request.of(compare=given.get("method") is None, **given), output_path(path)
        check_request_outputs(place, request, [], [])
        request.check(self._model.portfolio)
        make_folder(place.parent if is_page(place) else place)
        analysis = analysis_of(self, request, n_jobs=n_jobs, client=client)
        return write_report(analysis, place, [], python_call(given))


def analysis_of(model: Any, request: Request, earlier: Any = None, **options: Any) -> Analysis:
    """Runs a request on a `StressModel`. `earlier` is the model that it was updated from."""
    core, wrap = model._model, type(model)
    return analyse(
        model,
        request,
        fit=lambda book: wrap(refitted(core, book)),
        under_t=lambda: wrap(core.with_law("t")),
        earlier=earlier,
        **options,
    )
