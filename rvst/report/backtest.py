"""A backtest in words, as a table, as JSON and as a page. docs/backtest.md describes them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, Sequence

import numpy as np
import pandas as pd

from rvst.data.history import History
from rvst.data.output import write_atomically
from rvst.data.portfolio import overlap_span
from rvst.inference.backtest_tables import PREFIXES, SIGNIFICANCE, WHOLE
from rvst.inference.checkpoint import digest
from rvst.inference.riskmetrics import DECAY
from rvst.inference.tail_forecasts import COVERAGE, RARITIES
from rvst.report import text, sentences
from rvst.report.analysis import versions
from rvst.report.exports import as_csv, strict
from rvst.report.folder import is_page, make_folder
from rvst.report.tables import Table, from_columns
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
    """Where periods overlap, a count of breaches need not be whole."""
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
    return lines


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


def rival_table(backtest: Backtest) -> Table:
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


def years_table(backtest: Backtest, shown: dict[str, tuple[str, str]] = _COLUMNS) -> Table:
    summary = _shown_summary(backtest)
    columns = [
        (title, ["-" if np.isnan(value) else form.format(value) for value in summary[name]])
        for name, (title, form) in shown.items()
    ]
    return from_columns([("Year", [str(year) for year in summary.index]), *columns])


def large_losses(backtest: Backtest) -> list[tuple[str, Table]]:
    """Each one's title and table of moves, largest first, cut to the factors that moved most."""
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
    blocks = [
        text.lines(*verdicts(backtest)),
        *map(text.table, (rival_table(backtest), years_table(backtest))),
    ]
    for title, table in large_losses(backtest)[:1]:
        blocks.append(text.lines(f"The largest loss was on {title}.") + "\n" + text.table(table))
    return "\n\n".join(blocks)


def as_json(backtest: Backtest) -> str:
    book = backtest.portfolio
    document = {
        "format": FORMAT,
        "version": VERSION,
        **{name: getattr(backtest, name) for name in ("level", "window", "step", "seed")},
        "horizon": book.horizon,
        "factors": [str(name) for name in book.factors.columns],
        "verdicts": verdicts(backtest),
        "summary": backtest.summary().reset_index().to_dict("records"),
        "days": labelled(backtest.days).to_dict("records"),
        "scenarios": _by_day(backtest.scenarios),
        "ranges": _by_day(backtest.ranges),
        "notes": book.notes,
        "warnings": backtest.warnings,
        "warning_codes": [caution.code for caution in backtest.warnings],
        "settings": backtest.settings,
        "data_sha256": digest(History.of(book).values),
        "versions": versions(),
    }
    return json.dumps(strict(document), indent=2, allow_nan=False)


def _by_day(moves: pd.DataFrame) -> list[dict[str, Any]]:
    names = [str(name) for name in moves.columns]
    days: dict[str, dict[str, Any]] = {}
    for (day, source), move in zip(moves.index, moves.to_numpy()):
        days.setdefault(row_name(day), {})[source] = dict(zip(names, move))
    return [{"day": day, **found} for day, found in days.items()]


def labelled(days: pd.DataFrame) -> pd.DataFrame:
    """With each row's name as a first column, `day`."""
    return days.set_axis(pd.Index(map(row_name, days.index), name="day")).reset_index()


def as_html(backtest: Backtest, command: str) -> str:
    from rvst import plots  # Matplotlib is slow to import.
    from rvst.plots.over_time import range_cover
    from rvst.report.figures import image
    from rvst.report.page import rendered

    return rendered(
        "backtest.html",
        backtest=backtest,
        command=command,
        data_line=sentences.data_line(backtest.portfolio),
        verdicts=verdicts(backtest),
        years=years_table(backtest),
        tail_years=years_table(backtest, _TAIL_COLUMNS),
        rival=rival_table(backtest),
        decay=DECAY,
        coverage=f"{COVERAGE:.0%}",
        large_losses=large_losses(backtest),
        shown=_LARGEST_LOSSES,
        breaches=image(plots.breaches, backtest),
        cover=image(range_cover, backtest),
        errors=image(plots.scenario_errors, backtest),
        versions=versions(),
        data_hash=digest(History.of(backtest.portfolio).values),
    )


def write(backtest: Backtest, path: Path, inputs: Sequence[Path], command: str) -> Path:
    """The page alone, or a folder of all the files. Returns the page's path."""
    page, days = as_html(backtest, command), labelled(backtest.days)
    return write_files(path, inputs, page, days, lambda: as_json(backtest))


def write_files(
    path: Path, inputs: Sequence[Path], html: str, days: pd.DataFrame, document: Callable[[], str]
) -> Path:
    page = path if is_page(path) else path / PAGE
    contents = {page: html}
    if not is_page(path):
        days = days.assign(format_version=VERSION)
        contents[path / DAYS] = as_csv(list(days.columns), days.to_numpy().tolist())
        contents[path / DOCUMENT] = document() + "\n"
    make_folder(page.parent)
    for file, content in contents.items():
        write_atomically(file, content, inputs)
    return page
