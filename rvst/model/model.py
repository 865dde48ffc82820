"""The internal model: a market joined to a book, with the fitted parts that need both."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar, Sequence, cast

import numpy as np

from rvst.data.checks import reading_cautions, require_rows_per_variable
from rvst.data.conditions import ALL, Conditions, without_idle_rows
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.data.serial import quantile_interval
from rvst.errors import Caution, InputError, RError, collected, warn
from rvst.laws.base import Law
from rvst.laws.choice import SIMPLEST
from rvst.laws.margin import Margin, fit_margin, margin_of
from rvst.laws.screening import screened_out
from rvst.laws.settings import Settings
from rvst.laws.vine_law import VineLaw
from rvst.laws.width import require_room_for_a_vine, unwise_vine
from rvst.losses.base import LossDistribution
from rvst.losses.joined import JoinedLosses
from rvst.losses.past import PastLosses
from rvst.maps.base import LossMap
from rvst.maps.choice import Contest
from rvst.maps.noise import Noise
from rvst.maps.regression import Smooth
from rvst.maps.vine import VineMean, VineMedian
from rvst.model.book import REGRESSIONS, Book, held_factors
from rvst.model.choices import Choices
from rvst.model.market import Market
from rvst.sampling.region import LossLaw

VINE_MAPS = {"vine": VineMedian, "vine_mean": VineMean}
MAP_NAMES = (*VINE_MAPS, *REGRESSIONS)


@dataclass(eq=False)
class LossFits:
    """What has been fitted to the book's loss in this market. Each is None until it is needed."""

    margin: Margin | None = None
    joint_vine: VineLaw | None = None
    chosen_map: str | None = None
    vine_maps: dict[str, LossMap] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Model:
    """A market and a book. `history` has the market's moves with this book's loss.

    `is_update` says that the model came from `update`, and so kept an earlier model's choices.
    """

    market: Market
    book: Book
    history: History
    warnings: tuple[Caution, ...] = ()
    is_update: bool = False
    fits: LossFits = field(default_factory=LossFits)

    #: What an answer beyond the history rests on, if that is not the fitted law.
    extrapolated_by: ClassVar[str | None] = None

    @classmethod
    def of(cls, portfolio: Portfolio, settings: Settings, kept: Choices = Choices()) -> Model:
        """The model of a portfolio that has already been checked.

        Its rows are rescaled to the conditions here, and everything else is fitted on first use.
        """
        observed = History.of(portfolio)
        if settings.law == VineLaw.name:
            require_room_for_a_vine(observed)
        if portfolio.exposures is None or settings.screen:
            require_rows_per_variable(observed)
        book = Book(portfolio, observed, _screened(portfolio, observed, settings, kept), kept)
        if settings.conditions == ALL:
            return cls.joining(book, observed, None, settings, kept)
        place = book.rescaling.place_of(settings.conditions)
        conditions = book.rescaling.conditions(settings.conditions, place)
        return cls.joining(book, book.rescaling.history_at(place), conditions, settings, kept)

    @classmethod
    def joining(
        cls,
        book: Book,
        rows: History,
        conditions: Conditions | None,
        settings: Settings,
        kept: Choices = Choices(),
    ) -> Model:
        """The book in a new market of these rows, whose last column is the book's loss."""
        return cls(Market(rows, conditions, settings, book.screened, kept), book, rows)

    def resampled(self, rows: np.ndarray, keep_choices: bool) -> Model:
        """A model of a resample of the rows. Each row keeps the rescaling that it has here."""
        kept = self.choices if keep_choices else Choices()
        settings, observed = replace(self.settings, cores=1), self.observed.rows(rows)
        screened = _screened(self.portfolio, observed, settings, kept)
        book = Book(self.portfolio, observed, screened, kept)
        history = observed if self.conditions is None else self.history.rows(rows)
        return Model.joining(book, history, self.conditions, settings, kept)

    def on_rows(self, rows: History, conditions: Conditions | None) -> Model:
        """The same book and choices, with the law estimated again on other rows."""
        return Model.joining(self.book, rows, conditions, self.settings, self.choices)

    def with_law(self, name: str) -> Model:
        """The same rows and book under another law."""
        chosen_map = None if self.fits.chosen_map in VINE_MAPS else self.fits.chosen_map
        kept = replace(self.market.kept, law=name, loss_map=chosen_map)
        settings = replace(self.settings, law=name)
        market = replace(self.market, settings=settings, kept=kept, laws=dict(self.market.laws))
        return replace(
            self, market=market, fits=replace(self.fits, chosen_map=chosen_map, vine_maps={})
        )

    @property
    def choices(self) -> Choices:
        """The selections made so far, for a refit to keep."""
        laws, fits = dict(self.market.laws), self.fits
        if VineLaw.name in laws:
            laws[VineLaw.name] = self.vine
        smooth = cast("Smooth | None", self.book.maps.get("smooth"))
        return Choices(
            self.screened,
            self.market.chosen_law,
            laws,
            fits.joint_vine,
            fits.margin,
            fits.chosen_map,
            smooth,
        )

    @property
    def real(self) -> Model:
        """The model of real rows that this one rests on: itself, unless it looks ahead."""
        return self

    @property
    def evidence(self) -> History:
        """The real periods that support the model, rescaled if it has conditions."""
        return self.history

    def require_real_rows(self, refusal: Exception) -> None:
        """Raise `refusal` if the model's rows are simulated paths and not real periods."""
        if self.evidence is not self.history:
            raise refusal

    def description(self) -> list[str]:
        """Sentences that describe the market conditions that the model is for."""
        return [] if self.conditions is None else [self.conditions.description()]

    def law_description(self) -> str:
        return self.law.description()

    def level_interval(self, level: float) -> tuple[float, float]:
        """95% limits of the loss at a level."""
        return quantile_interval(self.history.loss, level, self.history.span)

    @property
    def portfolio(self) -> Portfolio:
        return self.book.portfolio

    @property
    def observed(self) -> History:
        """The rows as they happened."""
        return self.book.observed

    @property
    def screened(self) -> tuple[int, ...]:
        """The factors that are left out, and held at their mode."""
        return self.book.screened

    @property
    def settings(self) -> Settings:
        return self.market.settings

    @property
    def conditions(self) -> Conditions | None:
        return self.market.conditions

    @property
    def law(self) -> Law:
        return self.market.law

    @property
    def has_vine_law(self) -> bool:
        return self.market.chosen_law == VineLaw.name

    @cached_property
    def vine(self) -> VineLaw:
        """The market's vine, with this book's loss as its leaf."""
        vine = cast(VineLaw, self.market.law_named(VineLaw.name))
        if self.history is self.market.history:
            return vine
        return vine.with_loss(self.history, self.settings, self.market.screened)

    @property
    def joint_vine(self) -> VineLaw:
        if self.fits.joint_vine is None:
            start = self.market.kept.joint_vine
            self.fits.joint_vine = self.vine.joint(
                self.history, self.settings, self.screened, start
            )
        return self.fits.joint_vine

    @property
    def loss_margin(self) -> Margin:
        if self.fits.margin is None:
            vine = self.market.laws.get(VineLaw.name) if self.has_vine_law else None
            if isinstance(vine, VineLaw) and self.history is self.market.history:
                self.fits.margin = vine.margins[-1]
            else:
                start = self.market.kept.loss_margin
                self.fits.margin = margin_of(self.history, -1, self.settings, start)
        return self.fits.margin

    @cached_property
    def past_losses(self) -> PastLosses:
        find_margin = partial(getattr, self, "loss_margin")
        return PastLosses.fitted(self.history.loss, find_margin, self.history.span)

    def loss_law(self, loss_map: LossMap | None = None, noisy: bool = False) -> LossLaw:
        """The law of the moves with a loss map, `plain_map` by default, from which tails are drawn.

        If `noisy` is set, it includes the part of the loss that a learnt map does not explain.
        """
        loss_map = loss_map or self.plain_map
        noise = Noise.left_by(loss_map, self.history) if noisy and not loss_map.is_given else None
        return LossLaw(self.history, self.law, loss_map, self.book.domain, noise)

    def draws(self, n: int, seed: int) -> np.ndarray:
        """Independent moves of the law. The order of the factors has no bearing on them."""
        order = np.array(self.observed.order[:-1])
        moves = self.law.reordered(order).draws(n, np.random.default_rng(seed))
        return np.clip(moves[:, np.argsort(order)], *self.book.domain)

    @cached_property
    def losses(self) -> LossDistribution:
        """The distribution of the book's loss. Every threshold and probability comes from it."""
        return self.losses_by(None)

    def losses_by(self, function: LossMap | None) -> LossDistribution:
        """The distribution of the loss that `function` gives, or of the book's own if it is
        None.
        """
        past = self.past_losses if function is None else self._past_losses_by(function)
        is_exact = function is not None or self.book.positions is not None
        return JoinedLosses(past, partial(self._law_for_the_curve, function), is_exact)

    def _past_losses_by(self, function: LossMap) -> PastLosses:
        history = self.history
        losses = replace(function, history=history).fitted
        if history.has_losses(losses):
            return self.past_losses
        return PastLosses.fitted(losses, partial(self._margin_of, losses), history.span)

    def _margin_of(self, losses: np.ndarray) -> Margin | None:
        """A margin fitted to these losses.

        Returns None if too few of them differ for a fit, as when no row reached an option's strike.
        """
        family, shape_cap = self.settings.margins[-1], self.settings.shape_cap
        with suppress(InputError, RError):
            return fit_margin(losses, family, shape_cap, None, self.history.span)
        return None

    def _law_for_the_curve(self, function: LossMap | None) -> LossLaw:
        """The law from which the loss's exceedance curve is simulated.

        A wide vine would take minutes, so the Student t is used in its place.
        """
        is_slow = self.has_vine_law and self.history.is_wide
        return (self.with_law(SIMPLEST) if is_slow else self).loss_law(function)

    @cached_property
    def _long_run(self) -> Model:
        """The same book and kind of law, on the rows as they happened."""
        if self.conditions is None:
            return self
        settings = replace(self.settings, conditions=ALL)
        kept = Choices(law=self.market.chosen_law)
        return Model.joining(self.book, self.observed, None, settings, kept)

    def distributions(self, function: LossMap | None = None) -> tuple[LossDistribution, ...]:
        """The loss distribution under the model's conditions, and in the long run."""
        with collected():
            models = dict.fromkeys([self, self._long_run])
            found = [each.losses_by(function) if function else each.losses for each in models]
        return found[0], found[-1]

    def probabilities(self, loss: float) -> tuple[float, float]:
        """The probability of this loss or more, under the conditions and in the long run."""
        now, long_run = self.distributions()
        with collected():
            return now.probability(loss), long_run.probability(loss)

    def loss_map(self, name: str) -> LossMap:
        """The loss map of this name, which is one of `MAP_NAMES` or "positions"."""
        if name not in VINE_MAPS:
            return self.book.loss_map(name)
        made = self.fits.vine_maps
        if name not in made:
            made[name] = VINE_MAPS[name](self.history, name, self.vine, self.settings)
        return made[name]

    @cached_property
    def map_contest(self) -> Contest:
        """The comparison by which "auto" chooses a loss map.

        The vine's map takes part only if the law is a vine and the rows have not been rescaled.
        """
        if self.conditions is None and self.has_vine_law:
            return self.book.contest.challenged_by(self.loss_map("vine"))
        return self.book.contest

    @property
    def chosen_map(self) -> str:
        if self.fits.chosen_map is None:
            self.fits.chosen_map = self.market.kept.loss_map or self.map_contest.chosen.name
        return self.fits.chosen_map

    @property
    def plain_map(self) -> LossMap:
        """The default loss map: the positions if they are known, or else the chosen map."""
        return self.loss_map(self.chosen_map if self.book.positions is None else "positions")


