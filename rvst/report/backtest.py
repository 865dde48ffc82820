"""A backtest in words, as a table, as JSON and as a page. docs/backtest.md describes them."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, Sequence

import numpy as np
import pandas as pd

from rvst.book.valuations import backtest_notes
from rvst.data.output import write_together
from rvst.data.portfolio import overlap_span
from rvst.inference.backtest_tables import PREFIXES, SIGNIFICANCE, WHOLE
from rvst.inference.riskmetrics import DECAY
from rvst.inference.tail_forecasts import COVERAGE, RARITIES
from rvst.report import page, sentences, terminal
from rvst.report.blocks import Block, Blocks, Bullets, Cells, Code, Document, Figure, Folded
from rvst.report.blocks import Heading, Paragraph, Section, Table, provenance
from rvst.report.folder import is_page, make_folder
from rvst.report.formats import as_csv, data_hash, json_document, versions
from rvst.report.model_tables import spelled
from rvst.report.tables import from_columns
from rvst.text.display import plain
from rvst.text.names import counted, row_name

if TYPE_CHECKING:
    from rvst import Backtest

FORMAT, VERSION = "rvst-backtest", 1
PAGE, DOCUMENT, DAYS = FILES = ("backtest.html", "backtest.json", "days.csv")
_LARGEST_LOSSES, _MOST_FACTORS = 5, 12
_COLUMNS = {
    "periods": ("Periods", "{:,.0f}"),
    "expected": ("Expected", "{:.1f}"),
    "breaches": ("Breaches", "{:,g}"),
    "kupiec_p": ("Kupiec p", "{:.3f}"),
    "christoffersen_p": ("Christoffersen p", "{:.3f}"),
    "large_losses": ("Large losses", "{:.0f}"),
    "over_formula": ("Error/formula's", "{:.2f}"),
    "over_gkk": ("Error/gkk's", "{:.2f}"),
    "log_density": ("Log density", "{:.2f}"),
}
_TAIL_COLUMNS = {
    "cover": ("Inside the ranges", "{:.0%}"),
    "riskmetrics_cover": ("Inside RiskMetrics'", "{:.0%}"),
    "score_over_riskmetrics": ("Score/RiskMetrics'", "{:.2f}"),
    "over_shortfall": ("Loss/shortfall", "{:.2f}"),
    "over_riskmetrics": ("Error/RiskMetrics'", "{:.2f}"),
}


def _shown_summary(backtest: Backtest) -> pd.DataFrame:
    """The summary with breaches rounded: with overlapping periods their count is fractional."""
    return backtest.summary().round({"breaches": 1})


def brief(backtest: Backtest) -> pd.DataFrame:
    """The columns of the summary that a notebook shows."""
    return backtest.summary().loc[:, :"score_over_riskmetrics"]  # type: ignore[misc]


def verdicts(backtest: Backtest) -> list[str]:
    """What was tested, and each finding in a sentence or two."""
    summary, days, settings = _shown_summary(backtest), backtest.days, backtest.settings
    whole, years = summary.loc[WHOLE], summary.drop(WHOLE)
    rejected = int((years["kupiec_p"] < SIGNIFICANCE).sum())
    count = _judged(whole["breaches"], whole["expected"], whole["kupiec_p"])
    lines = [
        f"Backtest of law {settings['law']!r} under conditions {settings['conditions']!r}, from "
        f"{row_name(days.index[0])} to {row_name(days.index[-1])}. Each model was fitted to "
        f"{backtest.window:,} rows and tested on the next {backtest.step:,}.",
        f"The threshold at level {backtest.level:g} was passed in {whole['breaches']:,g} of "
        f"{whole['periods']:,.0f} periods, where {whole['expected']:,.1f} are expected: {count} "
        f"(Kupiec's p {whole['kupiec_p']:.2g}). The count is rejected at {SIGNIFICANCE:.0%} in "
        f"{rejected} of {counted(len(years), 'year')}.",
    ]
    if backtest.portfolio.backfill is not None:
        lines[0] += (
            " Only rows in which every move is real were tested, and each model's backfilled moves "
            "were estimated from its own rows."
        )
    if (bunching := whole["christoffersen_p"]) < SIGNIFICANCE:
        lines[-1] += f" Breaches are not independent (Christoffersen's p {bunching:.2g})."
    if (span := overlap_span(backtest.portfolio)) > 1:
        lines[-1] += f" The rows overlap, so {span} of them count as one period."
    if np.isfinite(whole["over_formula"]):
        large = counted(int(whole["large_losses"]), "large loss", "large losses")
        lines.append(
            f"On the {large}, the scenario's mean error was "
            f"{whole['over_formula']:.2f} times the covariance formula's."
        )
        if np.isfinite(over_gkk := whole["over_gkk"]):
            both = len(days[["error", "gkk_error"]].dropna())
            lines[-1] += f" It was {over_gkk:.2f} times gkk's, on the {both} that gkk answered."
        if np.isfinite(over_riskmetrics := whole["over_riskmetrics"]):
            lines[-1] += f" It was {over_riskmetrics:.2f} times RiskMetrics'."
    normal = f", {whole['over_normal']:+.2f} against a normal law's"
    lines.append(
        f"The held-out log density was {whole['log_density']:.2f} a row"
        + (f"{normal}." if np.isfinite(whole["over_normal"]) else ".")
    )
    lines += _tail_verdicts(whole, days)
    if rejected > 0.2 * len(years) and settings["conditions"] == "all":
        lines.append("One threshold does not suit calm and stormy years. Try conditions='today'.")
    return lines + backtest_notes(backtest.portfolio.ledger)


def _judged(count: float, expected: float, p: float) -> str:
    often = "often" if count > expected else "seldom"
    return f"too {often}" if p < SIGNIFICANCE else "in line with that"


def _count(periods: float) -> str:
    return f"{round(periods, 1):,g}"


def _tail_verdicts(whole: pd.Series, days: pd.DataFrame) -> list[str]:
    lines = []
    if np.isfinite(whole["cover"]):
        lines.append(
            f"On the breaches, the factors' {COVERAGE:.0%} ranges held {whole['cover']:.0%} of the "
            f"real moves, and RiskMetrics' held {whole['riskmetrics_cover']:.0%}. Their interval "
            f"score was {whole['score_over_riskmetrics']:.2f} times RiskMetrics'; lower is better."
        )
    if unforeseen := int((days["breach"] & days["cover"].isna()).sum()):
        lines.append(
            f"The law had no tail to score on {counted(unforeseen, 'breach', 'breaches')}."
        )
    if infinite := int(np.isinf(days["shortfall"]).sum()):
        lines.append(
            f"On {counted(infinite, 'breach', 'breaches')} the law's expected shortfall was "
            "infinite, which its score leaves out."
        )
    if np.isfinite(whole[["over_shortfall", "riskmetrics_over_shortfall"]]).all():
        lines.append(
            f"The mean loss on a breach was {whole['over_shortfall']:.2f} times the expected "
            f"shortfall, and {whole['riskmetrics_over_shortfall']:.2f} times RiskMetrics'."
        )
    for p in RARITIES:
        count, expected, test = whole[f"rarer_{p}"], p * whole["periods"], whole[f"rarer_{p}_p"]
        lines.append(
            f"The law gave {_count(count)} of the losses a probability of {p} or less, where "
            f"{expected:,.1f} are expected: {_judged(count, expected, test)} (Kupiec's p "
            f"{test:.2g}). RiskMetrics did so for {_count(whole[f'riskmetrics_rarer_{p}'])}."
        )
    return lines


def rival_table(backtest: Backtest) -> Cells:
    """The model beside RiskMetrics, over all the years."""
    whole, days = backtest.summary().loc[WHOLE], backtest.days
    errors = days[["error", "riskmetrics_error"]].dropna().mean()
    figures = {**whole, **errors}
    rows: list[tuple[str, str, Callable[[float], str], str]] = [
        ("Breaches of its own threshold", "breaches", _count, _count(whole["expected"])),
        *(
            (f"Losses called rarer than {p}", f"rarer_{p}", _count, _count(p * whole["periods"]))
            for p in RARITIES
        ),
        ("Moves inside the ranges", "cover", "{:.0%}".format, f"{COVERAGE:.0%}"),
        ("Interval score", "interval_score", "{:.2f}".format, "low"),
        ("Loss over expected shortfall", "over_shortfall", "{:.2f}".format, "1"),
        ("The scenario's error", "error", "{:.2f}".format, "low"),
    ]
    table = [["All years", "The model", "RiskMetrics", "Should be"]]
    for title, name, spell, ideal in rows:
        values = [figures[whose + name] for whose in PREFIXES]
        table.append([title, *("-" if np.isnan(each) else spell(each) for each in values), ideal])
    return table


def years_table(backtest: Backtest, shown: dict[str, tuple[str, str]] = _COLUMNS) -> Cells:
    summary = _shown_summary(backtest)
    columns = [
        (title, ["-" if np.isnan(value) else form.format(value) for value in summary[name]])
        for name, (title, form) in shown.items()
    ]
    return from_columns([("Year", [str(year) for year in summary.index]), *columns])


def large_losses(backtest: Backtest) -> list[tuple[str, Cells]]:
    """A title and a table of moves for each large loss, largest first.

    Each table shows only the factors that moved most.
    """
    book, days, found = backtest.portfolio, backtest.days, []
    large = days[days["formula_error"].notna()]
    moves = backtest.scenarios.to_numpy().reshape(len(large), 4, book.factors.shape[1])
    unit = book.factors.to_numpy().std(axis=0)
    for k in np.argsort(-large["loss"].to_numpy(), kind="stable"):
        day = large.iloc[k]
        shown = np.sort(np.argsort(-np.abs(moves[k, 0]) / unit, kind="stable")[:_MOST_FACTORS])
        names = book.factors.columns[shown]
        columns = [("Factor", [*map(plain, names), "Error"])]
        errors = np.nan, day["error"], day["formula_error"], day["gkk_error"]
        for title, move, error in zip(["Happened", "Forecast", "Formula", "gkk"], moves[k], errors):
            cells = [sentences.move(value, book, name) for value, name in zip(move[shown], names)]
            columns.append((title, [*cells, "" if np.isnan(error) else f"{error:.2f}"]))
        title = (
            f"{plain(row_name(large.index[k]))}: a loss of {sentences.amount(day['loss'])}, "
            f"against a threshold of {sentences.amount(day['threshold'])}"
        )
        cut = f" (the {len(shown)} factors that moved most)" * (len(shown) < len(unit))
        found.append((title + cut, from_columns(columns)))
    return found


def as_text(backtest: Backtest) -> str:
    parts: list[list[Block]] = [
        [Paragraph(*verdicts(backtest)), Table(rival_table(backtest)), Table(years_table(backtest))]
    ]
    for title, moves in large_losses(backtest)[:1]:
        parts.append([Paragraph(f"The largest loss was on {title}."), Table(moves)])
    return terminal.rendered(*parts)


def as_json(backtest: Backtest) -> str:
    body = {
        **{name: getattr(backtest, name) for name in ("level", "window", "step", "seed")},
        "verdicts": verdicts(backtest),
        "summary": backtest.summary().reset_index().to_dict("records"),
        "days": labelled(backtest.days).to_dict("records"),
        "scenarios": _by_day(backtest.scenarios),
        "ranges": _by_day(backtest.ranges),
    }
    book, warnings, settings = backtest.portfolio, backtest.warnings, backtest.settings
    return json_document(FORMAT, VERSION, body, book=book, warnings=warnings, settings=settings)


def _by_day(moves: pd.DataFrame) -> list[dict[str, Any]]:
    names = [str(name) for name in moves.columns]
    days: dict[str, dict[str, Any]] = {}
    for (day, source), move in zip(moves.index, moves.to_numpy()):
        days.setdefault(row_name(day), {})[source] = dict(zip(names, move))
    return [{"day": day, **found} for day, found in days.items()]


def labelled(days: pd.DataFrame) -> pd.DataFrame:
    """Returns `days` with each row's name as a first column, `day`."""
    return days.set_axis(pd.Index(map(row_name, days.index), name="day")).reset_index()


