"""What the benchmarks share: timing, printing and the plain R baseline."""

from __future__ import annotations

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, Callable, TypeVar

import numpy as np

import rvst
from rvst.bridge.session import call
from rvst.text.progress import no_progress

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def table(title: str) -> None:
    """Begin a Markdown table, whose rows `row` and `faster` print."""
    print(f"\n{title}\n\n| case | measured | against | ratio | target |\n{'| --- ' * 5}|")


def row(case: str, measured: str, against: str = "", ratio: str = "", target: str = "") -> None:
    print(f"| {case} | {measured} | {against} | {ratio} | {target} |", flush=True)


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def seconds(value: float) -> str:
    return f"{value / 3600:.1f} h" if value > 3600 else f"{value:.3g} s"


def faster(case: str, took: float, other: str, slow: float, target: float | None = None) -> None:
    """A row for a case that `took` so many seconds, where the `other` took `slow`."""
    ratio = f"{slow / took:,.{2 if slow < 10 * took else 0}f} times as fast"
    aim = "" if target is None else verdict(f"{target:,g}", slow >= target * took)
    row(case, seconds(took), f"{other}, {seconds(slow)}", ratio, aim)


def in_new_process(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """What `work` returns, and the peak bytes of a process that did nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    warnings.simplefilter("ignore", rvst.RvstWarning)
    with no_progress():
        rvst.fit(rvst.datasets.portfolio("A")).scenario()  # Loading packages is not timed.
        result = work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak * (1 if sys.platform == "darwin" else 1024)


@cache
def portfolio_c() -> rvst.StressModel:
    book = rvst.datasets.portfolio("C")
    return rvst.fit(book.factors, book.loss)


def moved(shocks: Any, reference: Any) -> str:
    """The distance between two scenarios, relative to the length of the second."""
    return f"{np.linalg.norm(np.subtract(shocks, reference)) / np.linalg.norm(reference):.3%}"


@cache
def baseline(part: str) -> dict[str, float]:
    """Run a part of baseline.R on portfolio C, once, in an R process of its own."""
    fitted = portfolio_c()._model
    inputs = {
        "x": fitted.history.x,
        "threshold": np.quantile(fitted.history.loss, 0.99),
        "families": fitted.settings.family_set,
        "model": fitted.vine.exported(fitted.history.names),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "input.rds"))
        call("saveRDS", inputs, path)
        script = str(Path(__file__).with_name("baseline.R"))
        command = ["Rscript", script, path, *call("package_library"), part]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return {name: float(value) for name, value in map(str.split, printed.splitlines())}
