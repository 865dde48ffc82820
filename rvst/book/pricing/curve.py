"""A curve of zero rates whose points are factors."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any, Mapping

import numpy as np

from rvst.book.factors import Factors
from rvst.book.pricing.levels import level_changes
from rvst.errors import Caution, InputError
from rvst.text.names import listed

PERCENT = 0.01
#: A rate beyond this, as a fraction, is taken for a price or for a number in another unit.
_LARGEST_RATE = 1.0
#: Rates that are all below this, as a fraction, may have been fractions that were read as percent.
_SMALL_RATE = 0.002
#: No point of a curve is this many years away, so such a maturity is in months or days.
_LONGEST_MATURITY = 100
#: A compounded rate for one period is floored at this, so that its logarithm stays finite.
_LEAST_PERIOD_RATE = -0.9


@dataclass(frozen=True)
class Curve:
    """Continuously compounded zero rates are linear between the points, and flat beyond them.

    Attributes
    ----------
    name : str
    factors, maturities, levels : tuple
        Each point's label, its maturity in years, and its level on the valuation date. The
        maturities rise.
    unit : float
        The rate, as a fraction, for a level of 1.
    compounding : int
        How many times a year the quoted rates are compounded, or 0 for continuously.
    """

    name: str
    factors: tuple[Any, ...]
    maturities: tuple[float, ...]
    levels: tuple[float, ...]
    unit: float = PERCENT
    compounding: int = 0

    @classmethod
    def of(
        cls,
        name: Any,
        points: Mapping[Any, Any],
        factors: Factors,
        unit: float = PERCENT,
        compounding: int = 0,
    ) -> Curve:
        """A checked curve, at the last levels of the factors that `points` maps to maturities."""
        subject = f"The curve {str(name)!r}"
        if not points:
            raise InputError(f"{subject} has no points. Give each factor's maturity in years.")
        for label, years in points.items():
            if label not in factors.labels:
                raise InputError(
                    f"{subject} has the point {listed([label])}, which is not among the factors, "
                    f"{listed(factors.labels)}. Add it to the history, or take it off the curve."
                )
            if not isinstance(years, Real) or not 0 <= float(years) <= _LONGEST_MATURITY:
                raise InputError(
                    f"{subject} gives {listed([label])} the maturity {years!r}. Give it in years, "
                    f"from 0 to {_LONGEST_MATURITY}, such as 0.25 for three months."
                )
        if len(set(points.values())) < len(points):
            raise InputError(f"{subject} has two points of the same maturity. Keep one of them.")
        labels = tuple(sorted(points, key=points.__getitem__))
        levels = factors.levels[factors.places(labels)]
        if not np.isfinite(levels).all():
            raise InputError(
                f"{subject} needs the levels of its rates, but the history has only their changes. "
                "Give the rates themselves, with --prices absolute (prices='absolute' in Python)."
            )
        if abs(levels[j := int(np.abs(levels).argmax())] * unit) > _LARGEST_RATE:
            raise InputError(
                f"{subject} has {listed([labels[j]])} at {levels[j]:g}, which would be a rate of "
                f"{levels[j] * unit:.0%}. Its points must be rates. State the curve's unit if they "
                "are in basis points."
            )
        maturities = tuple(float(points[label]) for label in labels)
        return cls(str(name), labels, maturities, tuple(levels.tolist()), unit, compounding)

    def doubts(self) -> list[Caution]:
        largest = max(abs(level) for level in self.levels)
        if self.unit != PERCENT or largest * self.unit >= _SMALL_RATE:
            return []
        text = (
            f"The rates of the curve {self.name!r} were taken to be in percent, so the largest is "
            f"{largest:.3g}%. If they are fractions, the risk is 100 times too small: state the "
            "curve's unit."
        )
        return [Caution("position-unit", text)]

    @property
    def rates(self) -> np.ndarray:
        """Each point's continuously compounded rate on the valuation date, as a fraction."""
        return self._continuous(np.array(self.levels))[0]

    def weights(self, years: np.ndarray) -> np.ndarray:
        """Return the interpolation weights of the k points at p maturities, of shape (k, p)."""
        points = np.eye(len(self.maturities))
        return np.array([np.interp(years, self.maturities, point) for point in points])

    def zero_rates(self, years: np.ndarray) -> np.ndarray:
        return np.interp(years, self.maturities, self.rates)

    def changes(self, factors: Factors, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes in the points' `rates` under m moves, and their slopes: both (m, k)."""
        levels = np.array(self.levels)
        change, slope = level_changes(factors, factors.places(self.factors), levels, x)
        rates, by_level = self._continuous(levels + change)
        return rates - self.rates, slope * by_level

    def _continuous(self, levels: np.ndarray) -> tuple[np.ndarray, Any]:
        """The continuously compounded rates at some levels, and their slopes in those levels."""
        if not self.compounding:
            return levels * self.unit, self.unit
        rate = np.maximum(levels * self.unit / self.compounding, _LEAST_PERIOD_RATE)
        slope = self.unit / (1 + rate) * (rate > _LEAST_PERIOD_RATE)
        return self.compounding * np.log1p(rate), slope
