"""Open a file, and tell from its first bytes what kind it is."""

from __future__ import annotations

import os

from rvst.errors import InputError
from rvst.reading import limits
from rvst.reading.delimited import read_delimited
from rvst.reading.grid import Grid
from rvst.reading.stored import Stored, compression, is_r_data, read_parquet, read_r_data
from rvst.reading.workbook import read_xls, read_xlsx


def read_file(path: str | os.PathLike, sheet: str | None, encoding: str | None) -> Grid | Stored:
    """The cells of a text file or a workbook, or a stored frame, whatever the file's extension."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(
            f"Expected the path of a file or a DataFrame, not a {type(path).__name__}."
        )
    source, content = str(path), _content(path)
    if is_r_data(content):
        return read_r_data(content, source, sheet)
    if packing := compression(content):
        raise InputError(f"{source} is compressed with {packing}. Unpack it first.")
    if content.startswith(b"PK\x03\x04"):
        grid = read_xlsx(content, source, sheet)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        grid = read_xls(content, source, sheet)
    elif sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheet {sheet!r}.")
    elif content.startswith(b"PAR1\x15"):
        return read_parquet(content, source)
    else:
        grid = read_delimited(content, source, encoding)
    if not grid.rows:
        raise InputError(f"{source} is empty.")
    return grid


def read_grid(path: str | os.PathLike, encoding: str | None) -> Grid:
    """The cells of a small file of any kind."""
    content = read_file(path, None, encoding)
    if isinstance(content, Grid):
        return content
    grid = Grid.of_frame(content.frame, str(path))
    grid.warnings += content.warnings
    return grid


def _content(path: str | os.PathLike) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.require_within(str(path), size, limits.MAX_BYTES, "bytes")
            content = file.read(None if size else limits.MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    limits.require_within(str(path), len(content), limits.MAX_BYTES, "bytes")
    return content
