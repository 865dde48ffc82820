"""One variable's fitted distribution."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rvst.bridge.session import Prepared, call
from rvst.data.history import History
from rvst.errors import Caution, InputError
from rvst.laws.settings import Settings

PARAMETERS = {
    "skew_t": ("location", "scale", "a", "b"),
    "kde_gpd": ("location", "scale", "lower", "upper", "lower_shape", "upper_shape"),
    "azzalini_t": ("location", "scale", "alpha", "nu"),
}


@dataclass(frozen=True, eq=False)
class Margin:
    """A family and its parameters, in the units of the data.

    `centres` are the kernel's, for kde_gpd. `statistics` holds the Anderson-Darling statistic of
    each family that was tried, and `at_bound` names the parameters that a bound stopped.
    """

    family: str
    parameters: dict[str, float]
    centres: np.ndarray = field(default_factory=lambda: np.empty(0))
    statistics: dict[str, float] = field(default_factory=dict)
    at_bound: tuple[str, ...] = ()

    def for_r(self) -> dict[str, Any]:
        return {"family": self.family, "parameters": self.parameters, "centres": self.centres}

    @cached_property
    def _functions(self) -> Prepared:
        return Prepared("margin_functions", (self.for_r(),))

    def _at(self, part: str, x: Any) -> np.ndarray:
        return call("margin_at", self._functions, np.atleast_1d(np.asarray(x, float)))[part]

    def log_pdf(self, x: Any) -> np.ndarray:
        return self._at("log_pdf", x)

    def log_cdf(self, x: Any) -> np.ndarray:
        """Accurate in both tails: the survival function is ``-expm1`` of it."""
        return self._at("log_cdf", x)

    def cdf(self, x: Any) -> np.ndarray:
        return np.exp(self.log_cdf(x))

    def quantile(self, p: Any) -> np.ndarray:
        return call("margin_quantile", self._functions, np.log(np.atleast_1d(p)))

    def stretched(self, centre: float, multiple: float) -> Margin:
        """The law of centre + multiple * (x - centre)."""
        location, scale = self.parameters["location"], self.parameters["scale"]
        moved = {"location": location + (multiple - 1) * (location - centre)}
        parameters = {**self.parameters, **moved, "scale": multiple * scale}
        centres = self.centres + (multiple - 1) * (self.centres - centre)
        return replace(self, parameters=parameters, centres=centres)

    def mode(self) -> float:
        return float(call("margin_mode", self._functions)[0])

    @property
    def tail_indices(self) -> tuple[float, float]:
        """The lower and the upper tail index. Moments of that order and above are infinite."""
        given = self.parameters
        if self.family == "kde_gpd":
            return 1 / max(given["lower_shape"], 1e-9), 1 / max(given["upper_shape"], 1e-9)
        return (2 * given["a"], 2 * given["b"]) if "a" in given else (given["nu"], given["nu"])

    def row(self) -> dict[str, Any]:
        """Its row in the table of margins."""
        statistics = {f"anderson_darling_{name}": value for name, value in self.statistics.items()}
        at_bound = ", ".join(self.at_bound)
        return {"family": self.family, **self.parameters, **statistics, "at_bound": at_bound}

    def cautions(self, name: Any, rows: int, span: int) -> list[Caution]:
        """The warning, if any, that the margin fits its data badly.

        The Anderson-Darling statistic of a slight misfit grows with the rows, so the limit does
        too.
        """
        if (statistic := self.statistics[self.family]) <= max(5 * span, rows / 200):
            return []
        text = (
            f"The {self.family} margin fits {name!r} badly: its Anderson-Darling statistic is "
            f"{statistic:.1f}, where a good fit's is under 1. Look at rvst.plots.qq(model), and "
            "for ties or errors in the column."
        )
        return [Caution("margin-misfit", text)]


def margin_of(history: History, j: int, settings: Settings, start: Margin | None) -> Margin:
    """The margin of variable j."""
    try:
        return fit_margin(
            history.values[:, j], settings.margins[j], settings.shape_cap, start, history.span
        )
    except InputError as error:
        raise InputError(f"The margin of {history.names[j]!r} cannot be fitted: {error}") from None


def fit_margin(
    x: np.ndarray, family: str, shape_cap: float, start: Margin | None = None, span: int = 1
) -> Margin:
    """Fit `family`, or choose one if it is "auto". A `start` is refitted in its own family."""
    if start is None:
        fitted = call("fit_margin", x, family, shape_cap, None, family, span)
    else:
        fitted = call("fit_margin", x, family, shape_cap, start.parameters, start.family)
    return Margin(
        family=fitted["family"][0],
        parameters={name: float(value[0]) for name, value in fitted["parameters"].items()},
        centres=fitted["centres"],
        statistics={name: float(value[0]) for name, value in fitted["statistics"].items()},
        at_bound=tuple(fitted["at_bound"]),
    )
