"""The values of the flags that say what a hedge may trade."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable, Sequence

from rvst.cli.reading import portfolio_from_options
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError, collected, warn
from rvst.reading.positions.instrument_table import read_instrument_table
from rvst.text.names import find_name, folded

#: The options that apply to the instruments' file, as well as to the history.
READING = ("decimal", "encoding")


def using_given(entries: Sequence[str]) -> list[str] | Path:
    """Factors, parted by commas; or one file of instruments."""
    if len(entries) == 1 and Path(entries[0]).suffix and Path(entries[0]).is_file():
        return Path(entries[0])
    return [name.strip() for entry in entries for name in entry.split(",") if name.strip()]


def portfolio_with(
    using: list[str] | Path, options: dict[str, Any]
) -> tuple[Portfolio, list[Path]]:
    """`portfolio_from_options`. Where positions choose the factors, the instruments do so too."""
    if isinstance(using, Path):
        table = read_instrument_table(using, options["decimal"], options["encoding"])
        named, files = list(table.factors), [using]
    else:
        named, files = using, []
    with collected() as cautions:
        book, inputs = portfolio_from_options(dict(options))
    held = set(map(folded, book.factors.columns))
    more = {folded(name): name for name in named if folded(name) not in held}
    if more and options["positions"] and not options["factors"]:
        factors = [*book.factors.columns, *more.values()]
        book, inputs = portfolio_from_options({**options, "factors": factors})
    else:
        warn(*cautions)
    return book, [*inputs, *files]


def costs_given(entries: Sequence[str], names: Sequence[Any]) -> dict[str, Any]:
    return _by_name("--cost", entries, names, _number)


def bounds_given(entries: Sequence[str], names: Sequence[Any]) -> dict[str, Any]:
    def ends(flag: str, text: str) -> list[float | None]:
        if text.count(",") != 1:
            raise InputError(f"{flag} needs two ends, as in NAME=-5,5 or NAME=0, and not {text!r}.")
        return [_number(flag, end) if end.strip() else None for end in text.split(",")]

    return _by_name("--bounds", entries, names, ends)


def _by_name(
    flag: str, entries: Sequence[str], names: Sequence[Any], read: Callable[[str, str], Any]
) -> dict[str, Any]:
    """A value with no name is for every instrument that has none of its own."""
    spelled, values = [str(name) for name in names], {}
    for entry in entries:
        wanted, sign, text = entry.rpartition("=")
        name = find_name(wanted, spelled, "instrument", "The hedge") if sign else None
        if name in values:
            raise InputError(f"{flag} has two values for {name or 'all instruments'}. Give one.")
        values[name] = read(flag, text)
    general = dict.fromkeys(spelled, values[None]) if None in values else {}
    return {**general, **{name: value for name, value in values.items() if name is not None}}


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a plain number such as 0.02, not {text!r}.") from None