def _screened(
    portfolio: Portfolio, observed: History, settings: Settings, kept: Choices
) -> tuple[int, ...]:
    for j in np.flatnonzero(observed.spread == 0):
        raise InputError(f"{observed.names[j]!r} is constant in these rows.")
    if kept.screened is not None:
        return kept.screened
    return screened_out(observed, held_factors(portfolio)) if settings.screen else ()


def fitted(
    portfolio: Portfolio,
    settings: Settings,
    of_the_data: Sequence[Caution],
    kept: Choices = Choices(),
) -> Model:
    """Fit a model's law, and each vine that `kept` has, and emit the warnings.

    `of_the_data` holds the warnings that came from checking the portfolio.
    """
    warn(*of_the_data)
    model = Model.of(without_idle_rows(portfolio, settings.conditions), settings, kept)
    found = (
        [] if model.conditions is None else list(model.book.rescaling.cautions(model.conditions))
    )
    found += model.law.cautions(model.history) + model.past_losses.cautions(model.history.names[-1])
    if VineLaw.name in kept.laws:
        model.joint_vine if kept.joint_vine else model.vine
    warn(*found)
    found += unwise_vine(model.observed, settings) if model.has_vine_law else []
    # What is fitted later is selected afresh, as it would be after saving and loading.
    market = replace(model.market, kept=Choices(law=model.market.chosen_law))
    warnings = dict.fromkeys([*reading_cautions(portfolio), *of_the_data, *found])
    return replace(model, market=market, warnings=tuple(warnings))
