"""Build a `Tail` from a model and a question."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from rvst.data.portfolio import periods_per_year
from rvst.errors import Caution, NoScenarioError
from rvst.laws.choice import SIMPLEST
from rvst.losses.measures import measures
from rvst.maps.doubts import misfit_warning
from rvst.maps.scoring import unexplained
from rvst.model.model import Model
from rvst.sampling.draws import tail_draws
from rvst.sampling.region import Draws, LossLaw
from rvst.scenario.answering import solved
from rvst.scenario.question import Question
from rvst.tail.bounds import spelled, too_rare, usable_bounds
from rvst.tail.by_label import ShortfallParts
from rvst.tail.misfit import tail_misfit
from rvst.tail.result import Tail
from rvst.tail.stories import Story, stories
from rvst.tail.telling import sentence
from rvst.text.display import period_name
from rvst.text.names import listed

#: The effective sample size of a tail's draws: for an ordinary book, and for a wide one.
SIZE, _WIDE_SIZE = 4000, 1500
#: Stories always use the draws of this seed, so that they do not change with the user's seed.
_STORY_SEED = 0
#: Warn if this share of the tail lies beyond a P&L grid.
_MAX_SHARE_BEYOND_GRID = 0.1


def tail_of(model: Model, question: Question, most_stories: int) -> Tail:
    """See `StressModel.tail`."""
    threshold, book, doubts = question.threshold, model.portfolio, []
    if threshold.is_remote and model.has_vine_law:
        text = "This loss is rarer than a vine can resolve, so the tail comes from a Student t."
        model, doubts = model.with_law(SIMPLEST), [Caution("beyond-the-vine", text)]
    source = model.loss_law(question.map_for(model), noisy=True)
    if question.is_constrained:
        source = replace(source, bounds=usable_bounds(model, question))
    size = source.affordable(_WIDE_SIZE if model.history.is_wide else SIZE, threshold.probability)
    try:
        draws = tail_draws(source, threshold.loss, size, question.seed)
    except NoScenarioError as error:
        # If the book cannot lose so much, this raises an error that gives the most that it can
        # lose.
        solved(model, question)
        if question.is_constrained:
            raise too_rare(model, question) from error
        raise
    found = measures(source, threshold.loss, draws)
    doubts += [*misfit_warning(source.loss_map), *of_the_draws(source, draws, size)]
    if question.seed != _STORY_SEED:
        draws = tail_draws(source, threshold.loss, size, _STORY_SEED)
    # The user's function may give other losses than the history's, so it is not tested on them.
    if isinstance(question.loss_map, str):
        doubts += tail_misfit(model, source, threshold.loss, draws)
    told, columns = stories(source, draws, most_stories), book.factors.columns
    # With a closed form and a single story, that story is the tail's exact mean.
    if len(told) == 1 and found.shortfall_error == 0:
        told = [Story(1.0, found.mean, found.contributions)]
    is_by_level = threshold.level is not None and not threshold.is_nominal
    numbers = pd.RangeIndex(1, len(told) + 1, name="story")
    return Tail(
        threshold=threshold.loss,
        level=threshold.level,
        probability=float(found.probability),
        probability_error=float(found.probability_error),
        expected_shortfall=found.shortfall,
        expected_shortfall_error=found.shortfall_error,
        mean=pd.Series(found.mean, columns, name="mean"),
        mean_error=pd.Series(found.mean_error, columns, name="mean_error"),
        contributions=pd.Series(found.contributions, columns, name="contribution"),
        stories=pd.DataFrame(np.array([story.move for story in told]), numbers, columns),
        shares=pd.Series([story.share for story in told], numbers, name="share"),
        sentences=pd.Series([sentence(story, book) for story in told], numbers, name="sentence"),
        unexplained=0.0 if source.noise is None else unexplained(source.loss_map),
        groups=book.groups,
        law=model.market.chosen_law,
        warnings=(*model.warnings, *threshold.warnings, *doubts, *found.cautions),
        _level_probability=threshold.stated_probability if is_by_level else None,
        _moves_asked=spelled(book, question.bounds),
        _parts=ShortfallParts.of(model, source, found),
        _quantiles=found.quantiles,
        _basis=source.basis,
        _period=period_name(book.horizon, periods_per_year(book)),
        _conditions=" ".join(model.description()),
        _is_relative=np.array([book.changes_of(label) == "relative" for label in columns]),
        _deviations=book.factors.to_numpy().std(axis=0, ddof=1),
    )


def of_the_draws(source: LossLaw, draws: Draws, size: int) -> list[Caution]:
    found = []
    if draws.effective_size < size / 10:
        text = (
            f"The draws of the tail are worth only {draws.effective_size:.0f} independent ones, so "
            "its figures are rough, and their errors too. Try another seed"
            + ("." if source.law.name == SIMPLEST else ", or law='t'.")
        )
        found.append(Caution("sample-ineffective", text))
    some = draws.moves[draws.resampled(200, np.random.default_rng(0))]
    outside = [source.loss_map.beyond_grids(move) for move in some]
    if (share := np.mean([bool(each) for each in outside])) >= _MAX_SHARE_BEYOND_GRID:
        names = listed(
            (source.history.names[j] for j in np.unique(np.concatenate(outside)).astype(int)), 8
        )
        text = (
            f"About {round(share, 1):.0%} of the tail moves {names} beyond the P&L grid, where the "
            "loss is taken to go on in a straight line. Price a wider grid."
        )
        found.append(Caution("beyond-grid", text))
    return found
