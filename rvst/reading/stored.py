"""Files that hold a frame ready made: Parquet, and R's rds and RData."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tempfile
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rvst.errors import InputError, RError
from rvst.reading import limits
from rvst.reading.grid import Tab

_PACKINGS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip),
    "bzip2": (rb"BZh\d1AY&SY", bz2),
    "xz": (rb"\xfd7zXZ", lzma),
}
_R_DATA = re.compile(rb"RD[ABX][23]\n|[BX]\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n\d{6}\n")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)


def compression(content: bytes) -> str | None:
    return next((name for name, (mark, _) in _PACKINGS.items() if re.match(mark, content)), None)


def _unpacked(content: bytes, size: int) -> bytes:
    """The first `size` bytes."""
    packing = compression(content)
    if packing is None:
        return content[:size]
    with _PACKINGS[packing][1].open(io.BytesIO(content)) as file:
        return file.read(size)


def is_r_data(content: bytes) -> bool:
    try:
        return _R_DATA.match(_unpacked(content, 32)) is not None
    except _DAMAGE:
        return False


def r_tabs(content: bytes, source: str) -> list[Tab]:
    """The data frames, matrices and time series in an R data file."""
    from rvst.bridge.session import call

    try:
        plain = _unpacked(content, limits.MAX_BYTES + 1)
        limits.require_within(source, len(plain), limits.MAX_BYTES, "bytes, unpacked")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "data")
            path.write_bytes(plain)
            tables = call("read_data_file", str(path), plain.startswith(b"RD"))
    except (RError, *_DAMAGE) as error:
        raise InputError(f"{source} is not a readable R data file ({error}).") from error
    if not tables:
        raise InputError(f"{source} holds no data frame, matrix or time series.")
    return [Tab(name, partial(_frame, **table)) for name, table in tables.items()]


def _frame(names: Any, columns: Any, rows: Any) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    return frame if rows is None else frame.set_axis(rows)


def read_parquet(content: bytes, source: str) -> pd.DataFrame:
    try:
        return pd.read_parquet(io.BytesIO(content))
    except ImportError as error:
        raise InputError(
            f"{source} is a Parquet file, and pandas has no engine for those. Install pyarrow, or "
            "save the table as CSV."
        ) from error
    except Exception as error:  # each engine has errors of its own
        raise InputError(f"{source} is not a readable Parquet file ({error}).") from error
