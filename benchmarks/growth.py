"""How time and memory grow with rows and factors, and what sparser vines save and cost."""

from __future__ import annotations

from typing import Any

import numpy as np

import rvst
from benchmarks.measure import faster, in_new_process, moved, row, seconds, table, timed, verdict

#: Rows, factors, and how many times as fast as the fit the first scenario is to be.
SIZES = [(3000, 18, None), (30_000, 18, None), (3000, 50, None), (30_000, 50, 5), (1500, 100, 5)]
MOST_BYTES = 2e9


def market(rows: int, factors: int) -> tuple[np.ndarray, np.ndarray]:
    """Three common drivers and a shared heavy-tailed volatility, with a slightly convex loss."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, 3)) @ rng.uniform(-0.3, 1, (3, factors))
    x = (x + rng.standard_normal((rows, factors))) / np.sqrt(rng.chisquare(5, (rows, 1)) / 5)
    return x, x.mean(axis=1) + 0.02 * x[:, 0] ** 2


def _cost(rows: int, factors: int) -> tuple[float, float]:
    """Seconds to fit, and for the default scenario."""
    x, loss = market(rows, factors)
    model, fit = timed(lambda: rvst.fit(x, loss))
    return fit, timed(model.scenario)[1]


def main() -> None:
    table("The vine's growth, each size in a new process")
    for rows, factors, target in SIZES:
        (fit, search), peak = in_new_process(_cost, rows, factors)
        each = 1e6 * fit / (rows * factors * (factors + 1) / 2)
        measured = f"{seconds(fit)}, {each:.2f} µs a row and pair, {peak / 1e6:.0f} MB"
        aim = verdict("2 GB", peak < MOST_BYTES)
        row(f"fit of {rows:,} rows of {factors} factors", measured, target=aim)
        faster("its first scenario", search, "its fit", fit, target)


def sparse() -> None:
    table("Sparser vines on portfolio C, and their `auto` scenario at 0.99")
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
        row(
            ", ".join(f"`{name}={value!r}`" for name, value in options.items()) or "full",
            f"{seconds(fit)}, {vine.trees} trees, {pairs} dependent pairs, AIC {vine.aic:,.0f}",
            "the full vine's scenario",
            f"moved {moved(shocks, full)}",
        )
