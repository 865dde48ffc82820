"""Cells kept as one text, since millions of separate strings would take gigabytes."""

from __future__ import annotations

from functools import cached_property
from itertools import zip_longest
from typing import Any, Iterator, Sequence

WIDE = 200  # a text file's row is packed if it has at least this many cells
_HEAD = 32  # this many leading cells can be read without unpacking the rest
_BATCH = 100  # rows that are unpacked at a time
_SEPARATOR = "\0"  # the separator, which no text file contains


class Packed(Sequence[str]):
    def __init__(self, text: str) -> None:
        self.text, self.length = text, text.count(_SEPARATOR) + 1
        self.head = text.split(_SEPARATOR, _HEAD)[:_HEAD]

    @classmethod
    def of(cls, cells: Sequence[str]) -> Packed:
        return cls(_SEPARATOR.join(cells))

    @cached_property
    def _cells(self) -> list[str]:
        return list(self)

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[str]:
        return iter(self.text.split(_SEPARATOR))

    def __getitem__(self, at: Any) -> Any:
        places = range(self.length)[at]
        if isinstance(places, int):
            return self.head[places] if places < _HEAD else self._cells[places]
        return [self.head[j] for j in places] if max(places, default=0) < _HEAD else list(self)[at]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Packed) and self.text == other.text


def columns_of(rows: Sequence[Sequence[str]], width: int) -> Iterator[Sequence[str]]:
    """The columns, packed if the rows are. Rows shorter than `width` end in empty cells."""

    def transposed(some: Sequence[Sequence[str]]) -> Iterator[Any]:
        return (column[1:] for column in zip_longest(range(width), *some, fillvalue=""))

    if not any(isinstance(row, Packed) for row in rows):
        return transposed(rows)
    starts = range(0, len(rows), _BATCH)
    batches = [list(map(_SEPARATOR.join, transposed(rows[i : i + _BATCH]))) for i in starts]
    return map(Packed.of, zip(*batches))
