"""What it costs to simulate the rows ahead, beside NumPy's drawing of as many normal numbers."""

from __future__ import annotations

import time
from typing import Any, Callable

import numpy as np
import pandas as pd

import rvst
from benchmarks.growth import MOST_BYTES, market
from benchmarks.measure import in_new_process, row, seconds, table, verdict
from rvst.paths.process import Process
from rvst.paths.simulation import Paths
from rvst.paths.valuation import Valuation
from rvst.paths.valued import ValuedPaths

PATHS, DAYS = 20_000, 250
#: The most that the days may take over the normal numbers, and a larger case over its share.
MOST_OVER_NORMALS, MOST_OVER_LINEAR = 3, 1.25


def _cpu(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def _paths(moves: np.ndarray, count: int, days: int) -> Paths:
    d, process = moves.shape[1], Process.of(moves).starting(len(moves), moves)
    return Paths(process, np.ones(d, dtype=bool), np.zeros(d), days, count, 0)


def _wide_year(factors: int) -> float:
    moves = pd.DataFrame(market(2500, factors)[0] / 400)
    exposures = pd.Series(1.0, moves.columns)
    book = rvst.Portfolio(moves, -moves @ exposures, changes="relative", exposures=exposures)
    model = rvst.fit(book, law="t", conditions="today")
    return _cpu(lambda: model.ahead(DAYS).scenario())


def main() -> None:
    table(f"{PATHS:,} paths of {DAYS} days of portfolio C's 18 factors, in CPU time")
    book, rng = rvst.datasets.portfolio("C"), np.random.default_rng(0)
    moves = book.factors.to_numpy()
    shape, paths = (PATHS, moves.shape[1]), _paths(moves, PATHS, DAYS)
    normals = _cpu(lambda: [rng.standard_normal(shape).size for _ in range(DAYS)])
    model = rvst.fit(book, law="t", conditions="today").with_positions(
        dict.fromkeys(book.factors, 1)
    )
    within = Valuation(model._model.book.positions, DAYS, 1.0, within=True)
    cases: dict[str, Callable[[], Any]] = {
        "the paths": paths.ends,
        "their worst points": lambda: ValuedPaths(paths, within).outcomes,
        "all of `ahead`, to its threshold": lambda: model.ahead(DAYS, paths=PATHS).threshold(),
    }
    times = {case: _cpu(work) for case, work in cases.items()}
    for case, took in times.items():
        aim = verdict(f"{MOST_OVER_NORMALS}", took <= MOST_OVER_NORMALS * normals)
        against = f"as many normal numbers, {seconds(normals)}"
        row(case, seconds(took), against, f"{took / normals:.2f} times as long", aim)
    for case, larger in {
        "4 times the paths": _paths(moves, 4 * PATHS, DAYS),
        "4 times the days": _paths(moves, PATHS, 4 * DAYS),
        "4 times the factors": _paths(market(len(moves), 72)[0] / 400, PATHS, DAYS),
    }.items():
        ratio = (took := _cpu(larger.ends)) / times["the paths"]
        aim = verdict(f"{4 * MOST_OVER_LINEAR:g}", ratio <= 4 * MOST_OVER_LINEAR)
        row(case, seconds(took), "the paths", f"{ratio:.1f} times as long", aim)
    took, peak = in_new_process(_wide_year, 500)
    measured = f"{seconds(took)}, {peak / 1e6:.0f} MB"
    row("500 factors, to the scenario", measured, target=verdict("2 GB", peak < MOST_BYTES))
