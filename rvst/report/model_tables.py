"""The tables that say how far to trust an analysis, and how to repeat it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rvst.inference.dependence import dependence_table
from rvst.inference.goodness_of_fit import JOINT_MOVES, MARGIN, MARGIN_TAIL
from rvst.laws.margin import PARAMETERS
from rvst.laws.vine import Edge
from rvst.limits import MOST_LISTED
from rvst.report.analysis import Analysis
from rvst.report.blocks import Cells
from rvst.report.exports import settings
from rvst.report.findings import Finding
from rvst.report.sentences import amount
from rvst.report.tables import from_columns
from rvst.text.display import plain
from rvst.text.leading import PANELS, leading

_PARAMETERS = dict.fromkeys(name for names in PARAMETERS.values() for name in names)


def loss_maps(finding: Finding) -> Cells:
    """The table of each candidate loss map's errors.

    A vine map that is no better even in sample is not cross-validated, so it has no figures.
    """
    diagnostics = finding.answer.diagnostics
    return [["Loss map", "Held-out error on large losses", "Variance unexplained"]] + [
        [
            name + " (used)" * (name == diagnostics["loss_map"]),
            *(
                ["no better even in sample", ""]
                if score["held_out_error"] is None
                else [f"{score['held_out_error']:.1%}", f"{score['unexplained']:.1%}"]
            ),
        ]
        for name, score in diagnostics["loss_map_scores"].items()
    ]


def bands(finding: Finding) -> Cells:
    return [["Loss at the scenario", "Fitted", "95% band"]] + [
        [f"by the {name} map", amount(fitted), f"{amount(lower)} to {amount(upper)}"]
        for name, fitted, lower, upper in finding.answer.loss_bands.itertuples()
    ]


def margins(analysis: Analysis) -> Cells:
    shown = [*leading(analysis.lead.answer, PANELS), -1]
    return [["Variable", "Family", "Parameters", "Anderson-Darling", "At a bound"]] + [
        [
            plain(name),
            row["family"],
            ", ".join(f"{key} {row[key]:.3g}" for key in _PARAMETERS if pd.notna(row.get(key))),
            f"{row[key]:.2f}" if (key := f"anderson_darling_{row['family']}") in row else "",
            row["at_bound"],
        ]
        for name, row in analysis.model.summary().iloc[shown].iterrows()
    ]


def margin_fit(table: pd.DataFrame, shown: np.ndarray) -> Cells:
    """The margins' rows of ``model.summary("fit")``, for the factors at the indices `shown`."""
    beyond = f"Beyond the {MARGIN_TAIL:.0%} and {1 - MARGIN_TAIL:.0%} quantiles"
    return [["Factor", "Anderson-Darling", beyond]] + [
        [plain(row.first), f"{row.anderson_darling:.2f}", _seen_and_expected(row)]
        for row in table.iloc[shown].itertuples()
    ]


def joint_fit(table: pd.DataFrame) -> Cells:
    """The observed and expected counts of joint large moves, for each pair of leading factors."""
    pairs: dict[str, list[str]] = {}
    for row in table[table["check"] != MARGIN].itertuples():
        pairs.setdefault(plain(f"{row.first} and {row.second}"), []).append(_seen_and_expected(row))
    header = ["Large moves of", *map(str.capitalize, JOINT_MOVES)]
    return [header, *([name, *cells] for name, cells in pairs.items())] if pairs else []


def _seen_and_expected(row: Any) -> str:
    return f"{row.observed:,} ({row.expected:,.0f})"


def dependence(analysis: Analysis) -> Cells:
    book = analysis.book
    table = dependence_table(book.factors.iloc[:, leading(analysis.lead.answer, PANELS)], book.loss)
    return from_columns(
        [
            ("Factor", map(plain, table.index)),
            ("Kendall's τ with the loss", map("{:+.3f}".format, table["kendall_tau"])),
            ("Tail dependence", map("{:.2f}".format, table["tail_dependence"])),
        ]
    )


def edges(analysis: Analysis) -> Cells:
    from rvst.plots.canvas import family_name  # Matplotlib is slow to import.
    from rvst.plots.inputs import vine_of

    vine, variables = vine_of(analysis.model)
    names = [plain(name) for name in variables]

    def row(edge: Edge) -> list[str]:
        given = ", ".join(names[j] for j in edge.given)
        return [
            f"{names[edge.first]}, {names[edge.second]}" + (given and f" | {given}"),
            str(edge.tree),
            family_name(edge),
            ", ".join(map(amount, edge.parameters)),
            f"{edge.tau:+.3f}",
            "yes" * edge.at_bound,
        ]

    return [["Edge", "Tree", "Family", "Parameters", "τ", "At a bound"]] + [
        row(edge) for edge in vine.edges
    ]


def laws(table: pd.DataFrame) -> Cells:
    return [["Law", "Log density a row", "Parameters", "Gain", "Standard error", "Verdict"]] + [
        [name, f"{density:.3f}", f"{count:,.0f}", f"{gain:+.3f}", f"{error:.3f}", verdict]
        for name, density, count, gain, error, verdict in table.itertuples()
    ]


def chosen_settings(analysis: Analysis) -> dict[str, str]:
    """The settings that are in force, as text."""
    chosen = settings(analysis)
    for setting, parent in [("refit", "bootstrap"), ("regime_threshold", "regimes")]:
        chosen[setting] = chosen[parent] and chosen[setting]
    chosen["most stories"] = chosen.pop("stories")
    return {"seed": str(chosen.pop("seed"))} | spelled(chosen)


def spelled(settings: dict[str, Any]) -> dict[str, str]:
    return {name: _spelled(value) for name, value in settings.items() if value}


def _spelled(value: Any) -> str:
    if isinstance(value, dict) and len(value) > MOST_LISTED:
        return f"set for {len(value):,} variables"
    if isinstance(value, dict):
        return "; ".join(f"{plain(name)}: {_spelled(item)}" for name, item in value.items())
    if isinstance(value, (tuple, list)):
        return ", ".join(map(_spelled, value[:1] if len(set(value)) == 1 else value))
    return "yes" if value is True else "open" if value is None else str(value)
