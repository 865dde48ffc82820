"""Where a table lies among a file's titles, notes and footers."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field
from typing import Sequence

from rvst.errors import Caution, InputError
from rvst.reading.cells.dates import is_date, is_date_heading
from rvst.reading.history.continued import join_continuations
from rvst.reading.history.fields import is_ticker_heading
from rvst.reading.cells.grid import Grid
from rvst.reading.cells.numerals import UNSAVED, is_missing, is_number, unsaved_formula
from rvst.text.names import counted, listed

_SUMMARY = re.compile(
    r"(?i)(?:grand |sub-?)?(?:totals?|totale|totaal|sum|summe|somme|gesamt|average|avg|mean|median"
    r"|mittelwert|moyenne|min|max|minimum|maximum|count|st(?:d|dev)|net total)(?:[ :.(].*)?"
)
_UNIT = re.compile(r"(?i)-+|[(\[].*[)\]]|(?:in )?(?:%|percent|pct|bps?|[$€£])")
_SAMPLE_ROWS = 300
_SAMPLE_CELLS = 100_000
_TOP_ROWS = 20


@dataclass
class Layout:
    """Where a table lies in a Grid: its columns of dates and numbers, its header and its rows."""

    date_columns: list[int]
    number_columns: list[int]
    header: int | None = None
    body: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)


def is_summary(cells: Sequence[str]) -> bool:
    """Whether a row is labelled as a total, an average or the like."""
    return _SUMMARY.fullmatch(next(filter(None, cells))) is not None


def find_layout(grid: Grid, header_line: int | None) -> Layout:
    """Find the header and the rows of data. Any second table is cut from the grid."""
    start = 0
    if header_line is not None:
        if header_line not in grid.lines:
            raise InputError(f"Line {header_line} of {grid.source} is empty, so it is no header.")
        start = bisect_left(grid.lines, header_line) + 1
    layout = _column_kinds(grid, start)
    if not layout.number_columns:
        raise InputError(
            f"{grid.source} has no column of numbers; it ends with {grid.quote(-1)}. Expected a "
            "header and rows of numbers, split by commas, semicolons or tabs."
        )
    rows = range(start, len(grid.rows))
    first = _first_row(grid, layout, rows)
    layout.header = start - 1 if start else _header(grid, layout, first)
    if layout.header is not None and len(layout.date_columns) == 1:
        if note := join_continuations(grid, layout.header, layout.date_columns[0]):
            layout = find_layout(grid, header_line)
            layout.notes.append(note)
            return layout
    if _cut_second_table(grid, layout, first):
        return find_layout(grid, header_line)
    last = next(i for i in reversed(rows) if i <= first or _ends_data(grid, layout, i))
    _sort_rows(grid, layout, first, last)
    return layout


def _column_kinds(grid: Grid, start: int) -> Layout:
    size = min(_SAMPLE_ROWS, max(_SAMPLE_CELLS // len(grid.rows[len(grid.rows) // 2]), _TOP_ROWS))
    step = max(1, (len(grid.rows) - start) // size)

    def of_numbers(rows: list[Sequence[str]]) -> list[Sequence[str]]:
        return [row for row in rows if any(map(is_number, row)) and not is_summary(row)]

    sample = of_numbers(grid.rows[start::step])
    dated = Counter(j for row in sample for j, cell in enumerate(row) if is_date(cell))
    dates = [j for j, count in sorted(dated.items()) if count >= 0.4 * len(sample)]
    dates = [j for j in dates if not _holds_amounts(grid, sample, j)]
    if dates:
        sample += of_numbers(grid.rows[start : start + 2 * _TOP_ROWS]) * (step > 1)
        sample = [row for row in sample if any(map(is_date, row))]
        rare = {j for row in sample for j, cell in enumerate(row) if is_date(cell)} - set(dates)
        dates += [
            j for j in rare if _dates_a_series(sample, j) and not _holds_amounts(grid, sample, j)
        ]
    votes: Counter[int] = Counter()
    for row in sample:
        for j, cell in enumerate(row):
            votes[j] += 1 if is_number(cell) else 0 if is_missing(cell) else -1
    filled = {j for row in sample for j, cell in enumerate(row) if not votes[j] and is_number(cell)}
    numbers = {j for j, vote in votes.items() if vote > 0} | filled
    return Layout(sorted(dates), sorted(numbers - set(dates)))


def _dates_a_series(sample: list[Sequence[str]], column: int) -> bool:
    """Return whether a sparse column holds the dates of a short series in the next column."""
    pairs = [[*row[column : column + 2], "", ""] for row in sample]
    dated = [is_date(date) for date, value, *_ in pairs if is_number(value)]
    return bool(dated) and sum(dated) >= 0.9 * len(dated)


def _holds_amounts(grid: Grid, sample: list[Sequence[str]], column: int) -> bool:
    """Whether a column's dates are only numbers of eight digits that look like 20201231."""
    cells = [row[column] for row in sample if column < len(row)]
    if not all(is_number(cell) for cell in cells if is_date(cell)):
        return False
    top = range(min(len(grid.rows), _SAMPLE_ROWS))
    if any(is_date_heading(grid.cell(i, column)) for i in top):
        return False
    return column > 0 or sum(map(is_date, cells)) < 0.8 * sum(map(is_number, cells))


