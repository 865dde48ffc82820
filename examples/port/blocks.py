"""The stationary bootstrap's rows, and the length of its blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special, stats


def bootstrap_rows(starts: list[float], places: list[float], length: float) -> list[int]:
    n = len(starts)
    rows: list[int] = []
    for start, place in zip(starts, places):
        rows.append(int(n * place) if not rows or start < 1 / length else (rows[-1] + 1) % n)
    return rows


def series_length(series: np.ndarray) -> float:
    n, v = len(series), series - series.mean()
    most = min(int(np.ceil(np.sqrt(n))) + 5, n - 6)
    gamma = np.array([v[: n - k] @ v[k:] for k in range(most + 6)])
    small = np.abs(gamma) < 2 * gamma[0] * np.sqrt(np.log10(n) / n)
    quiet = next((m for m in range(most + 1) if small[m + 1 : m + 6].all()), most)
    lags = np.arange(1, min(2 * max(quiet, 1), most) + 1)
    terms = 2 * np.minimum(1, 2 * (1 - lags / lags[-1])) * gamma[lags]
    total = gamma[0] + terms.sum()
    if total <= 0:
        return 1.0
    return min((n * (terms @ lags / total) ** 2) ** (1 / 3), 3 * np.sqrt(n), n / 3)


def block_length(history: np.ndarray) -> float:
    n, gaps = len(history), np.abs(history - np.median(history, axis=0))
    sizes = gaps / gaps.mean(axis=0)
    three = history[:, -1], sizes[:, -1], sizes[:, :-1].mean(axis=1)
    longest = max(series_length(special.ndtri(stats.rankdata(v) / (n + 1))) for v in three)
    return round(longest, 1) if longest > n ** (1 / 3) else n ** (1 / 3)


def answer(inputs: dict[str, Any]) -> dict[str, Any]:
    if "series" in inputs:
        return {"length": [series_length(np.array(inputs["series"]))]}
    length = block_length(np.array(inputs["history"]))
    starts, places = inputs["uniforms"]
    return {"length": [length], "rows": bootstrap_rows(starts, places, length)}
