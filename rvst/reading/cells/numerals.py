"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, compress
from typing import Iterable, Sequence

import numpy as np

from rvst.errors import InputError

_MISSING = re.compile(
    r"[$€£¥]?\s*[-.–—−_?*:…]*\s*[$€£¥]?|n[./]?[ad]\.?|[-+]?nan|nat|null|none|nil|missing|<na>|\\n"
    r"|n\.?[cv]\.?|k\.a\.|#n/a.*|#[^\W\d][\w/¡. ]*[!?]?|#+",
    re.IGNORECASE,
)
# Matches the commonest cell: a number whose point cannot be a thousands separator.
_PLAIN = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}(?!\d))\d+\.\d+(?:e[-+]?\d+)?", re.ASCII)
_FLOAT_CHARACTERS = dict.fromkeys(map(ord, "0123456789.eE+-"))
_WHOLE_OR_GROUPED = re.compile(r"-?(?:\d+|[1-9]\d{0,2}\.\d{3})")
_USUAL_GAPS = frozenset(["", "NA", "N/A", "#N/A", "ND", "NaN", "nan", "null", ".", "-"])
#: The currencies whose codes are recognised beside a number, or inside a heading or a name.
CODES = frozenset(
    "USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK HKD SGD CNY CNH INR KRW TWD THB MYR IDR PHP ZAR "
    "MXN BRL CLP PLN CZK HUF RON TRY ILS RUB AED SAR".split()
)
_CODES = f"(?:{'|'.join(sorted(CODES))}|GB[Xp]|ZA[Ccr]|IL[As]|kr)"
_CURRENCY = re.compile(rf"(?:US|HK|NZ|CN|JP|[ACRS])?[$€£¥₹₩₽]|{_CODES} | {_CODES}")
_SPELLING = str.maketrans("−–’", "--'")


