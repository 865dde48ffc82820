"""The commands that analyse a portfolio."""

from __future__ import annotations

import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Sequence

import click
from click.core import ParameterSource

from rvst import datasets
from rvst.api.fitting import fit, load
from rvst.api.report_methods import analysis_of
from rvst.api.stress_model import StressModel
from rvst.cli.analysis_options import ahead_keywords, analysis_options, flag_name
from rvst.cli.analysis_options import request_from_options
from rvst.cli.assumptions import assumption_calls, with_assumptions
from rvst.cli.instruments import READING, portfolio_with, using_given
from rvst.cli.pack import made_and_shown
from rvst.cli.reading import portfolio_from_options, reading_options
from rvst.cli.saved import saved_model
from rvst.cli.workers import OutputPath, dask_client
from rvst.data.checks import checked
from rvst.data.output import write_atomically
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError, Refusal, attempt, collected
from rvst.report.description import as_json, as_text
from rvst.report.folder import check_request_outputs, earlier_model_beside, is_page, make_folder
from rvst.report.folder import write_report
from rvst.report.request import Request
from rvst.scenario.methods.estimators import METHODS

_PACK = "pack"
#: The options that `demo pack` accepts. Its plan decides everything else.
_PACK_OPTIONS = ("out", "json", "jobs", "scheduler")


class Recorded(click.Command):
    """A command that records its command line, so that the report can show it."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["rvst.command"] = shlex.join(["rvst", str(self.name), *args])
        return super().parse_args(ctx, args)


def command_line() -> str:
    """The command line of the `Recorded` command that is running."""
    return click.get_current_context().meta["rvst.command"]


@click.command(cls=Recorded)
@reading_options
@click.option(
    "--model",
    metavar="FILE",
    type=OutputPath(),
    help="Ask this saved model, with no history and no new fit. --positions replaces its book.",
)
@analysis_options
def run(**options: Any) -> None:
    """Find the most likely moves of the factors in FILE behind a large loss.

    FILE is a text table, a workbook, or a Parquet or R data file; several are joined by date. Say
    where the loss comes from with one of --loss, --pnl, --value and --positions. Or give
    --model in place of FILE.
    """
    model = None
    if options["model"] is None and options["hedge"]:
        book, inputs = portfolio_with(using_given(options["hedge"]), options)
    elif options["model"] is None:
        book, inputs = portfolio_from_options(options)
    else:
        model, inputs = saved_model(options, [option.name for option in demo.params])
        book = model.portfolio
    _carry_out(book, request_from_options(options, book), options, inputs, model)


@click.command(cls=Recorded)
@click.argument(
    "name",
    type=click.Choice([*datasets.NAMES, _PACK], False),
    default="A",
    metavar="[A|B|C|D|fund|pack]",
)
@analysis_options
def demo(name: str, **options: Any) -> None:
    """Analyse an example portfolio. Each book is made up; A to D are on real exchange rates.

    \b
    A  4 currencies: every method, at levels 0.99 and 0.999 (the default).
    B  5 currencies, with positions that are reversed at times: regimes.
    C  18 currencies, with a loss that is convex in MXN.
    D  5 currencies, with options known by their positions: the alternatives.
    fund  Sold options and bonds, in a simulated market: the loss by desk.
    pack  That fund's plan of tests, as `rvst pack` runs it. Add --out DIR for the page.
    """
    if name == _PACK:
        return _demo_pack(options)
    book = datasets.portfolio(name)
    request = request_from_options(options, book)
    if name == "A" and not (options["method"] or options["ahead"]):
        request = replace(request, methods=METHODS, compare=False)
    if name == "A" and not (options["level"] or options["threshold"]):
        request = replace(request, levels=(0.99, 0.999))
    request = replace(request, alternatives=request.alternatives or name == "D")
    if name == datasets.FUND and not request.by:
        request = replace(request, by="desk")
    regimes = request.regimes or (name == "B" and not options["ahead"])
    _carry_out(book, replace(request, regimes=regimes), options, [])


def _demo_pack(options: dict[str, Any]) -> None:
    """Runs the example plan. It exits with status 0, although one of its limits is breached."""
    source = click.get_current_context().get_parameter_source
    for name in options.keys() - set(_PACK_OPTIONS):
        if source(name) is ParameterSource.COMMANDLINE:
            raise InputError(
                f"The example pack takes its tests from its plan, so it has no {flag_name(name)}. "
                f"Copy {datasets.plan(datasets.FUND)} and its data, edit it, and use rvst pack."
            )
    made_and_shown(datasets.plan(datasets.FUND), options)


def _command_to_repeat(copy: Path | None) -> str:
    """The command line that repeats this run.

    If there is a `copy` of the earlier model, the command updates that copy and saves nothing.
    """
    if copy is None:
        return command_line()
    words, kept = iter(shlex.split(command_line())), []
    for word in words:
        if word in ("--update", "--save"):
            next(words)
        elif not word.startswith(("--update=", "--save=")):
            kept.append(word)
    return shlex.join([*kept[:2], "--update", str(copy), *kept[2:]])


def _carry_out(
    book: Portfolio,
    request: Request,
    options: dict[str, Any],
    inputs: Sequence[Path],
    model: StressModel | None = None,
) -> None:
    """Runs the analysis, prints it and writes its files. It fits `book` unless given a `model`."""
    out, save, update = options["out"], options["save"], options["update"]
    # The model that is updated may be replaced by --save, and by nothing else.
    kept = [] if update is None or (save and save.resolve() == update.resolve()) else [update]
    # A report must be repeatable, so it gets a copy of a model that --save replaces.
    copy = earlier_model_beside(out) if out and update and not kept else None
    using = using_given(options["hedge"])
    inputs = [*inputs, *([using] if isinstance(using, Path) else [])]
    others = [path for path in (save, copy) if path is not None]
    check_request_outputs(out, request, others, [*inputs, *kept])
    earlier = None if update is None else load(update)
    with dask_client(options["scheduler"]) as client:
        if out is not None:
            make_folder(out.parent if is_page(out) else out)
        rows = checked(book)[0]
        request.check(rows)
        if ahead := ahead_keywords(options, rows):
            request.check_for_paths()
        assumptions = assumption_calls(options, rows)
        if model is None:
            model = fit(book, **request.fit) if earlier is None else earlier.update(book)
        model = with_assumptions(model, assumptions)
        if earlier is not None and assumptions:
            with collected():  # An earlier model that cannot take the assumptions is not compared.
                alike = attempt(partial(with_assumptions, earlier, assumptions), InputError)
            earlier = None if isinstance(alike, Refusal) else alike
        if ahead:
            model = model.ahead(**ahead)
            with collected():  # This model is only for comparison, so its warnings are dropped.
                earlier = earlier and earlier.ahead(**ahead)
        if options["hedge"]:
            reading = {name: options.get(name) for name in READING}
            level = next(iter(request.levels), None)
            found = model.hedge(using, level, seed=request.seed, **reading)
            request = replace(request, hedge=found)
        analysis = analysis_of(model, request, earlier, n_jobs=options["jobs"], client=client)
    try:
        click.echo(as_json(analysis) if options["json"] else as_text(analysis))
    finally:  # Write the files even if the output pipe was closed, as by head.
        if copy is not None:
            write_atomically(copy, update.read_bytes())
        if save is not None:
            analysis.model.save(save)
            click.echo(f"Saved the model to {save}", err=True)
        if out is not None:
            click.echo(
                f"Wrote {write_report(analysis, out, inputs, _command_to_repeat(copy))}", err=True
            )
