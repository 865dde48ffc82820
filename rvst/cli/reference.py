"""The commands that export the reference kit and check a port against it."""

from __future__ import annotations

import click


@click.group()
def reference() -> None:
    """Check a port of rvst, stage by stage."""


@reference.command()
@click.argument("folder", metavar="DIR")
@click.option("--model", metavar="FILE", help="Use this saved model, not the built-in cases.")
def export(folder: str, model: str | None) -> None:
    """Write cases and rvst's answers into DIR.

    A kit of your own model holds its history of factors and losses.
    """
    from rvst.validation import export_reference

    export_reference(folder, model)
    click.echo(f"Wrote the reference kit to {folder}.")


@reference.command()
@click.argument("kit", metavar="DIR")
@click.argument("answers")
@click.option(
    "--stage",
    "stages",
    metavar="NAME",
    multiple=True,
    help="Check only this stage, named as its file in DIR is. May be repeated.",
)
@click.pass_context
def check(context: click.Context, kit: str, answers: str, stages: tuple[str, ...]) -> None:
    """Compare the folder ANSWERS with the kit in DIR.

    Names the first stage that diverges and its worst case, and exits with status 1. Needs no R.
    A stage in DIR/optional is checked if ANSWERS/optional has its file, or if --stage names it.
    """
    from rvst.validation import ReferenceMismatch, check_reference

    try:
        click.echo(check_reference(kit, answers, stages or None))
    except ReferenceMismatch as mismatch:
        click.echo(mismatch)
        context.exit(1)
