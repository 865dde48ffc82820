"""Named series on one calendar, and the settings that say how to read them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError, require_choice
from rvst.reading.cells.dates import DATE_ORDERS
from rvst.reading.history.sentinels import CODES, codes_in
from rvst.text.names import counted, find_name, folded, listed, row_name

_REMARKS = 5  # this many columns each get their own warning, and the rest are counted
_COUNTED = {"unnamed-column": "no name", "text-in-numbers": "text that was read as missing"}


@dataclass(frozen=True)
class Dialect:
    """What to assume where a file leaves a doubt."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal", self.decimal, ".,")
        if self.date_order is not None:
            require_choice("date_order", self.date_order, DATE_ORDERS)


@dataclass
class Table:
    """A source's series. An error in one of them is stored, and raised only if it is used."""

    source: str
    index: pd.Index
    notes: list[str]
    warnings: list[Caution]
    columns: dict[Any, np.ndarray | InputError] = field(default_factory=dict)
    # Further series, which are used only if they are asked for by name.
    spare: dict[Any, np.ndarray | InputError] = field(default_factory=dict)
    left_out: dict[Any, str] = field(default_factory=dict)  # the reason for each column left out
    # the warning to give if a column is used
    remarks: dict[Any, Caution] = field(default_factory=dict)
    # The column that each spare name refers to.
    aliases: dict[Any, Any] = field(default_factory=dict)
    title: str = ""  # the ticker, if the columns turn out to be the fields of one
    # The heading and the value of each ticker column that is the same on every row.
    labels: dict[Any, str] = field(default_factory=dict)
    # Other names for the ticker, each with any warning to give if it is used.
    other_titles: dict[str, Caution | None] = field(default_factory=dict)
    apart: InputError | None = None  # why the series cannot all be used together

    def has(self, wanted: Any) -> bool:
        return folded(wanted) in self._spellings

    def find(self, wanted: Any) -> Any:
        """The name of the column of numbers that `wanted` means."""
        names = self._spellings.get(folded(wanted)) or self.columns | self.left_out
        name = find_name(wanted, names, "column", self.source)
        if name not in self.columns and name not in self.spare:
            raise InputError(
                f"Column {name!r} of {self.source} {self.left_out[name]}. "
                f"The columns of numbers are {listed(self.columns)}."
            )
        return name

    def frame(self, names: Sequence[Any], *, whole: bool = False) -> pd.DataFrame:
        """The named columns, oldest row first. `whole` means that the user chose none."""
        values = np.empty((len(names), len(self.index)))
        for row, name in zip(values, names):
            column = self.columns[name] if name in self.columns else self.spare[name]
            if isinstance(column, InputError):
                raise column
            row[:] = column
        self._remark(names, whole)
        self._blank_codes(names, values)
        frame = pd.DataFrame(values.T, self.index, pd.Index(list(names), tupleize_cols=False))
        if self.index.is_monotonic_increasing:
            return frame
        backwards = self.index.is_monotonic_decreasing
        return frame.iloc[::-1] if backwards else frame.sort_index(kind="stable")

    def duplicate_dates(self) -> list[Caution]:
        repeats = self.index[self.index.duplicated()]
        if repeats.empty:
            return []
        text = f"{self.source} has {counted(len(repeats), 'duplicate date')}, the first"
        return [Caution("duplicate-dates", f"{text} {row_name(repeats.min())}.")]

    @cached_property
    def _spellings(self) -> dict[str, list[Any]]:
        spellings: dict[str, list[Any]] = {}
        for name in self.columns | self.left_out:
            spellings.setdefault(folded(name), []).append(name)
        return {folded(name): [name] for name in self.spare} | spellings

    def _remark(self, names: Sequence[Any], whole: bool) -> None:
        if meant := [self.aliases[name] for name in names if name in self.aliases]:
            self.notes.append(
                f"{self.source}: the tickers were taken to mean {listed(meant, most=8)}; --field "
                "chooses another field."
            )
        remarked = [name for name in names if name in self.remarks]
        for code in dict.fromkeys(self.remarks[name].code for name in remarked):
            alike = [name for name in remarked if self.remarks[name].code == code]
            self.warnings += [self.remarks[name] for name in alike[:_REMARKS]]
            if (rest := alike[_REMARKS:]) and code in _COUNTED:
                text = f"{self.source} has {_COUNTED[code]} in {counted(len(rest), 'more column')}"
                self.warnings.append(Caution(code, f"{text}: {listed(rest, most=_REMARKS)}."))
        if whole and self.left_out:
            reasons = [f"{name!r} {why}" for name, why in self.left_out.items()]
            self.warnings.append(
                Caution(
                    "columns-left-out",
                    f"{self.source}: {counted(len(reasons), 'column')} left out: "
                    f"{'; '.join(reasons[:10])}{' and more' if len(reasons) > 10 else ''}.",
                )
            )

    def _blank_codes(self, names: Sequence[Any], values: np.ndarray) -> None:
        found: dict[tuple[float, bool], dict[Any, int]] = {}
        for j in np.flatnonzero(np.isin(values, CODES).any(axis=1)):
            for code, sure in codes_in(values[j]).items():
                found.setdefault((code, sure), {})[names[j]] = int((values[j] == code).sum())
                if sure:
                    values[j, values[j] == code] = np.nan
        for (code, sure), counts in found.items():
            where = f"in {counted(sum(counts.values()), 'cell')} of {listed(counts, most=8)}"
            text = (
                f"was taken for a code that means missing, {where}. If it is a true value, change "
                "its last digit."
                if sure
                else f"was kept as a true value, {where}. If it means missing, empty the cell."
            )
            self.warnings.append(Caution("missing-code", f"{self.source}: {code:.10g} {text}"))
