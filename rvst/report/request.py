"""What an analysis is asked to do."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable

import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.errors import InputError, require_choice, require_count
from rvst.hedging.result import Hedge
from rvst.inference.bootstrap import DEFAULT_REFIT, REFITS
from rvst.maps.exact import LossFunction
from rvst.scenario.arguments import by_factor, checked_bounds, listed, number
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.thresholds import DEFAULT_LEVEL
from rvst.tail.past import named_periods, two_dates


@dataclass(frozen=True, kw_only=True)
class Request:
    """Everything, besides the data, that decides an analysis. The names are the API's.

    `fit` holds `rvst.fit`'s keywords. With `compare`, the methods that were not asked for are run
    too, for the report.
    """

    levels: tuple[float, ...] = (DEFAULT_LEVEL,)
    thresholds: tuple[float, ...] = ()
    methods: tuple[str, ...] = ("auto",)
    compare: bool = False
    fit: dict[str, Any] = field(default_factory=dict)
    loss_map: str | LossFunction | None = None
    search: str | None = None
    fix: dict[Any, float] = field(default_factory=dict)
    bounds: dict[Any, tuple[float | None, float | None]] = field(default_factory=dict)
    seed: int = 0
    bootstrap: int | None = None
    refit: str = DEFAULT_REFIT
    block_length: float | None = None
    checkpoint: Path | None = None
    regimes: bool = False
    persistent: bool = False
    regime_threshold: str = "common"
    alternatives: bool = False
    assess: dict[Any, float] = field(default_factory=dict)
    sample: int | None = None
    ladder: bool = False
    hedge: Hedge | None = None
    stories: int = 3
    coverage: float = 0.9
    replay: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, *, level: Any, threshold: Any, method: Any, **given: Any) -> Request:
        """From the command line's options, or the same keywords. None stands for the default."""
        levels = tuple(number("level", value) for value in listed(level))
        thresholds = tuple(number("threshold", value) for value in listed(threshold))
        names = [require_choice("method", name, [*ESTIMATORS, "all"]) for name in listed(method)]
        methods = [m for name in names for m in (ESTIMATORS if name == "all" else [name])]
        given["regimes"] = any(
            given[name] for name in ("regimes", "persistent", "regime_threshold")
        )
        given["checkpoint"] = given["checkpoint"] and Path(given["checkpoint"]).expanduser()
        for name in "fix", "bounds", "assess":
            given[name] = dict(given[name]) if isinstance(given[name], pd.Series) else given[name]
        return cls(
            levels=levels if levels or thresholds else (DEFAULT_LEVEL,),
            thresholds=thresholds,
            methods=tuple(dict.fromkeys(methods)) or ("auto",),
            **{name: value for name, value in given.items() if value is not None},
        )

    def search_options(self, *methods: str) -> dict[str, Any]:
        """`scenario`'s keywords for these methods, less the threshold."""
        loss_map = self.loss_map if any(ESTIMATORS[m].takes_loss_map for m in methods) else None
        return dict(
            loss_map=loss_map, search=self.search, fix=self.fix, bounds=self.bounds, seed=self.seed
        )

    def checkpoint_of(self, regime: int | None) -> Path | None:
        """Each regime's bootstrap has a file of its own, beside the pooled one's."""
        if self.checkpoint is None or regime is None:
            return self.checkpoint
        return self.checkpoint.with_name(f"{self.checkpoint.name}.regime{regime}")

    def check(self, book: Portfolio) -> None:
        """Refuse what can be seen to be wrong before a model is fitted to this checked book."""
        checked_bounds(book.factors.columns, self.fix, self.bounds)
        by_factor("assess", self.assess, book.factors.columns)
        require_choice("refit", self.refit, REFITS)
        unused = self.checkpoint or self.block_length or self.refit != DEFAULT_REFIT
        if unused and self.bootstrap is None:
            raise InputError(
                "checkpoint, block_length and refit are for the bootstrap. Add bootstrap=500, or "
                "drop them."
            )
        require_choice("regime_threshold", self.regime_threshold, ["common", "own"])
        for name, least in ("bootstrap", 2), ("sample", 1), ("stories", 1):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), least)
        if not 0 < number("coverage", self.coverage) < 1:
            raise InputError(
                f"coverage must lie between 0 and 1, such as 0.9 for 90%, not {self.coverage:g}."
            )
        for name, dates in named_periods(self.replay).items() if self.replay else ():
            two_dates(name, dates)
        if self.hedge is not None and not isinstance(self.hedge, Hedge):
            raise InputError(
                f"hedge must come from model.hedge, but it is a {type(self.hedge).__name__}."
            )
        median = book.loss.median()
        for threshold in self.thresholds:
            if threshold <= median:
                raise InputError(
                    f"--threshold {threshold:g} is not a large loss: it is at or below the median "
                    f"loss, {median:.4g}. Losses count as positive, and the largest seen is "
                    f"{book.loss.max():.4g}."
                )
        if self.loss_map and not self.search_options(*self.methods)["loss_map"]:
            raise InputError("--loss-map is for the methods auto and cm2. Add one, or drop it.")
        searches = any(ESTIMATORS[method].searches for method in self.methods)
        if not searches and (self.fix or self.bounds or self.alternatives):
            raise InputError(
                "gkk makes no search, so it takes no --fix, --bounds or --alternatives. Use "
                "another method."
            )

    def check_for_paths(self) -> None:
        """Refuse what a model of the rows ahead cannot do."""
        for name in (name for name in ("bootstrap", "regimes") if getattr(self, name)):
            raise InputError(
                f"--{name} needs real periods, and a model of the rows ahead has simulated paths. "
                "Drop it, or use --horizon N --overlap in place of --ahead."
            )


def python_call(method: Callable[..., Any], given: dict[str, Any]) -> str:
    """The line that repeats a call of a model's method."""
    defaults = method.__kwdefaults__ or {}
    spelled = {k: getattr(v, "__name__", repr(v)) for k, v in given.items()}
    spelled.update({k: k for k, v in given.items() if isinstance(v, Hedge)})
    keywords = [f"{k}={text}" for k, text in spelled.items() if text != repr(defaults.get(k))]
    return f"model.{method.__name__}({', '.join(['path', *keywords])})"
