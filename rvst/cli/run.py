"""The commands that analyse a portfolio."""

from __future__ import annotations

import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Sequence

import click

from rvst import datasets
from rvst.cli.analysis_options import analysis_options, request_from_options
from rvst.cli.reading import portfolio_from_options, reading_options
from rvst.cli.workers import dask_client
from rvst.data.checks import checked
from rvst.data.portfolio import Portfolio
from rvst.fitting import fit
from rvst.report.analysis import analyse
from rvst.report.exports import as_json
from rvst.report.folder import check_outputs, make_folder, write_folder
from rvst.report.request import Request
from rvst.report.text import as_text
from rvst.scenario.estimators import METHODS


class _Recorded(click.Command):
    """A command that keeps its own line, for the report."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["rvst.command"] = shlex.join(["rvst", str(self.name), *args])
        return super().parse_args(ctx, args)


@click.command(cls=_Recorded)
@reading_options
@analysis_options
def run(**options: Any) -> None:
    """Find the most likely moves of the factors in FILE behind a large loss.

    FILE is a text table, a workbook, or a Parquet or R data file; several are joined by date. Say
    where the loss comes from with one of --loss, --pnl, --value and --positions.
    """
    book, inputs = portfolio_from_options(options)
    _carry_out(book, request_from_options(options, book), options, inputs)


@click.command(cls=_Recorded)
@click.argument("name", type=click.Choice(["A", "B", "C"], False), default="A", metavar="[A|B|C]")
@analysis_options
def demo(name: str, **options: Any) -> None:
    """Analyse an example portfolio: real exchange rates, a made-up book.

    \b
    A  4 currencies: every method, at levels 0.99 and 0.999 (the default).
    B  5 currencies, with positions that are reversed at times: regimes.
    C  18 currencies, with a loss that is convex in MXN.
    """
    book = datasets.portfolio(name)
    request = request_from_options(options, book)
    if name == "A" and not options["method"]:
        request = replace(request, methods=METHODS, compare=False)
    if name == "A" and not (options["level"] or options["threshold"]):
        request = replace(request, levels=(0.99, 0.999))
    _carry_out(book, replace(request, regimes=request.regimes or name == "B"), options, [])


def _carry_out(
    book: Portfolio, request: Request, options: dict[str, Any], inputs: Sequence[Path]
) -> None:
    folder, save = options["out"], options["save"]
    checkpoints = map(request.checkpoint_of, [None, 0, 1] if request.regimes else [None])
    files = [path for path in (save, *checkpoints) if path is not None]
    check_outputs(folder, request.sample is not None, files, inputs)
    with dask_client(options["scheduler"]) as client:
        if folder is not None:
            make_folder(folder)
        request.check(checked(book)[0])
        fitter = partial(fit, **request.fit)
        analysis = analyse(fitter(book), request, fitter, n_jobs=options["jobs"], client=client)
    try:
        click.echo(as_json(analysis) if options["json"] else as_text(analysis))
    finally:  # A reader that has gone, such as head, must not cost the files.
        if save is not None:
            analysis.model.save(save)
            click.echo(f"Saved the model to {save}", err=True)
        if folder is not None:
            command = click.get_current_context().meta["rvst.command"]
            click.echo(f"Wrote {write_folder(analysis, folder, inputs, command)}", err=True)
