"""The three families of margins."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, special

from .numerics import bisect

# The tanh-sinh rule on (0, 1), which is untroubled by what happens at the ends.
_STEPS = np.arange(-80, 81) / 24
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi * np.cosh(_STEPS) * _NODES * _NODES[::-1] / 24


class Margin:
    """A subclass gives the density and the cdf of z = (x - location) / scale."""

    def __init__(self, saved: dict[str, Any]) -> None:
        self.location, self.scale = (saved["parameters"][name] for name in ("location", "scale"))
        self.shape = saved["parameters"]

    def standard_pdf(self, z: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def standard_cdf(self, z: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return self.standard_pdf((x - self.location) / self.scale) / self.scale

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self.standard_cdf((x - self.location) / self.scale)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        root = bisect(lambda w: self.standard_cdf(np.sinh(w)), p, 64)
        return self.location + self.scale * np.sinh(root)

    def mode(self) -> float:
        grid = self.quantile(np.arange(1, 200) / 200)
        best = 1 + self.pdf(grid[1:-1]).argmax()
        low, width = grid[best - 1], grid[best + 1] - grid[best - 1]
        found = optimize.minimize_scalar(
            lambda s: -self.pdf(np.array([low + s * width]))[0], bounds=(0, 1), method="bounded"
        )
        return low + found.x * width


class SkewT(Margin):
    def halves(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(1 + t) / 2 and (1 - t) / 2."""
        total = self.shape["a"] + self.shape["b"]
        root = np.sqrt(total + z * z)
        small = total / (2 * root * (root + np.abs(z)))
        return np.where(z < 0, small, 1 - small), np.where(z < 0, 1 - small, small)

    def standard_pdf(self, z: np.ndarray) -> np.ndarray:
        a, b = self.shape["a"], self.shape["b"]
        plus, minus = self.halves(z)
        log_kernel = (a + 0.5) * np.log(plus) + (b + 0.5) * np.log(minus)
        return 4 * np.exp(log_kernel - special.betaln(a, b)) / np.sqrt(a + b)

    def standard_cdf(self, z: np.ndarray) -> np.ndarray:
        a, b = self.shape["a"], self.shape["b"]
        plus, minus = self.halves(z)
        return np.where(plus < 0.999, special.betainc(a, b, plus), 1 - special.betainc(b, a, minus))


class AzzaliniT(Margin):
    def standard_pdf(self, z: np.ndarray) -> np.ndarray:
        alpha, nu = self.shape["alpha"], self.shape["nu"]
        student = (1 + z * z / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(nu / 2, 0.5))
        return 2 * student * special.stdtr(nu + 1, alpha * z * np.sqrt((nu + 1) / (nu + z * z)))

    def standard_cdf(self, z: np.ndarray) -> np.ndarray:
        alpha, nu = self.shape["alpha"], self.shape["nu"]
        end = np.arctan2(np.sqrt(nu), np.abs(z))
        angles = np.outer(end, _NODES)
        lean = np.where(z < 0, -alpha, alpha)[:, None] * np.sqrt(nu + 1)
        heights = np.sin(angles) ** (nu - 1) * special.stdtr(nu + 1, lean * np.cos(angles))
        tail = 2 * end * (heights @ _WEIGHTS) / special.beta(nu / 2, 0.5)
        return np.where(z < 0, tail, 1 - tail)


class KdeGpd(Margin):
    def __init__(self, saved: dict[str, Any]) -> None:
        super().__init__(saved)
        self.centres = (np.array(saved["centres"]) - self.location) / self.scale

    def both(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density and the cdf. Beyond a threshold, they start from their values at it."""
        inside = np.clip(z, self.shape["lower"], self.shape["upper"])
        gaps = inside[:, None] - self.centres
        pdf = np.exp(-gaps * gaps / 2).mean(axis=1) / np.sqrt(2 * np.pi)
        cdf = special.ndtr(gaps).mean(axis=1)
        below = z < inside
        mass = np.where(below, cdf, 1 - cdf)
        xi = np.where(below, self.shape["lower_shape"], self.shape["upper_shape"])
        y = np.abs(z - inside) * pdf / mass
        with np.errstate(divide="ignore", invalid="ignore"):
            survival = np.exp(np.where(xi == 0, -y, -np.log1p(np.maximum(xi * y, -1)) / xi))
        return pdf * survival ** (1 + xi), np.where(below, mass * survival, 1 - mass * survival)

    def standard_pdf(self, z: np.ndarray) -> np.ndarray:
        return self.both(z)[0]

    def standard_cdf(self, z: np.ndarray) -> np.ndarray:
        return self.both(z)[1]


def margin_from(saved: dict[str, Any]) -> Margin:
    return {"skew_t": SkewT, "azzalini_t": AzzaliniT, "kde_gpd": KdeGpd}[saved["family"]](saved)
