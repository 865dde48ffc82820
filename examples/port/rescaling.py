"""Forecasts of the covariance, and a history rescaled to one of them."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

DECAYS = [0.85, 0.94, 0.975, 0.99, 0.996, 1, 1, 1, 1]
STILL = 5  # The memory that never moves.
EVIDENCE = 3


def expected(v: np.ndarray, memory: int, horizon: int = 1) -> np.ndarray:
    """E at the places 0 to N."""
    mean = v.mean(axis=0)
    found = np.repeat(mean[None], len(v) + 1, axis=0)
    for decay in [decay for decay in DECAYS[memory : memory + 4] if decay < 1]:
        departures = [np.average(v - mean, axis=0, weights=max(decay, 0.98) ** np.arange(len(v)))]
        for value in v:
            departures.append(decay * departures[-1] + (1 - decay) * (value - mean))
        found += 0.98 / 4 * np.array(departures) * np.mean(decay ** np.arange(horizon))
    return found


def likeliest(pairs: np.ndarray, forecast: Callable[[int], np.ndarray]) -> int:
    """Both have shape (N, d, 2, 2)."""

    def score(memory: int) -> float:
        shrunk = forecast(memory) * np.where(np.eye(2), 1, 1 - 1e-6)
        q = np.trace(np.linalg.solve(shrunk, pairs), axis1=2, axis2=3)
        c = q.mean() / 2
        for _ in range(6):
            c = 4 * c * np.mean(q / (6 * c + q))
        misfit = np.linalg.slogdet(shrunk)[1] / 2 + 4 * np.log1p(q / (6 * c))
        return -len(q) * (np.log(c) + misfit.mean()) + EVIDENCE * (memory == STILL)

    return max(range(STILL + 1), key=score)


def outer(v: np.ndarray) -> np.ndarray:
    return v[..., :, None] * v[..., None, :]


class Forecast:
    """`steps` has the loss last. `deviations` and `roots` are at the places 0 to N."""

    def __init__(self, steps: np.ndarray, horizon: int) -> None:
        standard = (steps - steps.mean(axis=0)) / steps.std(axis=0)
        y, loss = standard[:, :-1], steps[:, -1]
        size, tilt = (y * y).mean(axis=1), 1 + 0.4 * np.sign(loss - np.median(loss))
        pairs = outer(np.stack([standard[:, [j, -1]] for j in range(len(y.T))], axis=1))

        def level(memory: int) -> np.ndarray:
            return expected(size * tilt, memory)[:-1, None, None, None]

        first = likeliest(pairs, lambda memory: level(memory) * pairs.mean(axis=0))
        chosen = level(first)
        weights = (tilt / (0.85 * chosen.ravel() + 0.15 * size))[:, None, None]
        weighted = weights[..., None] * pairs
        second = likeliest(pairs, lambda memory: chosen * expected(weighted, memory)[:-1])
        self.memories = first, second

        covariance = expected(weights * outer(y), second, horizon)
        covariance *= expected(size * tilt, first, horizon)[:, None, None]
        sizes = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        values, vectors = np.linalg.eigh(covariance / outer(sizes))
        halves = vectors * np.sqrt(np.maximum(values, 1e-10))[:, None] @ vectors.swapaxes(1, 2)
        self.deviations = sizes * steps[:, :-1].std(axis=0)
        self.roots = self.deviations[:, :, None] * halves


def own_size(series: np.ndarray, horizon: int) -> np.ndarray:
    return Forecast(np.column_stack([series, series]), horizon).deviations[:, 0]


def answer(inputs: dict[str, Any]) -> dict[str, Any]:
    steps, horizon = np.array(inputs["steps"]), inputs["horizon"]
    if "places" in inputs:
        forecast, places = Forecast(steps, horizon), inputs["places"]
        return {
            "memories": forecast.memories,
            "deviations": forecast.deviations[places].ravel(),
            "log_volume": np.linalg.slogdet(forecast.roots[places])[1],
        }
    history, ends = np.array(inputs["history"]), np.array(inputs["ends"])
    x, loss, starts = history[:, :-1], history[:, -1], np.maximum(ends - horizon, 0)
    if "place" not in inputs:
        sizes = own_size(steps[:, -1], horizon)
        sizes *= loss.std() / np.sqrt(np.mean(sizes[starts] ** 2))
        return {"volatility": sizes[1:], "stressed_place": [30 + int(sizes[30:].argmax())]}
    roots, place = Forecast(steps, horizon).roots, inputs["place"]
    shocks = np.linalg.solve(roots[starts], (x - x.mean(axis=0))[:, :, None])
    residuals = np.array(inputs["residuals"])
    if residuals.std() > 1e-9 * loss.std():
        apart = np.argsort(ends)[::-1][:: inputs["span"]][::-1]
        sizes, ends = own_size(residuals[apart], 1), ends[apart]
        residuals *= sizes[np.sum(ends <= place)] / sizes[[np.sum(ends <= s) for s in starts]]
    moves = x.mean(axis=0) + (roots[place] @ shocks)[:, :, 0]
    return {"moves": moves.ravel(), "residuals": residuals}
