"""How time and memory grow with rows and factors, and what sparser vines save and cost."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import rvst
from benchmarks.measure import line, moved, timed
from rvst.progress import no_progress

SIZES = [(3000, 18), (30_000, 18), (3000, 50), (30_000, 50)]


def market(rows: int, factors: int) -> tuple[np.ndarray, np.ndarray]:
    """Three common drivers and a shared heavy-tailed volatility, with a slightly convex loss."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, 3)) @ rng.uniform(-0.3, 1, (3, factors))
    x = (x + rng.standard_normal((rows, factors))) / np.sqrt(rng.chisquare(5, (rows, 1)) / 5)
    return x, x.mean(axis=1) + 0.02 * x[:, 0] ** 2


def _cost(rows: int, factors: int) -> tuple[float, float, float]:
    """Seconds to fit, seconds for the default scenario, and the process's peak bytes."""
    warnings.simplefilter("ignore", rvst.RvstWarning)
    with no_progress():
        rvst.fit(*market(300, 3)).scenario()
        x, loss = market(rows, factors)
        model, fit = timed(lambda: rvst.fit(x, loss))
        search = timed(model.scenario)[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return fit, search, peak * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    print("Growth, each size in a new process (target: under 2 GB, and no dearer a row and pair)")
    for rows, factors in SIZES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            fit, search, peak = process.submit(_cost, rows, factors).result()
        each = 1e6 * fit / (rows * factors * (factors + 1) / 2)
        line(
            f"{rows:,} rows of {factors} factors",
            f"fit {fit:.1f} s ({each:.2f} us a row and pair), "
            f"scenario {search:.1f} s, {peak / 1e6:.0f} MB",
        )


def sparse() -> None:
    print("Sparser vines on portfolio C: the auto scenario at 0.99, against the full vine's")
    book = rvst.datasets.portfolio("C")
    choices: list[dict[str, Any]] = [
        {},
        {"trunc_lvl": 5},
        {"trunc_lvl": 10},
        {"trunc_lvl": "auto"},
        {"tau_threshold": 0.05},
        {"tau_threshold": "auto"},
    ]
    full = None
    for options in choices:
        model, fit = timed(lambda: rvst.fit(book, **options))
        shocks, vine = model.scenario().shocks, model._model.vine.copula.without_last()
        full = shocks if full is None else full
        pairs = sum(edge.family != "indep" for edge in vine.edges)
        line(
            str(options or "full"),
            f"{fit:.1f} s, {vine.trees} trees, {pairs} dependent pairs, "
            f"AIC {vine.aic:,.0f}, moved {moved(shocks, full)}",
        )
