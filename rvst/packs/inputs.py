"""A plan's data, read as of a date, and its tests checked against that data before any fit."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Iterable, Iterator, Mapping

import pandas as pd

from rvst.api.fitting import settings_of
from rvst.book.positions import Positions
from rvst.data.checks import checked
from rvst.data.portfolio import DAYS_A_YEAR, Portfolio, periods_per_year
from rvst.errors import InputError, collected, warn
from rvst.model.assumption import Assumption
from rvst.packs.plan import Plan, Test, percentage
from rvst.packs.tables import LIST, NUMBER, TEXT, Place, checked_value
from rvst.paths.horizon import Horizon
from rvst.reading import read_portfolio
from rvst.reading.instruments import read_instruments
from rvst.reading.positions.instrument_table import read_instrument_table
from rvst.scenario.arguments import checked_bounds
from rvst.text.names import counted, find_name, folded

#: Daily data may be this many calendar days old, which allows for Easter.
USUAL_MAX_AGE = 5
#: The keywords of [data] that also apply to a hedge's instruments.
_READING = ("decimal", "encoding")


def as_date(as_of: Any) -> dt.date | None:
    if as_of is None or type(as_of) is dt.date:
        return as_of
    if isinstance(as_of, dt.datetime) and not pd.isna(as_of):
        return as_of.date()
    try:
        return dt.date.today() if as_of == "today" else dt.date.fromisoformat(as_of)
    except (TypeError, ValueError):
        raise InputError(
            f"as_of must be a date such as 2024-06-28, or 'today', not {as_of!r}."
        ) from None


def read_data(plan: Plan, as_of: dt.date | None) -> Portfolio:
    """The history up to `as_of`. It has the factors of the positions and of every hedge."""
    keywords: dict[str, Any] = {**plan.data, "check": False}
    with (plan.place / "data").blamed():
        if as_of is not None and not _ends_before(keywords.get("end"), as_of):
            keywords["end"] = as_of.isoformat()
        with collected() as heard:
            book = read_portfolio(**keywords)
    for test in plan.tests if "positions" in keywords and "factors" not in keywords else ():
        with (test.place / "hedge").blamed():
            held = set(map(folded, book.factors.columns))
            if more := {folded(k): k for k in _traded(test, plan) if folded(k) not in held}:
                factors = [*book.factors.columns, *more.values()]
                with collected() as heard:
                    book = read_portfolio(**keywords, factors=factors)
    warn(*heard)
    return book


def _ends_before(end: Any, as_of: dt.date) -> bool:
    try:
        return end is not None and pd.Period(end).end_time.date() < as_of
    except ValueError:
        return True  # The reader will say what is wrong with it.


def _traded(test: Test, plan: Plan) -> Iterable[Any]:
    """The factors that a test's hedge names."""
    using = test.hedge.get("using")
    if isinstance(using, Path):
        return read_instrument_table(using, *map(plan.data.get, _READING)).factors
    return using if isinstance(using, list) else ()


def last_date(book: Portfolio) -> dt.date | None:
    index = book.factors.index
    return index.max().date() if isinstance(index, pd.DatetimeIndex) else None


def require_fresh(plan: Plan, book: Portfolio, as_of: dt.date | None) -> None:
    """By default a row that spans several days may be older by those days."""
    if as_of is None:
        return
    if (last := last_date(book)) is None:
        raise InputError(f"The data has no dates, so it cannot be taken as of {as_of}.")
    allowed = plan.max_age
    if allowed is None:
        days_in_a_row = DAYS_A_YEAR / (periods_per_year(book) or DAYS_A_YEAR)
        allowed = USUAL_MAX_AGE + round(days_in_a_row) - 1
    if (age := (as_of - last).days) > allowed:
        raise InputError(
            f"The data is too old: it ends on {last}, which is {counted(age, 'day')} before "
            f"{as_of}, and the plan allows {counted(allowed, 'day')}. Bring every series up to "
            f"date, or set max_age at the top of {plan.place}."
        )


def bound_to(plan: Plan, book: Portfolio) -> Plan:
    """The plan with the book's own spelling of each name, and with percentages as numbers."""
    with collected(), (plan.place / "data").blamed():
        rows = checked(book)[0]
    variables = (*rows.factors.columns, rows.loss.name)
    try:
        settings_of(variables, **plan.model)
    except InputError as error:
        blamed = next((key for key in plan.model if str(error).startswith(key)), None)
        (plan.place / "model" / blamed if blamed else plan.place / "model").refuse(str(error))
    positions, labels = Positions.of(rows), []
    if plan.by is not None:
        if positions is None:
            (plan.place / "by").refuse("this needs the positions. Name their file in [data].")
        with (plan.place / "by").blamed():
            labels = list(positions.split(plan.by).names)
    hedges: list[Mapping[str, Any]] = [{}]
    tests = []
    for test in plan.tests:
        tests.append(_bound(test, plan, rows, labels))
        if (hedge := tests[-1].hedge) not in hedges:
            with collected(), (test.place / "hedge").blamed():
                read_instruments(rows, **hedge)
            hedges.append(hedge)
    spellings = {folded(label): label for label in rows.factors.columns}
    names = {spellings.get(folded(key), key): name for key, name in plan.names.items()}
    currency = plan.currency or (positions.currency if positions else "")
    return replace(plan, tests=tuple(tests), names=names, currency=currency)