def _tally(grid: Grid, layout: Layout, row: int) -> tuple[int, int]:
    """How many numbers and how many words a row has in the columns of numbers."""
    cells = [cell for j in layout.number_columns if not is_missing(cell := grid.cell(row, j))]
    numbers = sum(map(is_number, cells))
    return numbers, len(cells) - numbers


def _is_dated(grid: Grid, layout: Layout, row: int) -> bool:
    return any(is_date(grid.cell(row, j)) for j in layout.date_columns)


def _is_data(grid: Grid, layout: Layout, row: int) -> bool:
    cells = grid.rows[row]
    if layout.date_columns:
        return _is_dated(grid, layout, row)
    if is_summary(cells) or len(cells) == 1 < len(layout.number_columns):
        return False
    begins_as_number = is_number(cells[0]) or len(cells) > 1 and re.match(r"-?\d\S*$", cells[0])
    if layout.number_columns[0] == 0 and begins_as_number and all(map(is_number, cells[1:2])):
        return True
    if len(cells) > _SAMPLE_ROWS and all(map(is_number, cells[1:_TOP_ROWS])):
        return True
    numbers, words = _tally(grid, layout, row)
    return numbers > words or not words and any(grid.cell(row, j) for j in layout.number_columns)


def _ends_data(grid: Grid, layout: Layout, row: int) -> bool:
    """Whether a row is data, and not a date that stands alone in a footer."""
    alone = layout.date_columns and not any(grid.rows[row][1:])
    return _is_data(grid, layout, row) and (not alone or _is_data(grid, layout, row - 1))


def _first_row(grid: Grid, layout: Layout, rows: range) -> int:
    found = (i for i in rows if _is_data(grid, layout, i) and _tally(grid, layout, i)[0])
    first = next(found, None)
    if first is None:
        raise InputError(f"{grid.source} has no rows of numbers under a header.")
    if first == 0 and not layout.date_columns and len(grid.rows) > 1:
        # Names can be numbers: tenors beside a word, or a frame's default 0, 1, 2.
        names = [cell for cell in grid.rows[0] if cell]
        if _tally(grid, layout, 0)[1] or names == [str(j) for j in range(max(len(names), 2))]:
            return 1
    while first > max(rows.start, 1) and _is_data(grid, layout, first - 1):
        if all(set(cell) <= {"-"} for cell in grid.rows[first - 1]):
            break  # this row underlines the header, or is a row of blank units
        first -= 1
    return first


def _header(grid: Grid, layout: Layout, first: int) -> int | None:
    """Choose the header: the row above the data that names most columns, distinctly and briefly."""
    if first == 0:
        return None
    body = grid.rows[first : first + 20]
    used = {j for row in body for j, cell in enumerate(row) if cell} | set(layout.number_columns)
    used -= set(layout.date_columns)

    def coverage(i: int) -> int:
        if grid.delimiter == " ":  # a title has many words, and an empty corner leaves no cell
            return len(body[0]) - len(grid.rows[i]) in (0, 1)
        return sum(bool(grid.cell(i, j)) for j in used)

    block = 0
    ranks = {}
    for i in reversed(range(max(0, first - _SAMPLE_ROWS), first)):
        block += i < first - 1 and grid.lines[i + 1] - grid.lines[i] > 1
        names = [name for j in layout.number_columns if (name := grid.cell(i, j))]
        corner = grid.cell(i, layout.date_columns[0]) if layout.date_columns else ""
        named = 2 * len(names) >= len(layout.number_columns) and not any(map(is_date, names))
        ranks[i] = (
            not (named and is_date_heading(corner)),
            -coverage(i),
            block,
            all(is_number(name) or is_date(name) or _UNIT.fullmatch(name) for name in names),
            len(set(names)) < len(names),
            bool(corner),
            sum(map(len, names)) if layout.date_columns else 0,
        )
    return min(ranks, key=ranks.__getitem__)


def _cut_second_table(grid: Grid, layout: Layout, first: int) -> bool:
    """Cut off a second table, known by a new header or repeated labels. Return True if cut."""
    runs: list[tuple[list[int], list[int]]] = []  # the lines of text, and the rows after them
    text: list[int] = []
    for i in range(first, len(grid.rows)):
        if not _is_data(grid, layout, i) and not _tally(grid, layout, i)[0]:
            text.append(i)
        elif text or not runs or grid.lines[i] > grid.lines[i - 1] + 1:
            runs.append((text, [i]))
            text = []
        else:
            runs[-1][1].append(i)
    seen: dict[tuple[str, ...], Sequence[str]] = {}
    for k, (text, rows) in enumerate(runs if len(runs) > 1 else []):
        labels = {_label(grid, layout, i): grid.rows[i] for i in rows}
        again = sum(seen.get(label, row) != row for label, row in labels.items())
        restarts = again > 1 and 2 * again >= min(len(rows), len(seen))
        if k and (restarts or _is_headed_anew(grid, layout, first, text, rows[0])):
            top = (text[-2:] or rows)[0]
            remedy = f" To read it, give --header-line {grid.lines[text[-1]]}." if text else ""
            grid.warnings.append(
                Caution(
                    "several-tables",
                    f"{grid.source}: a second table begins on {grid.quote(top)}, and only the "
                    f"first was read.{remedy}",
                )
            )
            del grid.rows[top:], grid.lines[top:]
            return True
        if len(labels) > 0.9 * len(rows) and () not in labels:
            seen.update(labels)
    return False


