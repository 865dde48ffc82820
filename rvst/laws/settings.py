"""The options of `fit`, checked and with their defaults filled in."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Hashable, Iterable, Mapping, Sequence

import numpy as np

from rvst.data.conditions import ALL, conditions_name
from rvst.errors import InputError, require_choice, require_count
from rvst.laws.vine import FAMILIES, GROUPS
from rvst.limits import VINE_LIMIT
from rvst.text.names import listed

MARGINS = ("auto", "skew_t", "kde_gpd", "azzalini_t")
#: The options that take one of a few names.
CHOICES = {
    "selcrit": ("aic", "bic"),
    "copula_data": ("ranks", "margins"),
    "fitter": ("fast", "library"),
    "search": ("fast", "paper"),
}
#: What the options added since version 1 of the stored formats mean where a file leaves them out.
IMPLIED = {"law": "vine", "conditions": ALL}
_USUAL = ("indep", "gaussian", "t", "clayton", "gumbel", "frank", "bb1")
_PRESETS: dict[str | None, dict[str, Any]] = {
    None: dict(family_set=_USUAL, fitter="fast", shape_cap=200.0, search="fast"),
    "paper": dict(
        family_set=(*_USUAL, "joe", "bb6", "bb8"), fitter="library", shape_cap=10.0, search="paper"
    ),
}


@dataclass(frozen=True)
class Settings:
    """Everything, besides the data, that decides a model. `margins` has the loss's last."""

    margins: tuple[str, ...]
    family_set: tuple[str, ...]
    selcrit: str
    trunc_lvl: int | str | None
    tau_threshold: float | str
    copula_data: str
    screen: bool
    cores: int
    fitter: str
    shape_cap: float
    search: str
    law: str
    conditions: str

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in CHOICES:
                require_choice(name, value, CHOICES[name])
            elif name in _CHECKS:
                object.__setattr__(self, name, _CHECKS[name](value))

    def stored(self) -> dict[str, Any]:
        """As a file holds them."""
        return {k: v for k, v in vars(self).items() if k not in IMPLIED or v != IMPLIED[k]}

    def pair_count(self, d: int) -> int:
        """The most pair copulas in a vine of d factors and the loss."""
        trees = min(d, self.trunc_lvl) if isinstance(self.trunc_lvl, int) else d
        return sum(range(d + 1 - trees, d + 1))

    def vine_controls(self, apart: Sequence[int], span: int = 1) -> dict[str, Any]:
        """The `controls` of r/vine.R; `apart` are variables to hold independent of the rest."""
        as_number: dict[Any, Any] = {"auto": math.nan, None: math.inf}
        controls = {name: as_number.get(value, value) for name, value in vars(self).items()}
        return {**controls, "apart": np.array(apart) + 1, "span": span}


def settings_for(names: Sequence[Hashable], *, preset: Any, **options: Any) -> Settings:
    """From all of `fit`'s keywords. `names` are the factors', then the loss's."""
    defaults = _PRESETS[None if preset is None else require_choice("preset", preset, ["paper"])]
    options.update({name: value for name, value in defaults.items() if options.get(name) is None})
    options["margins"] = _margins(options["margins"], names)
    if options["law"] is None:
        options["law"] = "vine" if len(names) - 1 <= VINE_LIMIT else "t"
    return Settings(**options)


def _margins(margins: Any, names: Sequence[Hashable]) -> tuple[str, ...]:
    if not isinstance(margins, Mapping):
        return (require_choice("margins", margins, MARGINS),) * len(names)
    # A factor's name wins over the loss's, and "loss" serves whatever the loss is called.
    places = {"loss": len(names) - 1, names[-1]: len(names) - 1}
    places.update({name: j for j, name in enumerate(names[:-1])})
    chosen = ["auto"] * len(names)
    for name, family in margins.items():
        if name not in places:
            known = listed(names)
            raise InputError(f"margins names {name!r}, which is not one of the variables: {known}.")
        chosen[places[name]] = require_choice(f"margins[{name!r}]", family, MARGINS)
    return tuple(chosen)


def _families(family_set: Any) -> tuple[str, ...]:
    several = isinstance(family_set, Iterable) and not isinstance(family_set, str)
    wanted: set[str] = set()
    for name in family_set if several else [family_set]:
        wanted.update(GROUPS.get(require_choice("family_set", name, [*FAMILIES, *GROUPS]), [name]))
    if not wanted:
        raise InputError(f"family_set is empty. Name at least one of: {', '.join(FAMILIES)}.")
    return tuple(name for name in FAMILIES if name in wanted)


def _truncation(trunc_lvl: Any) -> int | str | None:
    if isinstance(trunc_lvl, str):
        return require_choice("trunc_lvl", trunc_lvl, ["auto"])
    if trunc_lvl is None or (isinstance(trunc_lvl, float) and trunc_lvl == math.inf):
        return None
    if isinstance(trunc_lvl, float) and math.isnan(trunc_lvl):  # rvinecopulib's NA
        return "auto"
    return require_count("trunc_lvl", trunc_lvl)


def _tau_threshold(value: Any) -> float | str:
    if isinstance(value, str):
        return require_choice("tau_threshold", value, ["auto"])
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise InputError(f"tau_threshold must be 'auto', or from 0 to below 1, not {value!r}.")
    return float(value)


def _screen(value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(f"screen must be True or False, not {value!r}.")
    return bool(value)


_CHECKS = {
    "family_set": _families,
    "trunc_lvl": _truncation,
    "tau_threshold": _tau_threshold,
    "screen": _screen,
    "conditions": conditions_name,
    "cores": lambda value: require_count("cores", value),
}