def as_html(backtest: Backtest, command: str) -> str:
    book = backtest.portfolio
    record = provenance(spelled(backtest.settings), versions(), data_hash(book))
    sections = [
        Section("findings", _findings(backtest), "Findings"),
        Section("breaches", _breaches(backtest), "Breaches"),
        Section("tail", _ranges(backtest), "Ranges"),
        Section("scenarios", _scenarios(backtest), "Scenarios"),
        Section("reproduce", [Heading("Reproducing it"), Code(command), *record], "Reproducing it"),
    ]
    return page.rendered(Document("Backtest", [sentences.data_line(book)], sections))


def _findings(backtest: Backtest) -> Blocks:
    first, *others = verdicts(backtest)
    yield Heading("Findings")
    yield Paragraph(first, "No forecast used its own row or a later one.")
    yield Bullets(others)
    yield Table(rival_table(backtest))
    yield Paragraph(
        "RiskMetrics is the usual desk model: a normal law whose covariance is weighted "
        f"exponentially, with a decay of {DECAY}. Its ranges and shortfall are for the model's "
        "threshold, so both are judged on the same days.",
        style="note",
    )
    yield Bullets(backtest.warnings, "alert")
    if notes := [note for note in backtest.portfolio.notes if note not in backtest.warnings]:
        yield Heading("About the data", minor=True)
        yield Bullets(notes, "note")


