"""What it costs to simulate the rows ahead, beside NumPy's drawing of as many normal numbers."""

from __future__ import annotations

import time
from functools import partial
from typing import Any, Callable, cast

import numpy as np
import pandas as pd

import rvst
from benchmarks.growth import MOST_BYTES, market
from benchmarks.measure import in_new_process, row, seconds, table, verdict
from rvst.book.positions import Positions
from rvst.paths.process import Process
from rvst.paths.simulation import Paths
from rvst.paths.valuation import Valuation
from rvst.paths.valued import ValuedPaths

PATHS, DAYS = 20_000, 250
#: The most that the days may take over the normal numbers, and a larger case over its share.
MOST_OVER_NORMALS, MOST_OVER_LINEAR = 3, 1.25
QUARTER, OPTIONS, UNDERLYINGS = 63, 1_000, 10
#: The most that a book of options may take with `within`, over its time without.
MOST_OVER_ENDS = 5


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


def _options_model() -> rvst.StressModel:
    """Options that expire each Friday for a year, on underlyings with their own volatilities."""
    rng, names = np.random.default_rng(0), [f"S{j}" for j in range(UNDERLYINGS)]
    prices = market(2500, UNDERLYINGS)[0] / 400
    moves = np.hstack([prices, rng.normal(0, 0.03, prices.shape) - 3 * prices])
    columns = [*names, *(f"{name} vol" for name in names)]
    days = pd.bdate_range(end="2024-03-15", periods=len(moves))
    levels = pd.DataFrame(np.exp((moves - moves.mean(axis=0)).cumsum(axis=0)), days, columns)
    underlyings = rng.choice(names, OPTIONS)
    positions = {
        "type": rng.choice(["call", "put"], OPTIONS),
        "underlying": underlyings,
        "quantity": rng.choice([-3, -2, -1, 1, 2], OPTIONS),
        "multiplier": 100,
        "strike": rng.uniform(80, 120, OPTIONS),
        "expiry": days[-1] + pd.to_timedelta(7 * rng.integers(1, 53, OPTIONS), "D"),
        "volatility": rng.uniform(0.15, 0.4, OPTIONS),
        "vol factor": [f"{name} vol" for name in underlyings],
    }
    history = 100 * levels / levels.iloc[-1]
    book = rvst.read_portfolio(history, prices=True, positions=pd.DataFrame(positions))
    return rvst.fit(book, law="t", conditions="today")


def _options_ahead() -> list[float]:
    model = _options_model()
    model.ahead(2, paths=1000)  # What is prepared on first use is not timed.
    return [_cpu(partial(model.ahead, QUARTER, within, paths=PATHS)) for within in (False, True)]


def along_the_way() -> None:
    table(f"The worst point within {QUARTER} days, on {PATHS:,} paths, in CPU time")
    book = rvst.datasets.portfolio("C")
    for law in "t", "vine":
        model = rvst.fit(book, law=law, conditions="today")
        model = model.with_positions(dict.fromkeys(book.factors, 1))
        began = time.process_time()
        ahead = model.ahead(QUARTER, within=True, paths=PATHS)
        paths, took = time.process_time() - began, _cpu(ahead.scenario)
        ratio, aim = f"{took / paths:.2f} times as long", verdict("1", took <= paths)
        row(f"the scenario, {law} law", seconds(took), f"its paths, {seconds(paths)}", ratio, aim)
    (at_the_end, took), peak = in_new_process(_options_ahead)
    row(
        f"{OPTIONS:,} options on {UNDERLYINGS} underlyings",
        f"{seconds(took)}, {peak / 1e6:.0f} MB",
        f"without `within`, {seconds(at_the_end)}",
        f"{took / at_the_end:.1f} times as long",
        verdict(
            f"{MOST_OVER_ENDS}, 2 GB", took <= MOST_OVER_ENDS * at_the_end and peak < MOST_BYTES
        ),
    )


def main() -> None:
    along_the_way()
    table(f"{PATHS:,} paths of {DAYS} days of portfolio C's 18 factors, in CPU time")
    book, rng = rvst.datasets.portfolio("C"), np.random.default_rng(0)
    moves = book.factors.to_numpy()
    shape, paths = (PATHS, moves.shape[1]), _paths(moves, PATHS, DAYS)
    normals = _cpu(lambda: [rng.standard_normal(shape).size for _ in range(DAYS)])
    model = rvst.fit(book, law="t", conditions="today").with_positions(
        dict.fromkeys(book.factors, 1)
    )
    within = Valuation(cast(Positions, model._model.book.positions), DAYS, 1.0, within=True)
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
