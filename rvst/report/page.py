"""An analysis as one HTML page that needs nothing else."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2

from rvst import plots
from rvst.limits import MOST_LISTED
from rvst.report import model_tables, sentences, tables, tail_sentences, tail_tables
from rvst.report.analysis import Analysis
from rvst.report.book_table import understood
from rvst.report.figures import Image, image
from rvst.report.findings import Finding, answered, grouped, remarks
from rvst.report.hedge_section import section
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.text.progress import progress


def rendered(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template(template).render(spelled=model_tables.spelled, **values)


def as_html(analysis: Analysis, command: str) -> str:
    """`command` is the line that repeats the analysis."""
    book = analysis.book
    relative = [name for name in book.factors.columns if book.changes_of(name) == "relative"]
    percent = len(relative) == book.factors.shape[1]

    def moves(finding: Finding) -> Image:
        """Never with the sampling error, which a reader would take for the range."""
        scenario, coverage = replace(finding.answer, interval=None), analysis.request.coverage
        if finding.tail is None:
            return image(plots.shocks, scenario, titled=False, percent=percent or relative)
        return image(plots.ranges, finding.tail, scenario, titled=False, coverage=coverage)

    def paths(finding: Finding) -> Image | None:
        """If the model has any that reach the loss."""
        simulation, loss = analysis.simulation, finding.answer.threshold
        if simulation is None or loss > simulation.history.loss.max():
            return None
        return image(plots.paths, analysis.model, threshold=loss)

    return rendered(
        "report.html",
        analysis=analysis,
        hedge=analysis.request.hedge and section(analysis.request.hedge),
        book=analysis.book,
        command=command,
        words=sentences,
        tables=tables,
        model_tables=model_tables,
        answered=answered,
        remarks=lambda findings: remarks(findings, analysis.model.warnings),
        estimators=ESTIMATORS,
        held=understood(analysis),
        moves=moves,
        paths=paths,
        grouped=grouped,
        tail_words=tail_sentences,
        tail_tables=tail_tables,
        wide=book.factors.shape[1] > MOST_LISTED,
        figures=_figures(analysis, percent),
    )


def _figures(analysis: Analysis, percent: bool) -> dict[str, Image]:
    model = analysis.model
    pooled = [f for f in answered(analysis.of_role("scenario", "comparison")) if f.regime is None]
    marked = [finding.scenario for finding in pooled if finding.target == pooled[0].target]
    wanted: dict[str, tuple] = {
        "against_loss": (plots.against_loss, model, marked),
        "qq": (plots.qq, model),
        "normal_scores": (plots.normal_scores, model),
    }
    if model.law == "vine" and analysis.book.factors.shape[1] <= MOST_LISTED:
        wanted.update(vine_tree=(plots.vine_tree, model), contours=(plots.contours, model))
    if analysis.volatility is not None:
        wanted["volatility"] = plots.volatility, model
    if analysis.book.factors.shape[1] > 1:
        wanted["cloud"] = plots.cloud, model, marked
    if analysis.regimes is not None and analysis.regimes.n_regimes > 1:
        wanted["regime_scatter"] = plots.regime_scatter, analysis.regimes
        wanted["regime_timeline"] = plots.regime_timeline, analysis.regimes
    figures = {}
    with progress("Drawing", len(wanted)) as tick:
        for name, call in wanted.items():
            figures[name] = image(*call)
            tick(1)
    if analysis.ladder is not None:
        figures["ladder"] = image(plots.ladder, analysis.ladder, percent=percent)
    return figures
