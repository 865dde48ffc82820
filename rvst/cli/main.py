"""The ``rvst`` command, and how every subcommand ends."""

from __future__ import annotations

import sys
import warnings
from contextlib import contextmanager
from importlib import import_module
from typing import Any, Iterator

import click

from rvst import __version__
from rvst.cli.machine import doctor, setup
from rvst.cli.reference import reference
from rvst.errors import RvstError, RvstWarning


class _Refusal(click.ClickException):
    exit_code = 2


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each distinct `RvstWarning` once, as a plain line on standard error."""
    seen: set[str] = set()
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, RvstWarning):
            usual(message, category, *place, **more)
        elif str(message) not in seen:
            from tqdm import tqdm  # Its write() does not break up a progress bar.

            seen.add(str(message))
            tqdm.write(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", RvstWarning)
        warnings.showwarning = show
        yield


class _Commands(click.Group):
    """A group whose commands end with a message, not a traceback."""

    def invoke(self, ctx: click.Context) -> None:
        try:
            with _plain_warnings():
                super().invoke(ctx)
            # Click exits quietly on a closed pipe, but only if the error is raised in here.
            sys.stdout.flush()
        except RvstError as error:
            raise _Refusal(str(error)) from error
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(130)


class _Deferred(click.Command):
    """Stands in for the command of this name in `module`, which is imported only to run it."""

    def __init__(self, name: str, module: str, summary: str) -> None:
        super().__init__(name, short_help=summary)
        self.module = module

    def make_context(self, *arguments: Any, **keywords: Any) -> click.Context:
        command = getattr(import_module(self.module), str(self.name))
        return command.make_context(*arguments, **keywords)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="rvst %(version)s")
def cli() -> None:
    """Reverse stress testing: the likeliest market moves behind a large loss."""


cli.add_command(doctor)
cli.add_command(reference)
cli.add_command(setup)
cli.add_command(_Deferred("run", "rvst.cli.run", "Find the stress scenarios of your own data."))
cli.add_command(_Deferred("pack", "rvst.cli.pack", "Run a plan's tests, for a committee."))
cli.add_command(_Deferred("positions", "rvst.cli.positions", "Show positions as they were read."))
cli.add_command(_Deferred("backtest", "rvst.cli.backtest", "Test a model on rows it had not seen."))
cli.add_command(_Deferred("hedge", "rvst.cli.hedge", "Find the trades that protect a book."))
cli.add_command(_Deferred("study", "rvst.cli.study", "Run a simulation study."))
cli.add_command(_Deferred("demo", "rvst.cli.run", "Analyse an example portfolio."))


def main() -> None:
    """Run the command line."""
    cli(prog_name="rvst")
