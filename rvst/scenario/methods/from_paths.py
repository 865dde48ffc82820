"""The scenario of a loss that depends on the whole path, taken from the paths that lose so much.

That is so with `within`, and when options expire on the way. No law of the final moves can say
which paths those are.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rvst.data.portfolio import periods_per_year
from rvst.model.ahead import AheadModel
from rvst.model.model import Model
from rvst.paths.typical import typical_moves
from rvst.paths.wording import timing
from rvst.scenario.question import Answer, Question
from rvst.text.display import period_name


def typical_answers(model: Model, question: Question) -> list[Answer]:
    """One for each story, the likeliest first. There is none if the paths cannot answer."""
    if not _depends_on_paths(model) or question.loss_map != "positions":
        return []
    assert isinstance(model, AheadModel)
    found, (lower, upper) = typical_moves(model.valued, question.threshold.loss), question.bounds
    if not found or np.any((found[0].move < lower) | (found[0].move > upper)):
        return []
    single_rows = model.parent.portfolio
    is_daily = period_name(single_rows.horizon, periods_per_year(single_rows)) == "day"
    return [
        Answer(
            typical.move,
            typical.path_count / found[0].path_count,
            {
                "search": "paths",
                "paths_near": typical.path_count,
                "day": typical.rows[1],
                "day_range": [typical.rows[0], typical.rows[2]],
                "timing": timing(model.portfolio, typical, "day" if is_daily else "row"),
            },
            described_by=model.along(typical.route),
        )
        for typical in found
        if np.all((lower <= typical.move) & (typical.move <= upper))
    ]


def timed(model: Model, answer: Answer) -> Answer:
    """An answer that a law gave, with what it leaves out if the loss depends on the path."""
    if not _depends_on_paths(model):
        return answer
    text = (
        "This scenario comes from a law of the paths' final moves, so it is the likeliest way to "
        "lose this much by the last day, at an even pace. Other moves may get there sooner."
    )
    return replace(answer, diagnostics={**answer.diagnostics, "timing": text})


def _depends_on_paths(model: Model) -> bool:
    return isinstance(model, AheadModel) and model.is_path_dependent
