"""What an analysis is asked to do."""

from __future__ import annotations

from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from rvst.book.labels import cannot_split
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError, require_choice, require_count
from rvst.hedging.result import Hedge
from rvst.inference.bootstrap import DEFAULT_REFIT, REFITS
from rvst.laws.settings import CHOICES
from rvst.maps.exact import LossFunction
from rvst.model.model import MAP_NAMES
from rvst.report.options import Form, Option, option
from rvst.scenario.arguments import by_factor, checked_bounds, listed, number
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.thresholds import DEFAULT_LEVEL
from rvst.tail.multiple import named_move
from rvst.tail.past import named_periods, two_dates


@dataclass(frozen=True, kw_only=True)
class Request:
    """Everything, besides the data, that decides an analysis.

    The flags, `StressModel.report` and a plan's tests all fill this record. Each field that is an
    `option` becomes a flag and a keyword. `fit` holds `rvst.fit`'s keywords. With `compare`, the
    methods that were not asked for are run too, for the report.
    """

    levels: tuple[float, ...] = option(
        (DEFAULT_LEVEL,),
        Form.LEVELS,
        f"Ask about this quantile of the losses. Repeatable.  [default: {DEFAULT_LEVEL}]",
        keyword="level",
    )
    thresholds: tuple[float, ...] = option(
        (),
        Form.LOSSES,
        "Ask about this loss: an amount or, with --capital, a share such as 25%. Repeatable.",
        keyword="threshold",
    )
    capital: float | None = option(
        None, Form.NUMBER, "The capital, in the units of the loss.", "AMOUNT"
    )
    methods: tuple[str, ...] = option(
        ("auto",),
        Form.WORDS,
        "How to find the scenario. Repeatable.  [default: auto]",
        choices=(*ESTIMATORS, "all"),
        keyword="method",
    )
    loss_map: str | LossFunction | None = option(
        None, Form.TEXT, "How auto and cm2 predict the loss of a move.", choices=MAP_NAMES
    )
    search: str | None = option(
        None,
        Form.TEXT,
        "Which search to use. The paper's can take hours.",
        choices=CHOICES["search"],
    )
    fix: dict[Any, float] = option({}, Form.MOVES, "Hold a factor at this move. Repeatable.")
    bounds: dict[Any, tuple[float | None, float | None]] = option(
        {}, Form.RANGES, "Keep a move in this range; an end may be empty. Repeatable."
    )
    seed: int = option(
        0, Form.COUNT, "The random seed of the search, the tail and the bootstrap.", "S", least=0
    )
    stories: int = option(
        3, Form.COUNT, "Split the tail into at most this many stories.  [default: 3]"
    )
    coverage: float = option(
        0.9, Form.NUMBER, "The share of real moves in each range.  [default: 0.9]", "P"
    )
    replay: dict[Any, Any] = option(
        {},
        Form.PERIODS,
        "Put the book through the move between two dates, such as 2008-09-12. Repeatable.",
    )
    by: str | None = option(
        None, Form.TEXT, "Split the loss by this column of the positions, such as desk.", "COLUMN"
    )
    multiple: dict[Any, float] = option(
        {}, Form.MOVES, "Find the multiple of this move that reaches each loss. Repeatable."
    )
    alternatives: bool = option(False, Form.SWITCH, "List the other local optima.")
    assess: dict[Any, float] = option(
        {}, Form.MOVES, "Judge a scenario of your own, whole or in part. Repeatable."
    )
    sample: int | None = option(
        None, Form.COUNT, "Draw N moves given a loss beyond the first threshold."
    )
    ladder: bool = option(False, Form.SWITCH, "Add scenarios from level 0.9 to 0.999.")
    regimes: bool = option(False, Form.SWITCH, "Look for two regimes, and give each its scenarios.")
    persistent: bool = option(
        False, Form.SWITCH, "Let regimes last, as a Markov chain. Implies --regimes."
    )
    regime_threshold: str = option(
        "common",
        Form.TEXT,
        "Take a level's loss from all rows, or from each regime's own. Implies --regimes.  "
        "[default: common]",
        choices=("common", "own"),
    )
    bootstrap: int | None = option(
        None, Form.COUNT, "Add 95% intervals from N replicates; 500 is usual.", least=2
    )
    refit: str = option(
        DEFAULT_REFIT,
        Form.TEXT,
        f"What each replicate estimates again.  [default: {DEFAULT_REFIT}]",
        choices=tuple(REFITS),
    )
    block_length: float | None = option(
        None, Form.NUMBER, "Mean rows in a resampled block.  [default: chosen from the data]", "N"
    )
    checkpoint: Path | None = None
    hedge: Hedge | None = None
    compare: bool = False
    fit: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, *, level: Any = None, threshold: Any = None, method: Any = None, **given: Any
    ) -> Request:
        """Builds a request from options under their public names. None means the default."""
        given = {
            name: dict(value) if isinstance(value, pd.Series) else value
            for name, value in given.items()
            if value is not None
        }
        if "capital" in given and number("capital", given["capital"]) <= 0:
            raise InputError(f"capital must be above 0, not {given['capital']!r}.")
        levels = tuple(number("level", value) for value in listed(level))
        thresholds = tuple(loss_amount(value, given.get("capital")) for value in listed(threshold))
        names = [require_choice("method", name, [*ESTIMATORS, "all"]) for name in listed(method)]
        methods = [m for name in names for m in (ESTIMATORS if name == "all" else [name])]
        given["regimes"] = any(map(given.get, ("regimes", "persistent", "regime_threshold")))
        if checkpoint := given.pop("checkpoint", None):
            given["checkpoint"] = Path(checkpoint).expanduser()
        return cls(
            levels=levels if levels or thresholds else (DEFAULT_LEVEL,),
            thresholds=thresholds,
            methods=tuple(dict.fromkeys(methods)) or ("auto",),
            **given,
        )

    def search_options(self, *methods: str) -> dict[str, Any]:
        """The keywords of `scenario` for these methods, apart from the threshold."""
        loss_map = self.loss_map if any(ESTIMATORS[m].takes_loss_map for m in methods) else None
        return dict(
            loss_map=loss_map, search=self.search, fix=self.fix, bounds=self.bounds, seed=self.seed
        )

    def checkpoint_of(self, regime: int | None) -> Path | None:
        """The bootstrap's checkpoint file. Each regime has its own, beside the main one."""
        if self.checkpoint is None or regime is None:
            return self.checkpoint
        return self.checkpoint.with_name(f"{self.checkpoint.name}.regime{regime}")

    def check(self, book: Portfolio) -> None:
        """Raises InputError for mistakes that show before any fit. `book` is already validated."""
        checked_bounds(book.factors.columns, self.fix, self.bounds)
        by_factor("assess", self.assess, book.factors.columns)
        if self.multiple:
            named_move("multiple", self.multiple, book.factors.columns)
        if self.by is not None:
            if book.ledger is None or self.loss_map is not None:
                raise cannot_split(self.by, has_positions=book.ledger is not None)
            book.ledger.split(self.by)
        require_choice("refit", self.refit, REFITS)
        unused = self.checkpoint or self.block_length or self.refit != DEFAULT_REFIT
        if unused and self.bootstrap is None:
            raise InputError(
                "checkpoint, block_length and refit are for the bootstrap. Add bootstrap=500, or "
                "drop them."
            )
        require_choice("regime_threshold", self.regime_threshold, ["common", "own"])
        for name, each in OPTIONS.items():
            if each.form is Form.COUNT and getattr(self, name) is not None:
                require_count(name, getattr(self, name), each.least)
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
        """Raises InputError for options that a model of simulated paths does not support."""
        for name in (name for name in ("bootstrap", "regimes") if getattr(self, name)):
            raise InputError(
                f"--{name} needs real periods, and a model of the rows ahead has simulated paths. "
                "Drop it, or use --horizon N --overlap in place of --ahead."
            )