def _grammar(mark: str, group: str) -> re.Pattern:
    grouped = rf"[1-9]\d{{0,2}}(?:([{group} '])\d{{3}}(?:\1\d{{3}})*|(?:[{group}]\d\d)+,\d{{3}})"
    return re.compile(rf"(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d{{1,4}})?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
UNSAVED = "#FORMULA"  # stands for a formula whose result the workbook does not hold
_NO_NUMBER = (math.nan, math.nan)


class Typed(str):
    """The text of a cell that is stored as a number, and so says nothing about the decimal mark."""


def unsaved_formula(where: str, line: int) -> InputError:
    return InputError(
        f"{where} has a formula on line {line} whose result was not saved. Open and save the "
        "workbook in a spreadsheet program, so that it holds the results."
    )


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or holds a usual mark for "no value"."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return _PLAIN.fullmatch(cell) is not None or not all(map(math.isnan, _readings(cell)))


@lru_cache(maxsize=2**14, typed=True)
def _readings(cell: str) -> tuple[float, float]:
    """A cell's value with a decimal point and with a decimal comma; NaN where it has none."""
    if isinstance(cell, Typed):
        return float(cell), float(cell)
    if len(cell) > 400:
        return _NO_NUMBER
    if _PLAIN.fullmatch(cell):
        return float(cell), math.nan
    text = unicodedata.normalize("NFKC", cell) if not re.search("[¹²³⁰-⁹]", cell) else ""
    text = _CURRENCY.sub("", text.translate(_SPELLING), count=1).strip().lstrip("'")
    percent = text.count("%") == 1 and text.rstrip(") -").endswith("%")
    text = text.replace("%", "").strip() if percent else text
    sign = 1.0
    if text[:1] == "(" and text[-1:] == ")":
        sign, text = -1.0, text[1:-1]
    elif text[:1] in ("-", "+"):
        sign, text = (-1.0 if text[0] == "-" else 1.0), text[1:]
    elif text[-1:] == "-":
        sign, text = -1.0, text[:-1]
    text = text.strip()
    return sign * _value(text, ".", percent), sign * _value(text, ",", percent)


def _value(text: str, mark: str, percent: bool) -> float:
    if not _GRAMMARS[mark].fullmatch(text):
        return math.nan
    digits, _, exponent = text.translate(_TO_PLAIN[mark]).lower().partition("e")
    # Shifting the exponent avoids the rounding error of a division by 100.
    return float(f"{digits}e{int(exponent or 0) - 2 * percent}")


def _plain_readings(cells: Sequence[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """Quickly read a column under both decimal marks, or return None unless it is plain numbers."""
    filled = cells = list(cells)
    point = np.full(len(cells), np.nan)
    rows: np.ndarray | slice = slice(None)
    if not _USUAL_GAPS.isdisjoint(cells):
        rows = ~np.fromiter(map(_USUAL_GAPS.__contains__, cells), bool, len(cells))
        filled = list(compress(cells, rows.tolist()))
    kinds = set(map(type, filled))
    together = "".join(filled)
    if kinds == {str} and "," in together and "." not in together:
        swapped = _plain_readings([cell.replace(",", ".") for cell in cells])
        return None if swapped is None or "," in cells else (swapped[1], swapped[0])
    if len(kinds) > 1 or together.translate(_FLOAT_CHARACTERS):
        return None
    try:
        point[rows] = np.fromiter(map(float, filled), float, len(filled))
    except ValueError:
        return None
    if kinds == {Typed}:
        return point, point
    if any(map(_PLAIN.fullmatch, filled)):  # one such cell settles the mark
        return point, np.broadcast_to(np.nan, len(cells))
    if not all(map(_WHOLE_OR_GROUPED.fullmatch, filled)):
        return None
    return point, np.where(["." in cell for cell in cells], np.round(1000 * point), point)


def shared_mark(columns: Iterable[Numerals]) -> str | None:
    """The decimal mark, if some columns require it and none requires the other."""
    marks = {mark for column in columns if column.is_numeric for mark in column.marks}
    return marks.pop() if len(marks) == 1 else None


@dataclass(frozen=True)
class Numerals:
    """A column of cells, read under both decimal marks."""

    cells: Sequence[str]
    lines: Sequence[int]
    point: np.ndarray
    comma: np.ndarray
    strays: list[int]  # positions of the cells that are neither numbers nor missing
    is_plain: bool = False  # known to hold no percentage and no formula

    @classmethod
    def read(cls, cells: Sequence[str], lines: Sequence[int]) -> Numerals:
        if plain := _plain_readings(cells):
            return cls(cells, lines, *plain, [], True)
        pairs = chain.from_iterable(map(_readings, cells))
        point, comma = np.fromiter(pairs, np.float64).reshape(-1, 2).T
        unread = compress(enumerate(cells), np.isnan(point) & np.isnan(comma))
        return cls(cells, lines, point, comma, [i for i, cell in unread if not is_missing(cell)])

    def take(self, rows: np.ndarray) -> Numerals:
        every = list(self.cells)
        cells, lines = [every[i] for i in rows], [self.lines[i] for i in rows]
        strays = [int(i) for i in np.flatnonzero(np.isin(rows, self.strays))]
        return Numerals(cells, lines, self.point[rows], self.comma[rows], strays, self.is_plain)

    @property
    def unsaved(self) -> list[int]:
        """The positions of formulas with no result."""
        return [] if self.is_plain else [i for i, c in enumerate(self.cells) if c == UNSAVED]

    def refuse_unsaved(self, where: str) -> None:
        for i in self.unsaved:
            raise unsaved_formula(where, self.lines[i])

    @property
    def present(self) -> np.ndarray:
        return ~(np.isnan(self.point) & np.isnan(self.comma))

    @property
    def is_numeric(self) -> bool:
        return self.present.sum() >= max(len(self.strays), 1)

    @property
    def marks(self) -> dict[str, int]:
        """Each decimal mark that some cell requires, with the position of the first such cell."""
        only = {".": np.isnan(self.comma) & self.present, ",": np.isnan(self.point) & self.present}
        return {mark: int(found.argmax()) for mark, found in only.items() if found.any()}

    def quote(self, position: int) -> str:
        return f"{self.cells[position][:40]!r} on line {self.lines[position]}"

    def values(self, where: str, decimal: str | None, delimiter: str | None) -> np.ndarray:
        """Return the numbers. `decimal` is used only if the column itself is ambiguous."""
        self.refuse_unsaved(where)
        self._refuse_malformed(where)
        mark = next(iter(self.marks), decimal)
        doubts = np.flatnonzero(self.present & (self.point != self.comma))
        if mark is None and len(doubts) and not self._has_plain_points(doubts, delimiter):
            i = doubts[0]
            raise InputError(
                f"{where} is ambiguous: {self.quote(i)} is {self.point[i]:g} with a decimal point "
                f"and {self.comma[i]:g} with a decimal comma. Say which with --decimal . or "
                "--decimal , (decimal= in Python)."
            )
        return self.comma if mark == "," else self.point

    def _has_plain_points(self, doubts: np.ndarray, delimiter: str | None) -> bool:
        """Return whether the point in cells such as 1.234 can safely be read as a decimal point."""
        sample = doubts[:1] if self.is_plain else doubts
        if delimiter == ";" or any("," in self.cells[i] for i in sample):
            return False
        return delimiter == "," or len(doubts) == self.present.sum()

    def _refuse_malformed(self, where: str) -> None:
        infinite = np.flatnonzero(np.isinf(self.point) | np.isinf(self.comma))
        broken = [i for i in self.strays if re.search(r"(?i)\d|∞|^[-+]?inf", self.cells[i])]
        for i in [*broken, *infinite]:
            raise InputError(
                f"{where} holds {self.quote(i)}, which is not a finite number. "
                "Correct the cell or empty it."
            )
        if len(self.marks) == 2:
            raise InputError(
                f"{where} mixes decimal points ({self.quote(self.marks['.'])}) and decimal commas "
                f"({self.quote(self.marks[','])}). Use one of them throughout."
            )
        if self.is_plain:
            return
        percent = np.array(["%" in cell for cell in self.cells], dtype=bool) & self.present
        bare = self.present & ~percent & (self.point != 0) & (self.comma != 0)
        if percent.any() and bare.any():
            raise InputError(
                f"{where} mixes percentages ({self.quote(int(percent.argmax()))}) and plain "
                f"numbers ({self.quote(int(bare.argmax()))}). Use one of them throughout."
            )
