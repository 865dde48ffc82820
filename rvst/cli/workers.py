"""The options that say where replicates run, and the connection to a Dask cluster."""

from __future__ import annotations

import os
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable, Iterator, TypeVar

import click

from rvst.errors import Caution, InputError, SetupError, warn

Command = TypeVar("Command", bound=Callable[..., Any])

CONNECT_SECONDS = 10


class OutputPath(click.ParamType):
    """A place to write to, with ~ expanded."""

    name = "path"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        if not str(value):
            self.fail("it is empty.", param, ctx)
        return Path(os.path.expanduser(value))


def require_jobs(ctx: click.Context, param: click.Parameter, value: int | None) -> int | None:
    if value is not None and value < 1 and value != -1:
        raise click.BadParameter(f"give 1 or more, or -1 for one a core, not {value}.")
    return value


def worker_options(command: Command) -> Command:
    """Add ``--jobs``, ``--scheduler`` and ``--checkpoint``: an int, a str and a Path, or None."""
    options = [
        click.option(
            "--jobs",
            metavar="N",
            type=int,
            callback=require_jobs,
            help="Worker processes for the replicates.  [default: one for each core]",
        ),
        click.option(
            "--scheduler",
            metavar="ADDRESS",
            help="Run the replicates on this Dask cluster, such as tcp://127.0.0.1:8786.",
        ),
        click.option(
            "--checkpoint",
            metavar="FILE",
            type=OutputPath(),
            help="Keep finished replicates here. The same command resumes from it.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@contextmanager
def dask_client(scheduler: str | None) -> Iterator[Any]:
    """Yield a client of the scheduler at this address, closed afterwards; None for no address."""
    if scheduler is None:
        yield None
        return
    if not scheduler.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError as error:
        raise SetupError(
            "--scheduler needs Dask. Install it with: pip install 'distributed>=2022.12'"
        ) from error
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot connect to a Dask scheduler at {scheduler}: {error}. Start one with "
            "'dask scheduler' and give the address that it prints, or drop --scheduler."
        ) from error
    with client:
        if not client.nthreads():
            text = f"The scheduler at {scheduler} has no workers yet. The run will wait for one."
            warn(Caution("no-workers", text))
        yield client