_FIELDS = {
    each.metadata["option"].keyword or each.name: each for each in fields(Request) if each.metadata
}
#: Every option, under the name that users give it.
OPTIONS: dict[str, Option] = {name: each.metadata["option"] for name, each in _FIELDS.items()}
#: The keywords of `StressModel.report`, each with its default. The default of `regime_threshold` is
#: None because giving any value turns regimes on.
KEYWORDS: dict[str, Any] = {
    name: None if each.default is MISSING or name != each.name else each.default
    for name, each in _FIELDS.items()
} | dict.fromkeys(["regime_threshold", "hedge", "checkpoint"])


def loss_amount(loss: Any, capital: float | None) -> float:
    """A loss that is given as an amount, or as a share of the capital such as "25%"."""
    if not (isinstance(loss, str) and loss.strip().endswith("%")):
        return number("threshold", loss)
    if capital is None:
        raise InputError(
            f"A loss of {loss!r} is a share of the capital, which is not known. Give the capital, "
            "or give the loss as an amount."
        )
    try:
        return number("threshold", float(loss.strip()[:-1]) * capital / 100)
    except ValueError:
        raise InputError(f"{loss!r} is not a share of the capital. Write one as '25%'.") from None


def python_call(given: dict[str, Any]) -> str:
    """The line that repeats a call of `StressModel.report`."""
    spelled = {k: getattr(v, "__name__", repr(v)) for k, v in given.items()}
    spelled.update({k: k for k, v in given.items() if isinstance(v, Hedge)})
    keywords = [f"{k}={text}" for k, text in spelled.items() if text != repr(KEYWORDS[k])]
    return f"model.report({', '.join(['path', *keywords])})"