def _label(grid: Grid, layout: Layout, row: int) -> tuple[str, ...]:
    """Return what identifies a row: its date and words, or else a whole number at its start."""
    cells = grid.rows[row]
    if layout.date_columns:
        words = (cell for cell in cells[:_TOP_ROWS] if not is_number(cell) and not is_missing(cell))
        names = [] if layout.header is None else grid.rows[layout.header][:_TOP_ROWS]
        tickers = (cell for name, cell in zip(names, cells[:_TOP_ROWS]) if is_ticker_heading(name))
        return (grid.cell(row, layout.date_columns[0]), *words, *tickers)
    return (cells[0],) if cells[0].isdigit() and len(cells) > 1 else ()


def _is_headed_anew(grid: Grid, layout: Layout, first: int, text: list[int], row: int) -> bool:
    """Return whether the `text` rows head a new table, with new names or another kind of date."""

    def shape(i: int) -> int:
        label = "".join(_label(grid, layout, i)[:1])
        return -len(label) if label.isdigit() else min(len(re.findall(r"\d+|[^\W\d]+", label)), 3)

    header: Sequence[str] = [] if layout.header is None else grid.rows[layout.header]
    for i in text:
        cells, words = grid.rows[i], _tally(grid, layout, i)[1]
        if cells == header:
            if (
                shape(row) != shape(first)
                and not -4 < shape(first) < 0
                and not is_summary(grid.rows[row])
            ):
                return True
        elif len(cells) > 1 and words and cells not in grid.rows[:first]:
            spare = len(layout.number_columns) - words
            apart = len(text) > 1 or grid.lines[i] > grid.lines[i - 1] + 1
            same_corner = header[:1] == cells[:1] and (cells[0] or spare <= 1 <= words - spare)
            if same_corner or apart and not spare:
                return True
    return False


def _sort_rows(grid: Grid, layout: Layout, first: int, last: int) -> None:
    """Put the rows of data in `layout.body`, and note, warn of or refuse each of the others."""
    header: Sequence[str] = [] if layout.header is None else grid.rows[layout.header]
    skipped, numeric = [], []
    for i, cells in enumerate(grid.rows):
        inside = first <= i <= last
        if inside and cells != header and _is_data(grid, layout, i):
            layout.body.append(i)
        elif i != layout.header:
            skipped.append(i)
            if layout.header is not None and i < layout.header or cells == header:
                continue
            if UNSAVED in (grid.cell(i, j) for j in layout.date_columns):
                raise unsaved_formula(f"The date column of {grid.source}", grid.lines[i])
            numbers, words = _tally(grid, layout, i)
            if numbers and not is_summary(cells):
                _refuse_lost_row(grid, layout, i, inside)
            if inside and not numbers and words == len(layout.number_columns) and len(cells) > 1:
                raise InputError(
                    f"{grid.source}: {grid.quote(i)} is neither data nor, it seems, the header of "
                    "a second table. If it names the columns below it, put that part in a file of "
                    "its own, and give both files. Otherwise correct that line, or delete it."
                )
            if numbers and i >= first - 1:
                numeric.append(i)
    if skipped:
        named = "" if layout.header is None else f"names from line {grid.lines[layout.header]}; "
        layout.notes.append(
            f"{grid.source}: {named}{counted(len(skipped), 'line')} of titles, notes or totals "
            f"left out ({listed((grid.lines[i] for i in skipped), most=6)})."
        )
    if numeric:
        layout.warnings.append(
            Caution(
                "lines-left-out",
                f"{grid.source}: left out {counted(len(numeric), 'line')} with numbers, taken for "
                f"totals or notes. The first is {grid.quote(numeric[0])}.",
            )
        )


def _refuse_lost_row(grid: Grid, layout: Layout, row: int, inside: bool) -> None:
    """Raise an error for a row of numbers that seems to be data but has a bad date."""
    if layout.date_columns:
        cell = grid.cell(row, layout.date_columns[0])
        if cell and layout.header is not None:
            if cell == grid.cell(layout.header, layout.date_columns[0]):
                raise InputError(
                    f"{grid.source}: a new table with other columns starts on {grid.quote(row)}. "
                    "Put each table in a file of its own, and give all the files."
                )
        if inside or re.fullmatch(r"\d[^ ]*[-/.][^ ]*( [\d:]+)?|\d{8}", cell):
            raise InputError(
                f"{grid.source}: {cell[:40]!r} on line {grid.lines[row]} is not a date. Correct it "
                "(best as 2020-12-31), or delete the line."
            )
    elif inside:
        layout.body.append(row)  # reading its cells will name the fault
