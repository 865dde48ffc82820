"""For a model under an assumption: the answer with it and without, and how plausible it is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.inference.plausibility import OF_THE_DAY
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Cells, Heading, Paragraph, Section, Table
from rvst.report.findings import Finding
from rvst.report.formats import Entries
from rvst.report.sentences import amount, share, unit_of
from rvst.report.tables import Rows, from_columns
from rvst.scenario.result import Scenario
from rvst.text.display import plain
from rvst.text.names import row_name

if TYPE_CHECKING:
    from rvst import StressModel

TITLE = "The assumption"
#: How many pairs of factors a terminal prints.
_MOST_PRINTED = 5
#: A smaller effect than this would be printed as zero.
_LEAST_SHOWN = 0.0005


def notice(model: StressModel) -> Section:
    """What stands at the top of any page that is made under an assumption."""
    text = "" if model.assumptions is None else plain(model.assumptions["text"])
    return Section("assumed", [Paragraph(text, style="alert")])


def section(analysis: Analysis, page: bool) -> Section:
    return Section(
        "assumption", _blocks(analysis, page) if analysis.model.assumptions else [], TITLE
    )


def _blocks(analysis: Analysis, page: bool) -> Blocks:
    plausibility, changes = analysis.plausibility, analysis.correlation_changes
    assert plausibility is not None and changes is not None
    yield Heading(TITLE)
    for finding in analysis.leads:
        if finding.unassumed is not None:
            yield Heading(f"With and without it, at {finding.target}", minor=True)
            yield Paragraph(effect(finding.answer, finding.unassumed), _at_the_level(finding))
            yield Table(with_and_without(finding.answer, finding.unassumed, analysis.book))
    if len(plausibility):
        kinds, window = set(plausibility["kind"]), plausibility.attrs["window"]
        unit = unit_of(analysis.model._model.real.portfolio)
        yield Heading("How plausible it is", minor=True)
        yield Table(plausibility_cells(plausibility))
        yield Paragraph(
            f"A stated value is set beside those in every run of {window} {unit}s of the history."
            * bool(kinds - {OF_THE_DAY}),
            "A day's correlation is set beside the forecasts of all the other days."
            * (OF_THE_DAY in kinds),
            "'As extreme' is the share of the past values that reached the assumed one, and 'Last' "
            "is when that last happened.",
            "A volatility is shown as a multiple of its present value." * ("volatility" in kinds),
            style="note",
        )
    changes = changes[changes["effect"].abs() >= _LEAST_SHOWN]
    if len(changes):
        yield Heading("The pairs whose change matters most", minor=True)
        yield Table(change_cells(changes if page else changes.head(_MOST_PRINTED)))
        yield Paragraph(
            "The effect is the change that this pair alone makes to the variance of the book's "
            "loss.",
            "A pair that was not stated moves with those that were."
            * bool(changes["stated"].any() and not changes["stated"].all()),
            style="note",
        )


def effect(assumed: Scenario, unassumed: Scenario) -> str:
    """What the assumption does to the probability of one loss."""
    stated = assumed.diagnostics["stated_probability"]
    text = (
        f"A loss of {amount(assumed.threshold)} or more has probability "
        f"{share(stated)} if the assumption holds, and {share(unassumed.probability)} without it."
    )
    if min(stated, unassumed.probability) <= 0:
        return text
    ratio = stated / unassumed.probability
    times = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"
    return f"{text} The assumption makes it {times} times as likely."


def _at_the_level(finding: Finding) -> str:
    if finding.unassumed_threshold is None:
        return ""
    return f"Without it, the loss at {finding.target} is {amount(finding.unassumed_threshold)}."


def with_and_without(assumed: Scenario, unassumed: Scenario, book: Portfolio) -> Cells:
    """A table of the most likely moves for one loss, with the assumption and without it."""
    rows = Rows.of(assumed, book)
    return from_columns(
        [
            ("Factor", rows.names),
            ("Move with the assumption", rows.moves(assumed.shocks)),
            ("Move without it", rows.moves(unassumed.shocks)),
        ]
    )


def plausibility_cells(table: pd.DataFrame) -> Cells:
    cells = [["Quantity", "Present", "Assumed", "Past range", "As extreme", "Last"]]
    for row in table.itertuples():
        is_pair = row.kind != "volatility"
        spell = ("{:+.2f}" if is_pair else "{:.2f}").format
        name = f"{row.first} and {row.second}" if is_pair else row.first
        cells.append(
            [
                plain(f"{row.kind.capitalize()} of {name}"),
                spell(row.present),
                spell(row.assumed),
                f"{spell(row.lowest)} to {spell(row.highest)}",
                share(row.share_as_extreme),
                _day(row.last_as_extreme) or "never",
            ]
        )
    return cells


def change_cells(table: pd.DataFrame) -> Cells:
    return [["Pair", "Present", "Assumed", "Stated", "Effect"]] + [
        [
            plain(f"{first} and {second}"),
            f"{now:+.2f}",
            f"{new:+.2f}",
            "yes" * stated,
            f"{part:+.1%}",
        ]
        for first, second, now, new, stated, part in table.itertuples(index=False)
    ]


def _day(label: Any) -> str | None:
    return None if label is None else row_name(label)


def entries(analysis: Analysis) -> Entries:
    plausibility, changes = analysis.plausibility, analysis.correlation_changes
    if plausibility is None or changes is None:
        return
    rows = [
        {**row, "last_as_extreme": _day(row["last_as_extreme"])}
        for row in plausibility.to_dict("records")
    ]
    yield "assumptions", {
        **(analysis.model.assumptions or {}),
        "window": plausibility.attrs["window"],
        "plausibility": rows,
        "pairs": changes.to_dict("records"),
        "without": [
            {
                "level": finding.level,
                "threshold": finding.threshold,
                "probability": finding.unassumed.probability,
                "shocks": finding.unassumed.shocks,
                "threshold_at_level": finding.unassumed_threshold,
            }
            for finding in analysis.leads
            if finding.unassumed is not None
        ],
    }
