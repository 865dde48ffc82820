"""``rvst pack``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from rvst.cli.workers import OutputPath, dask_client, require_jobs
from rvst.packs import pack as packing
from rvst.packs.record import PAGE

#: The exit statuses, besides 0 and the 2 of any refusal.
BREACH, NO_ANSWER, MISMATCH = 3, 4, 5


@click.command()
@click.argument("plan", type=OutputPath())
@click.option(
    "--as-of",
    metavar="DATE|today",
    help="The day that the pack is for. Data that is older than the plan allows is an error.",
)
@click.option(
    "--since", metavar="FOLDER", type=OutputPath(), help="Say what has changed since this pack."
)
@click.option(
    "--out",
    metavar="FOLDER",
    type=OutputPath(),
    help="Write the pack here.  [default: the folder pack, beside the plan]",
)
@click.option("--json", is_flag=True, help="Print JSON, not text.")
@click.option(
    "--jobs",
    metavar="N",
    type=int,
    callback=require_jobs,
    help="Worker processes for the tests, or -1 for one a core.  [default: 1]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the tests on this Dask cluster.")
def pack(plan: Path, **options: Any) -> None:
    """Run the tests in the file PLAN, and write a pack for a committee.

    If PLAN is the folder of an earlier pack, that pack is run again from its own copy of the data,
    and its figures are checked. Nothing is written then, unless you give --out.

    \b
    The exit status is 0 if every limit is met, and otherwise
    2  if the plan or the data is refused, and nothing is written;
    3  if a limit is breached;
    4  if none is, but a test has no answer;
    5  if a pack that was run again does not match its record.
    """
    if options["out"] is None and packing.recorded_at(plan) is None:
        options["out"] = plan.parent / "pack"
    result = made_and_shown(plan, options)
    statuses = {
        MISMATCH: result.matches is False,
        BREACH: result.breached,
        NO_ANSWER: bool(result.unanswered),
    }
    for status in filter(statuses.get, statuses):
        click.get_current_context().exit(status)


def made_and_shown(plan: Path, options: dict[str, Any]) -> packing.Pack:
    """Make the pack, write it to any `out`, and print it."""
    out, since = options["out"], options.get("since")
    if since is not None and since == out and not out.exists():
        click.echo(f"There is no earlier pack in {since} yet, so none is compared.", err=True)
        since = None
    with dask_client(options["scheduler"]) as client:
        workers = dict(n_jobs=options["jobs"] or 1, client=client)
        result = packing.pack(plan, options.get("as_of"), since, out=out, **workers)
    if out is not None:
        click.echo(f"Wrote {out / PAGE}. Its folder holds a copy of the data.", err=True)
    description = result._description
    click.echo(description.as_json() if options["json"] else description.as_text())
    return result
