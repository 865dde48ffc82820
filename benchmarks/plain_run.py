"""A plain ``rvst run`` of the README's example, against the last release."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import row, seconds, table, verdict

ROOT = Path(__file__).parents[1]
RELEASE, TARGET, REPEATS = "027cb07", 1.1, 5
EXAMPLE = (
    "run rvst/data/ecb_usd_rates.csv --prices --positions examples/sterling_book.csv "
    "--law t --conditions today"
)


def _cpu_seconds(checkout: Path) -> float:
    """Of the whole command, imports and R's start included, on that checkout's own code."""
    command = [sys.executable, "-m", "rvst", *EXAMPLE.split()]
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    table("A plain `rvst run` of the README's example, in CPU time")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        row(f"not measured: this checkout's history lacks {RELEASE}", "")
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        # The least of each counts, so a first run may compile what it needs.
        runs = [(_cpu_seconds(ROOT), _cpu_seconds(Path(folder))) for _ in range(REPEATS)]
    now, before = (min(run[side] for run in runs) for side in (0, 1))
    aim = verdict(f"at most {TARGET}", now <= TARGET * before)
    ratio = f"{now / before:.2f} times as long"
    row("the README's run", seconds(now), f"{RELEASE}, {seconds(before)}", ratio, aim)
