"""What a page, a terminal and a JSON document each show of a hedge."""

from __future__ import annotations

from typing import Any

from rvst.hedging.result import Hedge, Risk
from rvst.report.tables import Table, from_columns
from rvst.text.display import plain


def opening(hedge: Hedge) -> list[str]:
    return hedge._headline()


def tables(hedge: Hedge) -> list[tuple[list[str], Table]]:
    """The trades, the figures before and after, and the scenarios, each with its lines."""
    found = []
    for (lines, frame), title in zip(hedge._tables(), ("Instrument", "Figure", "Factor")):
        columns = [(name.capitalize(), frame[name]) for name in frame]
        found.append((lines, from_columns([(title, map(plain, frame.index)), *columns])))
    return found


def section(hedge: Hedge) -> dict[str, Any]:
    """For the template's macro."""
    from rvst.plots.hedges import protection  # Matplotlib is slow to import.
    from rvst.report.figures import image

    return dict(
        opening=opening(hedge),
        tables=tables(hedge),
        warnings=hedge.warnings,
        figure=image(protection, hedge, titled=False) if hedge.cost else None,
    )


def trade_rows(hedge: Hedge) -> list[dict[str, Any]]:
    terms = hedge._instruments
    return [
        dict(instrument=str(name), trade=trade, unit_cost=cost, cost=cost * abs(trade))
        | dict(lower=lower, upper=upper)
        for (name, trade), cost, lower, upper in zip(
            hedge.trades.items(), terms.costs, terms.lower, terms.upper
        )
    ]


def entry(hedge: Hedge) -> dict[str, Any]:
    asked = ("law", "level", "threshold", "probability", "seed", "trades", "cost", "unexplained")
    return {
        **{name: getattr(hedge, name) for name in asked},
        "instruments": trade_rows(hedge),
        "before": _side(hedge.before),
        "after": _side(hedge.after),
        "warnings": hedge.warnings,
        "warning_codes": [caution.code for caution in hedge.warnings],
    }


def _side(risk: Risk) -> dict[str, Any]:
    figures = {name: value for name, value in vars(risk).items() if name[0] != "_"}
    kept, scenario = ("threshold", "fitted_loss", "shocks", "warnings"), risk.scenario
    return {**figures, "scenario": scenario and {name: getattr(scenario, name) for name in kept}}
