"""Open a file, and tell from its first bytes what kind it is."""

from __future__ import annotations

import os

from rvst.errors import InputError
from rvst.reading import limits
from rvst.reading.delimited import read_delimited
from rvst.reading.grid import Grid
from rvst.reading.workbook import read_workbook

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\xfd7zXZ": "compressed with xz",
    b"PAR1\x15": "a Parquet file",
}


def read_grid(path: str | os.PathLike, sheet: str | None, encoding: str | None) -> Grid:
    """The cells of a text file or a workbook, whatever its extension."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    source = str(path)
    try:
        with open(os.path.expanduser(path), "rb") as file:
            limits.require_within(
                source, os.fstat(file.fileno()).st_size, limits.MAX_BYTES, "bytes"
            )
            content = file.read(limits.MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from error
    limits.require_within(source, len(content), limits.MAX_BYTES, "bytes")
    for mark, kind in _FOREIGN.items():
        if content.startswith(mark):
            raise InputError(f"{source} is {kind}. Save it as plain CSV, TSV or xlsx.")
    if content.startswith(b"PK\x03\x04"):
        grid = read_workbook(content, source, sheet)
    elif sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheet {sheet!r}.")
    else:
        grid = read_delimited(content, source, encoding)
    if not grid.rows:
        raise InputError(f"{source} is empty.")
    return grid
