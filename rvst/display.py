"""How results print, in a terminal and in a notebook: a few lines, a table, then any warnings."""

from __future__ import annotations

from html import escape
from typing import Sequence

import pandas as pd


def figure(value: float) -> str:
    """Four significant digits, or a whole number with separators from a thousand up."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"


def as_text(lines: Sequence[str], table: pd.DataFrame | None, warnings: Sequence[str] = ()) -> str:
    body = [] if table is None else [table.to_string(float_format=figure)]
    return "\n".join([*lines, *body, *(f"Warning: {text}" for text in warnings)])


def as_html(lines: Sequence[str], table: pd.DataFrame | None, warnings: Sequence[str] = ()) -> str:
    head = "<br>".join([f"<b>{escape(lines[0])}</b>", *map(escape, lines[1:])])
    body = "" if table is None else table.to_html(float_format=figure)
    notes = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in warnings)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{head}</p>{body}{notes}</div>'
