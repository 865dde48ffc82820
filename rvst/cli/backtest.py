"""``rvst backtest``."""

from __future__ import annotations

from typing import Any

import click

from rvst.api import backtesting
from rvst.cli.analysis_options import ahead_keywords, fit_keywords, fit_options
from rvst.cli.reading import portfolio_from_options, reading_options
from rvst.cli.run import Recorded, command_line
from rvst.cli.workers import OutputPath, dask_client, worker_options
from rvst.report import backtest as outputs
from rvst.report import backtest_ahead
from rvst.report.folder import check_outputs, is_page, make_folder

_DEFAULTS = backtesting.backtest.__kwdefaults__ or {}
_PASSED_ON = "level", "window", "step", "seed", "checkpoint"


def _size(name: str, metavar: str, text: str) -> Any:
    return click.option(
        f"--{name}", metavar=metavar, default=_DEFAULTS[name], show_default=True, help=text
    )


@click.command(cls=Recorded)
@reading_options
@_size("level", "P", "The threshold is this quantile of the loss.")
@_size("window", "N", "Rows that each model is fitted to.")
@_size("step", "N", "Rows that it is tested on.")
@_size("seed", "S", "The random seed of the tail's draws and of any paths.")
@click.option("--ahead", metavar="N", type=int, help="Test simulated paths of N rows instead.")
@click.option("--within", is_flag=True, help="With --ahead, test the worst loss on the way.")
@click.option("--drift", metavar="[NAME=]V|history", multiple=True, help="As for `rvst run`.")
@fit_options
@worker_options
@click.option("--out", metavar="DIR", type=OutputPath(), help="Write the page, JSON and CSV here.")
@click.option("--json", is_flag=True, help="Print JSON, not text.")
def backtest(**options: Any) -> None:
    """Test a model's thresholds, scenarios and ranges on rows of FILE that it had not seen.

    FILE and the options that read it are as for `rvst run`. To test forecasts for each day's own
    market, add --conditions today.
    """
    book, inputs = portfolio_from_options(options)
    out, checkpoint, keywords = options["out"], options["checkpoint"], fit_keywords(options, book)
    folder, names = (out.parent, [out.name]) if out and is_page(out) else (out, outputs.FILES)
    check_outputs(folder, names, [checkpoint] if checkpoint else [], inputs)
    keywords.update({name: options[name] for name in _PASSED_ON})
    if (paths := ahead_keywords(options, book)) is not None:
        keywords.update(ahead=paths["periods"], within=paths["within"], drift=paths["drift"])
    shown: Any = outputs if paths is None else backtest_ahead
    with dask_client(options["scheduler"]) as client:
        if folder is not None:
            make_folder(folder)
        result = backtesting.backtest(book, n_jobs=options["jobs"], client=client, **keywords)
    try:
        click.echo(shown.as_json(result) if options["json"] else shown.as_text(result))
    finally:  # Write the files even if the output pipe was closed, as by head.
        if out is not None:
            click.echo(f"Wrote {shown.write(result, out, inputs, command_line())}", err=True)
