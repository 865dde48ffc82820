"""``python -m benchmarks [PART]...``: every part, or those named."""

from __future__ import annotations

import os
import platform
import warnings

import click
import threadpoolctl

import rvst
from benchmarks import against_paper, ahead, backtest, growth, hedging, plain_run, positions
from benchmarks import replicates, simulation, tails, wide
from benchmarks import assumptions, backfill, desks, packs, pricing
from rvst.bridge.session import call
from rvst.text.progress import no_progress

PARTS = {
    "paper": against_paper.fitting,
    "search": against_paper.searching,
    "replicates": replicates.main,
    "backtest": backtest.main,
    "growth": growth.main,
    "wide": wide.main,
    "assumptions": assumptions.main,
    "simulation": simulation.main,
    "tails": tails.main,
    "run": plain_run.main,
    "hedging": hedging.main,
    "ahead": ahead.main,
    "positions": positions.main,
    "pricing": pricing.main,
    "desks": desks.main,
    "backfill": backfill.main,
    "packs": packs.main,
    "sparse": growth.sparse,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run the benchmarks. Keep the machine otherwise idle."""
    versions = ", ".join(f"{name} {value[0]}" for name, value in call("versions").items())
    print(f"{platform.platform()}, {os.cpu_count()} cores; {versions}")
    warnings.simplefilter("ignore", rvst.RvstWarning)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with threadpoolctl.threadpool_limits(1), no_progress():
        rvst.fit(rvst.datasets.portfolio("A")).scenario()  # Loading packages is not timed.
        for part in parts or PARTS:
            PARTS[part]()


if __name__ == "__main__":
    main()