def _breaches(backtest: Backtest) -> Blocks:
    from rvst import plots  # Matplotlib is slow to import.

    yield Heading("Was the threshold passed as often as it should be?")
    yield Figure(
        partial(plots.breaches, backtest),
        "Losses and their forecast threshold",
        "Under a sound model the breaches are spread evenly over time.",
    )
    yield Table(years_table(backtest))
    yield Paragraph(
        "Kupiec's test is of the number of breaches, and Christoffersen's of whether one makes the "
        "next more likely. Under a sound model at most about one year in twenty has a p-value "
        "under 0.05. The log density is the mean over moves that the model had not seen: higher is "
        "better.",
        style="note",
    )


def _ranges(backtest: Backtest) -> Blocks:
    from rvst.plots.over_time import range_cover

    yield Heading("Did the ranges hold what happened?")
    yield Paragraph(
        f"Before each breach, the model gave every factor a range that should hold {COVERAGE:.0%} "
        "of its moves when the loss passes the threshold. It also gave the expected shortfall: the "
        "mean of such losses."
    )
    if backtest.ranges.empty:
        yield Paragraph("No tested period was a breach.")
        return
    yield Figure(
        partial(range_cover, backtest),
        "The share of real moves inside their ranges",
        "Left of the dashed line the ranges were too narrow or misplaced, and right of it too "
        "wide.",
    )
    yield Table(years_table(backtest, _TAIL_COLUMNS))
    yield Paragraph(
        "The interval score is a range's width plus 20 times any miss, in the factor's standard "
        "deviations. A score or an error under 1 times RiskMetrics' is better than it. A loss over "
        "1 times the shortfall was worse than forecast. One year has few breaches, so its figures "
        "are rough.",
        style="note",
    )


