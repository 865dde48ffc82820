"""The commands that prepare and check the machine."""

from __future__ import annotations

import click

from rvst.bridge.doctor import describe, examine, remedies
from rvst.bridge.install import install


@click.command()
def setup() -> None:
    """Install the R packages and build the engine.

    The first run compiles for several minutes. Everything goes into a library of rvst's own, in
    your home folder or in RVST_R_LIBRARY.
    """
    install()
    click.echo("rvst is ready.")


@click.command()
@click.pass_context
def doctor(context: click.Context) -> None:
    """List what is missing, and how to mend it.

    Exits with status 1 if anything is.
    """
    findings = examine()
    click.echo(describe(findings))
    if remedies(findings):
        context.exit(1)
    click.echo("\nNothing is missing.")
