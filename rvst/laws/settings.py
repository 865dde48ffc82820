"""The options of `fit`, checked and with their defaults filled in."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, Hashable, Iterable, Mapping, Sequence

import numpy as np

from rvst.data.conditions import ALL, conditions_name
from rvst.errors import InputError, require_choice, require_count
from rvst.laws.given_vine import GivenVine
from rvst.laws.student_t_fit import NORMAL_NU, SMALLEST_NU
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
IMPLIED = {"law": "vine", "conditions": ALL, "vine": None, "nu": None}
#: The value of `nu` that asks for the degrees of freedom to be fitted to the book's loss.
LOSS = "loss"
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
    vine: GivenVine | None = None
    nu: float | str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in CHOICES:
                require_choice(name, value, CHOICES[name])
            elif name in _CHECKS:
                object.__setattr__(self, name, _CHECKS[name](value))

    def stored(self) -> dict[str, Any]:
        """The settings as a saved file holds them, without those at their implied values."""
        return {k: v for k, v in asdict(self).items() if k not in IMPLIED or v != IMPLIED[k]}

    def shown(self) -> dict[str, Any]:
        """The settings as users see them. A given vine is shown only by its class in R."""
        return {**vars(self), "vine": self.vine and self.vine.kind}

    @property
    def has_fixed_vine(self) -> bool:
        return self.vine is not None and self.vine.is_fixed

    def pair_count(self, d: int) -> int:
        """The most pair copulas in a vine of d factors and the loss."""
        trees = min(d, self.trunc_lvl) if isinstance(self.trunc_lvl, int) else d
        return sum(range(d + 1 - trees, d + 1))

    def vine_controls(self, apart: Sequence[int], span: int = 1) -> dict[str, Any]:
        """The `controls` of r/vine.R; `apart` are variables to hold independent of the rest."""
        as_number: dict[Any, Any] = {"auto": math.nan, None: math.inf}
        controls = {name: as_number.get(value, value) for name, value in self.shown().items()}
        return {**controls, "apart": np.array(apart) + 1, "span": span}


def settings_for(names: Sequence[Hashable], *, preset: Any, **options: Any) -> Settings:
    """The settings from `fit`'s keywords. `names` are the factors' names, then the loss's."""
    defaults = _PRESETS[None if preset is None else require_choice("preset", preset, ["paper"])]
    options.update({name: value for name, value in defaults.items() if options.get(name) is None})
    options["margins"] = _margins(options["margins"], names)
    options["law"] = _law(options, len(names) - 1)
    if options["vine"] is not None:
        if options["screen"]:
            raise InputError("A given vine has every factor in it. Leave out screen or vine.")
        given, trees = GivenVine.of(options["vine"], names[:-1]), _truncation(options["trunc_lvl"])
        options["vine"] = given.truncated(trees) if isinstance(trees, int) else given
    return Settings(**options)


def _law(options: dict[str, Any], d: int) -> str:
    """The name of the law asked for, or else the default for these options and d factors."""
    law, has_vine, has_nu = options["law"], options["vine"] is not None, options["nu"] is not None
    if has_vine and has_nu:
        raise InputError("vine gives a vine copula, and nu is the Student t's. Give only one.")
    if has_vine and law not in (None, "vine"):
        raise InputError(f"vine is for law='vine', not law={law!r}. Leave out one of the two.")
    if has_nu and law == "vine":
        raise InputError("nu is the Student t's degrees of freedom. Use law='t', or leave it out.")
    if law is not None:
        return law
    return "t" if has_nu or d > VINE_LIMIT else "vine"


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


def _nu(value: Any) -> float | str | None:
    if value is None or (isinstance(value, str) and value == LOSS):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= SMALLEST_NU:
        raise InputError(
            f"nu must be {LOSS!r}, or a number of degrees of freedom from {SMALLEST_NU:g} up, such "
            f"as 6. It is {value!r}."
        )
    return min(float(value), NORMAL_NU)


_CHECKS = {
    "nu": _nu,
    "family_set": _families,
    "trunc_lvl": _truncation,
    "tau_threshold": _tau_threshold,
    "screen": _screen,
    "conditions": conditions_name,
    "cores": lambda value: require_count("cores", value),
}
