"""What the benchmarks share: timing, printing and the plain R baseline."""

from __future__ import annotations

import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Callable, TypeVar

import numpy as np

import rvst
from rvst.bridge.session import call

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def line(label: str, value: str) -> None:
    print(f"  {label:<58}{value}", flush=True)


def ratio(slow: float, fast: float, target: float | None = None) -> str:
    verdict = (
        ""
        if target is None
        else f" (target {target:,g}: {'met' if slow >= target * fast else 'MISSED'})"
    )
    return f"{slow / fast:,.{2 if slow < 10 * fast else 0}f} times faster{verdict}"


def moved(shocks: Any, reference: Any) -> str:
    """The distance between two scenarios, relative to the length of the second."""
    return f"{np.linalg.norm(np.subtract(shocks, reference)) / np.linalg.norm(reference):.3%}"


def baseline(model: rvst.StressModel, *parts: str) -> dict[str, float]:
    """Run parts of baseline.R on this model's data, in an R process of their own."""
    fitted = model._model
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
        command = ["Rscript", script, path, *call("package_library"), *parts]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return {name: float(value) for name, value in map(str.split, printed.splitlines())}
