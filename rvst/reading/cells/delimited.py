"""Split a text file into cells, after detecting its encoding and its delimiter."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter
from itertools import islice
from typing import Any, Iterable, Iterator

from rvst.errors import Caution, InputError
from rvst.reading.cells import limits
from rvst.reading.cells.dates import is_date
from rvst.reading.cells.grid import Grid, visible
from rvst.reading.cells.numerals import is_missing, is_number
from rvst.reading.cells.packed import WIDE, Packed

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_LINES = 400


def read_delimited(content: bytes, source: str, encoding: str | None) -> Grid:
    """Split text into cells."""
    grid = Grid(source)
    text = visible(_decode(content, grid, encoding))
    text = re.sub("\r+\n?", _line_ends, text) if "\r" in text else text
    limits.require_within(source, text.count("\n"), limits.MAX_ROWS, "rows")
    declared = re.match(r'(?i)"?sep=([,;|\t])"?[,;|\t]*\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = grid.delimiter = declared[1] if declared else _delimiter(text)
    cells = text.count(delimiter) + text.count("\n")
    limits.require_within(source, cells, limits.MAX_CELLS, "cells")

    reader, line = _reader(_lines(text), delimiter), 1
    unclosed = "{}: a quotation mark on line {} is never closed, or a cell is huge. Correct it."
    try:
        for row in reader:
            limits.require_within(source, len(row), limits.MAX_COLUMNS, "columns")
            if reader.line_num > line and any(_holds_rows(cell, delimiter) for cell in row):
                raise InputError(unclosed.format(source, line))
            together = "".join(row)
            bare = together.split(None, 1) == [together] and "=" not in together
            row = row if bare else [_trimmed(cell) for cell in row]
            grid.add(line, Packed.of(row) if len(row) >= WIDE and any(row) else row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(unclosed.format(source, line)) from error
    return grid


def _decode(content: bytes, grid: Grid, encoding: str | None) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:1000]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError:
        try:
            text = content.decode(
                marked or encoding or "cp1252", "strict" if encoding else "replace"
            )
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{grid.source} cannot be read with encoding {encoding!r}: {error}. "
                "Name another with --encoding, such as cp1252."
            ) from error
        if not encoding and not marked:
            text = _mostly_utf8(content) or text
            grid.warnings.append(
                Caution(
                    "encoding",
                    f"{grid.source} is not all UTF-8; the rest was read as Windows-1252. If names "
                    "look wrong, give its code page with --encoding (encoding= in Python).",
                )
            )
    text = text.rstrip("\0")
    if "\0" in text or len(re.findall("[\x01-\x08\x0e-\x19\ufffd]", text[:1000])) > 30:
        line = text.count("\n", 0, max(text.find("\0"), 0)) + 1
        where = f" (line {line} has a NUL character)" * (line > 1)
        raise InputError(f"{grid.source} is not a text file{where}. Save it as CSV, TSV or xlsx.")
    if re.match(r"\s*(<[!?]|<html|<table|\[?\s*\{|%PDF)", text[:200], re.IGNORECASE):
        raise InputError(
            f"{grid.source} holds HTML, XML, JSON or PDF, not a table. Save it as CSV, TSV or xlsx."
        )
    return text


def _mostly_utf8(content: bytes) -> str | None:
    """Decode UTF-8 that holds a few stray bytes of Windows-1252. Return None for other content."""
    valid = content.decode("utf-8", "ignore")
    if len(valid) - len(valid.encode("ascii", "ignore")) < len(content) - len(valid.encode()):
        return None
    escaped = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return content.decode("utf-8", "surrogateescape").translate(escaped)


def _line_ends(found: re.Match) -> str:
    return "\n" if found[0].endswith("\n") else "\n" * len(found[0])


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _trimmed(cell: str) -> str:
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Return whether a quoted cell holds rows of data, which means that a quote was not closed."""
    rows = (line.split(delimiter, 50) for line in cell.split("\n")[1:])
    return any(len(row) > 1 and 2 * sum(map(_is_value, row)) >= len(row) for row in rows)


def _delimiter(text: str) -> str:
    """The delimiter that turns most of the text into numbers and dates."""
    head = list(islice(filter(str.strip, text[:2_000_000].split("\n")), _SAMPLE_LINES))
    fits = {delimiter: _fit(head, delimiter) for delimiter in ",;\t| "}
    if any(headed for delimiter, (_, headed) in fits.items() if delimiter != " "):
        del fits[" "]  # spaces occur in every kind of file
    return max(fits, key=fits.__getitem__)


def _fit(lines: list[str], delimiter: str) -> tuple[float, bool]:
    """Score a delimiter by how much text it turns into values, and say if it splits a header."""
    rows = [[_trimmed(c) for c in next(_reader([line[:1000]], delimiter), [])] for line in lines]
    sizes = [sum(len(cell) + 1 for cell in row if _is_value(cell)) for row in rows]
    valued = [i for i, size in enumerate(sizes) if size]
    if not valued:
        return 0.0, False
    width = Counter(len(rows[i]) for i in valued).most_common(1)[0][0]
    # "1,5" is two numbers only under a header with two names.
    above = [row for row in rows[: valued[len(valued) // 2]] if any(map(_is_word, row))]
    headed = width > 1 and bool(above) and len(above[-1]) > 1
    weight = 1 if headed else 0.85 if width == 1 else 0.7
    return weight * (0.6 if delimiter == " " else 1) * sum(sizes), headed


def _is_word(cell: str) -> bool:
    return not _is_value(cell) and not is_missing(cell)
