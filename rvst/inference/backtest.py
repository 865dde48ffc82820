"""Fit to a window of the history, forecast the rows that follow, and step on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from rvst.book.positions import Positions
from rvst.data.backfill.refill import first_testable, refilled, require_real_rows
from rvst.data.checks import checked
from rvst.data.history import History
from rvst.data.portfolio import Portfolio, overlap_span
from rvst.errors import NoScenarioError, RvstError, attempt
from rvst.inference.checkpoint import Checkpoint, digest
from rvst.inference.tail_forecasts import tail_forecasts
from rvst.inference.window import Window
from rvst.laws.settings import Settings
from rvst.limits import ROWS_PER_VARIABLE
from rvst.model.model import Model
from rvst.scenario.arguments import question_for
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.question import Threshold

#: The sources of the scenarios compared at a large loss: the model, the covariance formula and the
#: gkk method.
SOURCES = ("forecast", "formula", "gkk")


@dataclass(frozen=True, eq=False)
class Windows:
    """The backtest's task. Called with k, it returns window k's forecasts or why it has none.

    The forecasts are plain lists. `book` is checked and in time order. `begun` holds windows from
    an older checkpoint that lack only their tail forecasts.
    """

    book: Portfolio
    settings: Settings
    level: float
    window: int
    step: int
    seed: int = 0
    begun: dict[int, dict[str, Any]] = field(default_factory=dict)

    @cached_property
    def span(self) -> int:
        return overlap_span(self.book)

    @cached_property
    def first_known(self) -> int:
        """The first row of the first window, late enough that no backfilled move is ever tested."""
        require_real_rows(self.book)
        return max(first_testable(self.book) - (self.window + self.span - 1), 0)

    @property
    def first_tested(self) -> int:
        """The first row that begins after the first window has ended."""
        return self.first_known + self.window + self.span - 1

    @property
    def count(self) -> int:
        return len(range(self.first_tested, len(self.book.loss), self.step))

    def tested(self, k: int) -> range:
        start = self.first_tested + k * self.step
        return range(start, min(start + self.step, len(self.book.loss)))

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must share with this backtest."""
        book, settings = self.book, self.settings.stored()
        del settings["cores"]
        return {
            "work": "backtest",
            **data_identity(book),
            **settings,
            **{name: getattr(self, name) for name in ("level", "window", "step", "span")},
            **({"seed": self.seed} if self.seed else {}),
        }

    def __call__(self, k: int) -> dict[str, Any] | str:
        return attempt(lambda: self._forecasts(k), RvstError, np.linalg.LinAlgError)

    def _forecasts(self, k: int) -> dict[str, Any]:
        start, tested = self.first_known + k * self.step, self.tested(k)
        book = refilled(_rows(self.book, start, tested.stop), self.window)
        known = checked(_rows(book, 0, self.window))[0]
        model = Model.of(known, replace(self.settings, cores=1))
        window = Window(model, book, tested.start - start, self.level)
        seed = int(np.random.SeedSequence([self.seed, k]).generate_state(1)[0])
        return {**(self.begun.get(k) or _forecasts(window)), "tail": tail_forecasts(window, seed)}

    def resuming(self, checkpoint: Checkpoint) -> Windows:
        """Take from the checkpoint the windows that lack tail forecasts, so as to complete them.

        An earlier release saved windows without those forecasts.
        """
        kept = checkpoint.results
        lacking = [
            k for k, found in kept.items() if isinstance(found, dict) and "tail" not in found
        ]
        return replace(self, begun={k: kept.pop(k) for k in lacking})


def _rows(book: Portfolio, start: int, stop: int) -> Portfolio:
    factors, steps = book.factors.iloc[start:stop], book.steps
    if steps is not None:
        first, last = steps.index.get_indexer(factors.index[[0, -1]]) + 1
        steps = steps.iloc[max(first - (book.horizon or 1), 0) : last]
    return replace(book, factors=factors, loss=book.loss.iloc[start:stop], steps=steps)


def data_identity(book: Portfolio) -> dict[str, Any]:
    """The part of a checkpoint's identity that tells one history and one book from another."""
    positions = Positions.of(book)
    return {
        "data": digest(History.of(book).values),
        "steps": None if book.steps is None else digest(book.steps.to_numpy()),
        "positions": positions and digest(positions.loss(3 * book.factors.to_numpy()).astype("f4")),
    }


def _forecasts(window: Window) -> dict[str, Any]:
    model, rescaling, tested = window.model, window.rescaling, slice(window.first_tested, None)
    x = window.history.x[tested]
    moves, stretch = (x, 0) if rescaling is None else rescaling.as_if_next(tested)
    log_density = model.law.own_log_density(moves) + stretch
    return {
        "law": model.market.chosen_law,
        "threshold": window.thresholds.tolist(),
        "log_density": log_density.tolist(),
        "normal_log_density": _normal_log_density(model.observed.x, x).tolist(),
        "unit": model.observed.x.std(axis=0, ddof=1).tolist(),
        "large": [
            {"row": int(row - window.first_tested), **_scenarios(window, row)}
            for row in window.large_losses
        ],
    }


def _scenarios(window: Window, row: int) -> dict[str, Any]:
    """Return each source's scenario for this row's actual loss, and the model's warnings."""
    model, loss = window.model_before(row), float(window.history.loss[row])
    found: dict[str, Any] = {"formula": covariance_formula(model.observed, loss).tolist()}
    for source, method in ("forecast", "auto"), ("gkk", "gkk"):
        question = question_for(model, Threshold(loss, None, np.nan, np.nan), method=method)
        try:
            answer = ESTIMATORS[method].answers(model, question)[0]
            found[source], doubt = answer.shocks.tolist(), " ".join(answer.warnings)
        except NoScenarioError as error:
            found[source], doubt = None, str(error)
        found.setdefault("doubt", doubt)
    return found


def covariance_formula(history: History, loss: float) -> np.ndarray:
    """The regression of each factor on the loss.

    For a linear book with loss a'x it is mean + S a (l - a'mean) / (a'S a), S the covariance.
    """
    mean, centred = history.values.mean(axis=0), history.loss - history.loss.mean()
    return mean[:-1] + centred @ history.x / (centred @ centred) * (loss - mean[-1])


def _normal_log_density(fitted_to: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the log density of `x` under a normal fit, or NaN if its covariance is singular."""
    mean, unit = fitted_to.mean(axis=0), fitted_to.std(axis=0, ddof=1)
    if len(fitted_to) >= ROWS_PER_VARIABLE * len(mean):
        try:
            law = stats.multivariate_normal(cov=np.corrcoef(fitted_to, rowvar=False))
            return np.atleast_1d(law.logpdf((x - mean) / unit)) - np.log(unit).sum()
        except np.linalg.LinAlgError:
            pass
    return np.full(len(x), np.nan)