def _scenarios(backtest: Backtest) -> Blocks:
    from rvst import plots

    yield Heading("Was the scenario near what happened?")
    yield Paragraph(
        f"A large loss is one above the {backtest.level} quantile of its window's losses. For "
        "each, the model gave its most likely move for that loss, knowing only the earlier rows. "
        "Its error is the distance from the move that happened, with each factor in standard "
        "deviations. The covariance formula is the regression of each factor on the loss."
    )
    if not (losses := large_losses(backtest)):
        yield Paragraph("No tested period had a large loss.")
        return
    yield Figure(
        partial(plots.scenario_errors, backtest),
        "Each large loss",
        "Below the line, the model was nearer than the formula.",
    )
    for k, (title, moves) in enumerate(losses):
        yield Folded(title, [Table(moves)], is_open=k < _LARGEST_LOSSES)


def write(backtest: Backtest, path: Path, inputs: Sequence[Path], command: str) -> Path:
    """Writes the page alone, or a folder of all the files, and returns the page's path."""
    html, days = as_html(backtest, command), labelled(backtest.days)
    return write_files(path, inputs, html, days, lambda: as_json(backtest))


def write_files(
    path: Path, inputs: Sequence[Path], html: str, days: pd.DataFrame, document: Callable[[], str]
) -> Path:
    place = path if is_page(path) else path / PAGE
    contents = {place: html}
    if not is_page(path):
        days = days.assign(format_version=VERSION)
        contents[path / DAYS] = as_csv(list(days.columns), days.to_numpy().tolist())
        contents[path / DOCUMENT] = document() + "\n"
    make_folder(place.parent)
    write_together(contents, inputs)
    return place
