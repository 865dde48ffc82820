"""Backfilling a history as it is read: the user's proxies, the estimates, and doubts of them."""

from __future__ import annotations

from typing import Any, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from rvst.data.backfill.estimate import FEWEST_FOR_OWN_RISK, FEWEST_REAL, LEAST_OWN_RISK, first_rows
from rvst.data.backfill.record import Backfill, backfilled
from rvst.data.time_order import time_order
from rvst.errors import Caution, InputError
from rvst.reading.history.table import Table
from rvst.reading.history.timeline import Timeline
from rvst.text.names import counted, listed, row_name

#: A fit that explains less of a factor's variance than this draws a warning.
WEAK_FIT = 0.1


def proxy_columns(given: Any, table: Table, factors: list[Any]) -> dict[Any, Any]:
    """Each factor's proxy, by their columns' names, from a mapping or from texts like NEW=OLD."""
    found: dict[Any, Any] = {}
    for young, old in _pairs(given):
        name, proxy = _as_factor(table, young, factors), _as_factor(table, old, factors)
        if name not in factors:
            raise InputError(
                f"A proxy is given for {listed([name])}, which is not a factor. Write the young "
                f"factor first, as in NEW=OLD. The factors are {listed(factors)}."
            )
        if name == proxy or found.setdefault(name, proxy) != proxy:
            raise InputError(f"Give {listed([name])} one proxy, which is another column.")
    return found


def _as_factor(table: Table, wanted: Any, factors: list[Any]) -> Any:
    """A column's name, spelled as among the factors if it is one of them under another name."""
    name = table.find(wanted)
    column = table.aliases.get(name, name)
    return next((each for each in factors if table.aliases.get(each, each) == column), name)


def _pairs(given: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(given, (Mapping, pd.Series)):
        yield from given.items()
        return
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    for entry in [] if given is None else given if is_list else [given]:
        for text in entry.strip(", ").split(",") if isinstance(entry, str) else [entry]:
            yield _pair(text)


def _pair(text: Any) -> tuple[str, str]:
    """Tickers such as GBPUSD=X and EUR= hold the sign themselves."""
    signs = [k for k, c in enumerate(text) if c == "="] if isinstance(text, str) else []
    if len(signs) > 1:
        signs = [k for k in signs if text[k + 1 :].split("=")[0].upper() not in ("X", "F", "")]
    if len(signs) != 1 or not (text[: signs[0]].strip() and text[signs[0] + 1 :].strip()):
        raise InputError(
            f"{text!r} does not name a proxy. Write --proxy NEW=OLD, or in Python "
            "proxies={'NEW': 'OLD'}, for a young factor NEW that follows the column OLD."
        )
    return text[: signs[0]].strip(), text[signs[0] + 1 :].strip()


def fill(timeline: Timeline, proxies: Mapping[Any, Any], seed: int) -> Backfill | None:
    """Fill the early gaps of a settled timeline, and take out the proxies that are not factors."""
    series, outside = timeline.factors, list(timeline.outside)
    series = series[np.logical_or.accumulate(series.notna().any(axis=1).to_numpy())]
    real = series.drop(columns=outside)
    starts = dict(zip(series.columns, first_rows(series.to_numpy())))
    proxies = {name: proxy for name, proxy in proxies.items() if starts.get(name)}
    for name, proxy in proxies.items():
        _require_suitable(timeline, series, name, proxy, starts)
    if any(starts[name] for name in real):
        time_order(series.index)  # Estimates are known by their dates, so each must have its own.
    are_prices = timeline.compounding()[~series.columns.isin(outside)]
    timeline.factors, record = backfilled(real, series[outside], proxies, are_prices, seed)
    timeline.absolute = tuple(name for name in timeline.absolute if name not in outside)
    if timeline.prices is not None:
        timeline.prices = timeline.prices.drop(outside)
    if record is None:
        timeline.warnings += _nothing_to_fill(timeline)
    else:
        timeline.notes += record.description()
        timeline.warnings += _doubts(record)
    return record


def _require_suitable(
    timeline: Timeline, series: pd.DataFrame, name: Any, proxy: Any, starts: Mapping[Any, int]
) -> None:
    young, old, start = listed([name]), listed([proxy]), starts[name]
    if starts.get(proxy, start) >= start:
        raise InputError(
            f"The proxy {old} has no move before {young} begins, so it cannot show that factor's "
            "earlier moves. Name a proxy with a longer history."
        )
    moves = series[proxy].to_numpy()
    if np.isnan(moves[start - 1]):
        end = row_name(series.index[np.flatnonzero(~np.isnan(moves))[-1]])
        raise InputError(
            f"The proxy {old} ends at {end}, before {young} has a move, so the two do not overlap. "
            f"Name a proxy that goes on until {young} begins. If {old} is the same security under "
            "an earlier name, put both in one column instead."
        )
    shared = np.sum(~np.isnan(moves[start:]))
    if shared < FEWEST_REAL and (name in timeline.absolute) != (proxy in timeline.absolute):
        raise InputError(
            f"{young} shares only {counted(int(shared), 'move')} with its proxy {old}, so it would "
            "be taken to move one for one with it. But only one of them changes by differences. "
            "Name a proxy of the same kind, or list both or neither in --absolute."
        )


def _nothing_to_fill(timeline: Timeline) -> Iterator[Caution]:
    """Warn if the source goes back further than any factor does."""
    if timeline.loss is None and timeline.empty_at_start >= FEWEST_REAL:
        yield Caution(
            "nothing-to-backfill",
            f"Nothing was backfilled: no factor has a move before "
            f"{row_name(timeline.factors.index[0])}, though the table has "
            f"{timeline.empty_at_start:,} earlier rows. To keep those, name an older column for a "
            "factor to follow, with --proxy NEW=OLD (proxies= in Python).",
        )
    timeline.notes.append("No factor starts later than the others, so none was backfilled.")


def _doubts(record: Backfill) -> Iterator[Caution]:
    fits = record.fits
    if assumed := [name for name, fit in fits.items() if np.isnan(fit.r_squared)]:
        counts = [f"{listed([name])} has {fits[name].shared}" for name in assumed[:5]]
        unknown = [name for name in assumed if fits[name].shared < FEWEST_FOR_OWN_RISK]
        own_risk = (
            f" The own risk of {listed(unknown, 5)} cannot be measured either, and is taken to be "
            f"at least {LEAST_OWN_RISK:.0%} of the proxy's volatility."
        )
        yield Caution(
            "assumed-proxy",
            f"A slope on a proxy needs {FEWEST_REAL} shared moves, and {', '.join(counts)}. So "
            f"{listed(assumed, 5)} {'is' if len(assumed) == 1 else 'are each'} assumed to move one "
            f"for one with the proxy.{own_risk * bool(unknown)} Choose a proxy that is about as "
            "volatile as the factor.",
        )
    if weak := [name for name, fit in fits.items() if fit.r_squared < WEAK_FIT]:
        yield Caution(
            "weak-backfill",
            f"The older series explain under {WEAK_FIT:.0%} of the variance of {listed(weak, 8)}. "
            "The estimates keep the size of the moves, but they are mostly noise, and say little "
            "about any past crisis. If a series is more alike, name it with --proxy NEW=OLD "
            "(proxies= in Python).",
        )
