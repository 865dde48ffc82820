"""``rvst hedge``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from rvst.api.fitting import fit
from rvst.cli.analysis_options import ahead_keywords, ahead_options, fit_keywords, fit_options
from rvst.cli.assumptions import assumption_calls, assumption_options, with_assumptions
from rvst.cli.instruments import READING, bounds_given, costs_given, portfolio_with, using_given
from rvst.cli.reading import reading_options
from rvst.cli.run import Recorded, command_line
from rvst.cli.workers import OutputPath
from rvst.data.checks import checked
from rvst.errors import InputError, collected
from rvst.hedging.goal import Goal
from rvst.reading.instruments import read_instruments
from rvst.report import hedge as outputs
from rvst.report.folder import check_outputs, is_page, make_folder


@click.command(cls=Recorded)
@reading_options
@click.option(
    "--using",
    metavar="A,B,...",
    multiple=True,
    help="Factors to trade, as units of exposure; or a column of the positions, such as desk.",
)
@click.option(
    "--instruments",
    metavar="FILE",
    type=click.Path(readable=False, path_type=Path),
    help="A file with the positions in one unit of each instrument. It needs a column named "
    "instrument, and may have cost, lower and upper.",
)
@click.option(
    "--level",
    metavar="P",
    type=float,
    help="Minimize the expected shortfall at this level.  [default: 0.99]",
)
@click.option("--threshold", metavar="L", type=float, help="The loss to make rare.")
@click.option(
    "--probability",
    metavar="P",
    type=float,
    help="The probability to bring that loss down to, such as 0.001.",
)
@click.option(
    "--cost",
    metavar="[NAME=]V",
    multiple=True,
    help="The cost of trading one unit. Repeatable.  [default: an option's premium, or else 1]",
)
@click.option(
    "--bounds",
    metavar="[NAME=]LO,HI",
    multiple=True,
    help="Keep a trade in this range; an end may be empty. Repeatable.",
)
@click.option(
    "--seed",
    metavar="S",
    type=click.IntRange(min=0),
    default=0,
    help="The random seed of the draws.",
)
@fit_options
@assumption_options
@ahead_options
@click.option("--out", metavar="DIR", type=OutputPath(), help="Write the page, JSON and CSV here.")
@click.option("--json", is_flag=True, help="Print JSON, not text.")
@click.option("--save", metavar="FILE", type=OutputPath(), help="Save the hedged model.")
def hedge(**options: Any) -> None:
    """Find the trades that protect the book in FILE against a large loss.

    FILE and the options that read it are as for `rvst run`. Name what may be traded with --using or
    --instruments. With --level, the trades minimize the expected shortfall. With --threshold and
    --probability, they are the cheapest that make that loss so rare.

    The P&L of a call or a put is net of its premium. No other cost is part of the loss.
    """
    if bool(options["using"]) == bool(options["instruments"]):
        raise InputError("Say what may be traded with exactly one of --using and --instruments.")
    goal = {name: options[name] for name in ("level", "threshold", "probability")}
    Goal.of(**goal)
    using = options["instruments"] or using_given(options["using"])
    reading = {name: options[name] for name in READING}
    book, inputs = portfolio_with(using, options)
    rows = checked(book)[0]
    ahead, assumptions = ahead_keywords(options, rows), assumption_calls(options, rows)
    with collected():  # Check the instruments before the slow fit. The hedge repeats any warnings.
        names = list(read_instruments(rows, using, **reading).names)
        terms = costs_given(options["cost"], names), bounds_given(options["bounds"], names)
        read_instruments(rows, using, *terms, **reading)
    out, save, keywords = options["out"], options["save"], fit_keywords(options, book)
    folder, files = (out.parent, [out.name]) if out and is_page(out) else (out, outputs.FILES)
    check_outputs(folder, files, [save] if save else [], inputs)
    if folder is not None:
        make_folder(folder)
    model = with_assumptions(fit(book, **keywords), assumptions)
    model = model.ahead(**ahead) if ahead else model
    found = model.hedge(
        using, **goal, costs=terms[0], bounds=terms[1], seed=options["seed"], **reading
    )
    try:
        click.echo((outputs.as_json if options["json"] else outputs.as_text)(found, model))
    finally:  # Write the files even if the output pipe was closed, as by head.
        if save is not None:
            found.model.save(save)
            click.echo(f"Saved the hedged model to {save}", err=True)
        if out is not None:
            page = outputs.write(found, model, out, inputs, command_line())
            click.echo(f"Wrote {page}", err=True)