def _bound(test: Test, plan: Plan, rows: Portfolio, labels: list[str]) -> Test:
    place, only, ahead = test.place, test.only, dict(test.ahead)
    if only is not None:
        with (place / "only").blamed():
            only = find_name(only, labels, "label", f"The column {plan.by!r}")
    if ahead:
        ahead.update(drift=_drift(ahead["drift"], rows, place / "drift"), seed=plan.seed)
        with (place / "ahead").blamed():
            Horizon.of(rows, **ahead)
    assuming = dict(test.assuming)
    if isinstance(assuming.get("correlation"), dict):
        assuming["correlation"] = _pairs(assuming["correlation"], place / "assuming")
    with (place / "assuming").blamed():
        Assumption.of(rows.factors.columns, *map(assuming.get, ("correlation", "volatility")))
    bounds = {
        factor: _ends(ends, factor, rows, here)
        for factor, ends, here in _by_factor(test.bounds, rows, place / "bounds")
    }
    with (place / "bounds").blamed():
        checked_bounds(rows.factors.columns, None, bounds)
    shocks = tuple(
        replace(shock, moves=_moves(shock.moves, rows, shock.place / "moves"))
        for shock in test.shocks
    )
    for shock in (shock for shock in shocks if not any(shock.moves.values())):
        (shock.place / "moves").refuse('give a move that is not zero, as in { GBP = "10%" }.')
    reading = {name: plan.data[name] for name in _READING if name in plan.data}
    hedge = test.hedge and {**test.hedge, **reading}
    if isinstance(using := hedge.get("using"), Path):
        test = replace(test, hedge_file=using.read_bytes())
    return replace(
        test, only=only, ahead=ahead, assuming=assuming, bounds=bounds, shocks=shocks, hedge=hedge
    )


def _pairs(table: Mapping[str, Any], place: Place) -> list[tuple[str, str, Any]]:
    """From ``{ A = { B = 0.5 } }``, which TOML also writes as ``{ A.B = 0.5 }``."""
    if not all(isinstance(others, dict) for others in table.values()):
        place.refuse('write each correlation with its two factors, as in [["A", "B", 0.5]].')
    return [(a, b, value) for a, others in table.items() for b, value in others.items()]


def _by_factor(
    table: Mapping[str, Any], rows: Portfolio, place: Place
) -> Iterator[tuple[Any, Any, Place]]:
    labels, seen = {str(label): label for label in rows.factors.columns}, set()
    for name, value in table.items():
        try:
            factor = labels[find_name(name, labels, "factor", "The book")]
        except InputError as error:
            place.refuse(f"{error} To use one that no position holds, list it in [data] factors.")
        if factor in seen:
            place.refuse(f"{factor!r} is named twice. Give it one value.")
        seen.add(factor)
        yield factor, value, place / name


def _move(value: Any, factor: Any, rows: Portfolio, place: Place) -> float:
    if not isinstance(checked_value(value, NUMBER + TEXT, place), str):
        return float(value)
    if (share := percentage(value)) is None or not math.isfinite(share):
        place.refuse(f'a move is a number, or a percentage such as "-5%", not {value!r}.')
    if rows.changes_of(factor) == "log" and share > -1:
        return math.log1p(share)
    if rows.changes_of(factor) != "relative":
        place.refuse(
            f"{value!r} cannot be read as a change in proportion to this factor's level. Give the "
            "move as a plain number, in the units of the history."
        )
    return share


def _moves(table: Mapping[str, Any], rows: Portfolio, place: Place) -> dict[Any, float]:
    return {k: _move(value, k, rows, here) for k, value, here in _by_factor(table, rows, place)}


def _ends(ends: Any, factor: Any, rows: Portfolio, place: Place) -> tuple[Any, ...]:
    """TOML has no null, so an open end is inf or -inf."""
    if len(checked_value(ends, LIST, place)) != 2:
        place.refuse("give two ends, as in [-0.01, 0.01]. An open end is -inf or inf.")
    return tuple(
        None if end == open_end else _move(end, factor, rows, place)
        for end, open_end in zip(ends, (-math.inf, math.inf))
    )


def _drift(drift: Any, rows: Portfolio, place: Place) -> Any:
    if isinstance(drift, str) and percentage(drift) is not None:
        drift = dict.fromkeys(map(str, rows.factors.columns), drift)
    return _moves(drift, rows, place) if isinstance(drift, dict) else drift
