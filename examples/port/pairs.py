"""Pair copulas. An unrotated one has `log_density(u, v)`, and `h(u, v)` = P(U <= u | V = v)."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import special

from .numerics import Function, bisect, log1mexp

#: Whether each rotation reflects the first argument, and the second.
REFLECTS = {0: (False, False), 90: (True, False), 180: (True, True), 270: (False, True)}


def clamp(u: np.ndarray) -> np.ndarray:
    return np.clip(u, 1e-10, 1 - 1e-10)


class Gaussian:
    def __init__(self, rho: float) -> None:
        self.rho, self.rest = rho, np.sqrt((1 - rho) * (1 + rho))

    def log_density(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        x, y = special.ndtri(u), special.ndtri(v)
        return (x * x - ((x - self.rho * y) / self.rest) ** 2) / 2 - np.log(self.rest)

    def h(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return special.ndtr((special.ndtri(u) - self.rho * special.ndtri(v)) / self.rest)

    def inverse(self, p: np.ndarray, v: np.ndarray) -> np.ndarray:
        return special.ndtr(self.rho * special.ndtri(v) + self.rest * special.ndtri(p))


def t_log_pdf(nu: float, x: np.ndarray) -> np.ndarray:
    return -(nu + 1) / 2 * np.log1p(x * x / nu) - np.log(nu) / 2 - special.betaln(nu / 2, 0.5)


def t_quantile(nu: float, p: np.ndarray) -> np.ndarray:
    """Older SciPy's is good to 1e-8 only, so it gets a Newton step."""
    tail = np.minimum(p, 1 - p)
    x = special.stdtrit(nu, tail)
    x -= (special.stdtr(nu, x) - tail) / np.exp(t_log_pdf(nu, x))
    return np.where(p < 0.5, x, -x)


class Student:
    def __init__(self, rho: float, nu: float) -> None:
        self.rho, self.nu = rho, nu

    def given(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre and scale of the first quantile, given the second argument."""
        y = t_quantile(self.nu, v)
        return self.rho * y, np.sqrt((self.nu + y * y) * (1 - self.rho**2) / (self.nu + 1))

    def log_density(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        x, (centre, scale) = t_quantile(self.nu, u), self.given(v)
        return t_log_pdf(self.nu + 1, (x - centre) / scale) - np.log(scale) - t_log_pdf(self.nu, x)

    def h(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        centre, scale = self.given(v)
        return special.stdtr(self.nu + 1, (t_quantile(self.nu, u) - centre) / scale)

    def inverse(self, p: np.ndarray, v: np.ndarray) -> np.ndarray:
        centre, scale = self.given(v)
        return special.stdtr(self.nu, centre + scale * t_quantile(self.nu + 1, p))


class Archimedean(NamedTuple):
    """C(u, v) = psi(phi(u) + phi(v)). `phi` takes log u; `slope` is log(-psi'), and `bend` is
    psi'' / -psi'."""

    phi: Function
    slope: Function
    bend: Function

    def log_density(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        a, b = self.phi(np.log(u)), self.phi(np.log(v))
        return self.slope(a + b) + np.log(self.bend(a + b)) - self.slope(a) - self.slope(b)

    def h(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        b = self.phi(np.log(v))
        return np.exp(self.slope(self.phi(np.log(u)) + b) - self.slope(b))

    def inverse(self, p: np.ndarray, v: np.ndarray) -> np.ndarray:
        b = self.phi(np.log(v))
        target = np.log(p) + self.slope(b)
        logit = bisect(lambda w: self.slope(self.phi(-np.logaddexp(0, -w)) + b), target, 32)
        return special.expit(logit)


INDEPENDENCE = Archimedean(np.negative, np.negative, np.ones_like)


def clayton(theta: float) -> Archimedean:
    return Archimedean(
        lambda log_u: np.expm1(-theta * log_u),
        lambda s: -np.log(theta) - (1 + 1 / theta) * np.log1p(s),
        lambda s: (1 + 1 / theta) / (1 + s),
    )


def frank(theta: float) -> Archimedean:
    """For a positive theta."""
    top = log1mexp(np.array(-theta))
    return Archimedean(
        lambda log_u: top - log1mexp(-theta * np.exp(log_u)),
        lambda s: top - s - log1mexp(top - s) - np.log(theta),
        lambda s: -1 / np.expm1(top - s),
    )


def bb8(theta: float, delta: float = 1.0) -> Archimedean:
    """Joe's copula when delta is 1."""
    top, power = np.log1p(-((1 - delta) ** theta)), 1 - 1 / theta
    return Archimedean(
        lambda log_u: top - log1mexp(theta * log1mexp(np.log(delta) + log_u)),
        lambda s: top - s - power * log1mexp(top - s) - np.log(theta * delta),
        lambda s: 1 + power / np.expm1(s - top),
    )


def bb7(theta: float, delta: float) -> Archimedean:
    inner, power = clayton(delta), 1 - 1 / theta

    def rest(s: np.ndarray) -> np.ndarray:
        return log1mexp(-np.log1p(s) / delta)

    return Archimedean(
        lambda log_u: inner.phi(log1mexp(theta * log1mexp(log_u))),
        lambda s: inner.slope(s) - power * rest(s) - np.log(theta),
        lambda s: inner.bend(s) + power * np.exp(inner.slope(s) - rest(s)),
    )


def raised(base: Archimedean, delta: float) -> Archimedean:
    """The copula whose phi is `base`'s to the power delta."""
    root = 1 / delta
    return Archimedean(
        lambda log_u: base.phi(log_u) ** delta,
        lambda s: base.slope(s**root) + (root - 1) * np.log(s) + np.log(root),
        lambda s: (base.bend(s**root) * root * s**root + 1 - root) / s,
    )


FAMILIES: dict[str, Callable[..., Any]] = {
    "indep": lambda: Gaussian(0),
    "gaussian": Gaussian,
    "t": Student,
    "clayton": clayton,
    "gumbel": lambda theta: raised(INDEPENDENCE, theta),
    "frank": lambda theta: frank(abs(theta)),
    "joe": bb8,
    "bb1": lambda theta, delta: raised(clayton(theta), delta),
    "bb6": lambda theta, delta: raised(bb8(theta), delta),
    "bb7": bb7,
    "bb8": bb8,
}


def reflect(u: np.ndarray, wanted: bool) -> np.ndarray:
    return 1 - u if wanted else u


class Pair:
    """A rotated copula of `first` (u) and `second` (v)."""

    def __init__(self, saved: dict[str, Any]) -> None:
        self.copula = FAMILIES[saved["family"]](*saved["parameters"])
        negative = saved["family"] == "frank" and saved["parameters"][0] < 0
        self.first, self.second = REFLECTS[90 if negative else saved["rotation"]]

    def arguments(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return reflect(clamp(u), self.first), reflect(clamp(v), self.second)

    def log_density(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        floor = np.log(np.finfo(float).tiny)
        return np.maximum(self.copula.log_density(*self.arguments(u, v)), floor)

    def h_first(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return reflect(self.copula.h(*self.arguments(u, v)), self.first)

    def h_second(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return reflect(self.copula.h(*self.arguments(u, v)[::-1]), self.second)

    def h_first_inverse(self, p: np.ndarray, v: np.ndarray) -> np.ndarray:
        return reflect(self.copula.inverse(*self.arguments(p, v)), self.first)
