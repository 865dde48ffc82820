"""How numbers, names and results are spelled, in a terminal, a notebook and a figure."""

from __future__ import annotations

from html import escape
from typing import Any, Iterable, Sequence

import pandas as pd


def figure(value: float) -> str:
    """Four significant digits, or a whole number with separators from a thousand up."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"


def plain(label: Any) -> str:
    """A name on one line, with control characters replaced so that it is safe to print."""
    return "".join(c if c.isprintable() else " " for c in str(label))


def name_list(labels: Iterable[Any], most: int = 30) -> str:
    """Names as they are, with a long list cut short."""
    every = [str(label) for label in labels]
    return ", ".join(every[:most]) + f" and {len(every) - most:,} more" * (len(every) > most)


def joined(items: Sequence[str]) -> str:
    """The items as a phrase, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def signed(value: float, percent: bool) -> str:
    """A move with its sign. A percentage has two decimals, and up to four if it is small."""
    if not percent:
        return f"{'+' if value > 0 else ''}{figure(value + 0.0)}"
    size = abs(100 * value)
    # Extra digits keep a fall of nearly 100% from being shown as 100%.
    if 99.99 < -100 * value < 100:
        return f"{value:+.4%}"
    return "0.00%" if size < 5e-5 else f"{value:+.{2 + int(size < 0.1) + int(size < 0.01)}%}"


def period_name(horizon: int | None, periods_per_year: float | None) -> str:
    """The name of the period that one row spans. It is in days only if the dates look daily."""
    rows = horizon or 1
    if periods_per_year and 220 <= rows * periods_per_year <= 370:
        return "day" if rows == 1 else f"{rows}-day period"
    return "period" if rows == 1 else f"{rows}-row period"


def interval_scope(scenario: Any) -> str:
    """Sentences on what a scenario's confidence intervals cover, and what they leave out."""
    text = f"The intervals are for a loss of exactly {figure(scenario.threshold)}."
    if scenario.threshold_interval is not None:
        text += (
            f" The loss at level {scenario.level:.12g} is itself uncertain, "
            f"{loss_range(scenario.threshold_interval)} at 95%, and the moves grow with it."
        )
    if scenario.conditions != "all" and scenario.diagnostics.get("refit") != "forecast":
        text += " The intervals take the forecast of volatilities and correlations to be right."
    return text


def kept_choices(law: str, refit: str) -> list[str]:
    """The caveat for a bootstrap that keeps the vine's structure, or an empty list."""
    text = (
        "They keep the vine's structure and families, and so are a little narrow: refit='all' "
        "counts that doubt too."
    )
    return [text] if law == "vine" and refit != "all" else []


def loss_range(ends: tuple[float, float]) -> str:
    return f"{figure(ends[0])} " + (
        f"to {figure(ends[1])}" if ends[1] < float("inf") else "or more"
    )


def as_text(lines: Sequence[str], table: pd.DataFrame | None, warnings: Sequence[str] = ()) -> str:
    body = [] if table is None else [table.to_string(float_format=figure)]
    return "\n".join([*lines, *body, *(f"Warning: {text}" for text in warnings)])


def as_html(lines: Sequence[str], table: pd.DataFrame | None, warnings: Sequence[str] = ()) -> str:
    head = "<br>".join([f"<b>{escape(lines[0])}</b>", *(escape(line) for line in lines[1:])])
    body = "" if table is None else table.to_html(float_format=figure)
    notes = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in warnings)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{head}</p>{body}{notes}</div>'
