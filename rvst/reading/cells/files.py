"""Open a file, and tell from its first bytes what kind it is."""

from __future__ import annotations

import os
from typing import Iterator, NamedTuple

import pandas as pd

from rvst.errors import Caution, InputError
from rvst.reading.cells import limits
from rvst.reading.cells.delimited import read_delimited
from rvst.reading.cells.grid import Grid, Tab
from rvst.reading.cells.numerals import is_number
from rvst.reading.cells.stored import compression, is_r_data, r_tabs, read_parquet
from rvst.reading.cells.workbook import xls_tabs, xlsx_tabs
from rvst.text.names import find_name, listed


class Page(NamedTuple):
    """One table of a file: the cells of a text file or a sheet, or a stored DataFrame."""

    content: Grid | pd.DataFrame
    title: str = ""  # set only if the file has other pages
    if_alone: tuple[Caution, ...] = ()  # the warning to give if the other pages are not read
    warnings: tuple[Caution, ...] = ()


def read_file(path: str | os.PathLike, sheet: str | None, encoding: str | None) -> Iterator[Page]:
    """Yield the named page, or else each visible page with numbers. The extension is ignored."""
    if not isinstance(path, (str, os.PathLike)):
        hint = " To join a frame for each ticker, use pandas.concat(frames, axis=1)."
        raise InputError(
            f"Expected the path of a file or a DataFrame, not a {type(path).__name__}."
            + hint * isinstance(path, dict)
        )
    source, content = str(path), _content(path)
    if is_r_data(content, source):
        yield from _pages(r_tabs(content, source), source, sheet, "object")
    elif packing := compression(content):
        raise InputError(f"{source} is compressed with {packing}. Unpack it first.")
    elif content.startswith(b"PK\x03\x04"):
        yield from _pages(xlsx_tabs(content, source), source, sheet, "sheet")
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        yield from _pages(xls_tabs(content, source), source, sheet, "sheet")
    elif sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheet {sheet!r}.")
    elif content.startswith(b"PAR1\x15"):
        yield Page(read_parquet(content, source))
    else:
        grid = read_delimited(content, source, encoding)
        del content  # it may be large, and a generator would keep it
        yield Page(_not_empty(grid))


def read_grid(path: str | os.PathLike, encoding: str | None) -> Grid:
    """The cells of a small file of any kind."""
    content, _, if_alone, warnings = next(read_file(path, None, encoding))
    grid = content if isinstance(content, Grid) else Grid.of_frame(content, str(path))
    grid.warnings += if_alone + warnings
    return grid


def _pages(tabs: list[Tab], source: str, name: str | None, noun: str) -> Iterator[Page]:
    if name is not None:
        titled = {tab.title: tab for tab in tabs}
        tab = titled[find_name(name, titled, noun, source)]
        yield Page(_not_empty(tab.read()), warnings=tab.warnings)
        return
    shown, found = [tab for tab in tabs if tab.is_visible], False
    for tab in shown:
        content = tab.read()
        if isinstance(content, Grid) and not any(any(map(is_number, r)) for r in content.rows):
            continue
        found = True
        caution = Caution(
            "several-sheets",
            f"{source} has the {noun}s {listed(t.title for t in shown)}; {tab.title!r} was read. "
            "Choose with --sheet or --loss-sheet (sheet=, loss_sheet= in Python).",
        )
        page = Page(content, warnings=tab.warnings)
        yield page._replace(title=tab.title, if_alone=(caution,)) if len(shown) > 1 else page
    if not found:
        raise InputError(
            f"{source} has no numbers on any visible sheet. If they are formulas, open and save "
            "the workbook in a spreadsheet program, so that it holds their results."
        )


def _not_empty(content: Grid | pd.DataFrame) -> Grid | pd.DataFrame:
    if isinstance(content, Grid) and not content.rows:
        raise InputError(f"{content.source} is empty.")
    return content


def _content(path: str | os.PathLike) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.require_within(str(path), size, limits.MAX_BYTES, "bytes")
            content = file.read(None if size else limits.MAX_BYTES + 1)  # a pipe has no size
    except IsADirectoryError as error:
        raise InputError(
            f"{path} is a folder. Name its files, as in {os.path.join(path, '*.csv')} (in Python, "
            "a list of their paths)."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    limits.require_within(str(path), len(content), limits.MAX_BYTES, "bytes")
    return content
