"""Read files that store a table directly: Parquet, and R's rds and RData."""

from __future__ import annotations

import io
import re
import tempfile
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from rvst.errors import InputError, RError
from rvst.reading.cells import limits
from rvst.reading.history.calendar import zone_doubts
from rvst.reading.cells.grid import Tab

# For each compression that R writes: its first bytes, and the modules that can unpack it.
_PACKINGS = {
    "gzip": (rb"\x1f\x8b", ["gzip"]),
    "bzip2": (rb"BZh\d1AY&SY", ["bz2"]),
    "xz": (rb"\xfd7zXZ", ["lzma"]),
    "zstd": (rb"\x28\xb5\x2f\xfd", ["compression.zstd", "zstandard"]),
}
_R_DATA = re.compile(rb"RD[ABX][23]\n|[BX]\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n\d{6}\n")


def compression(content: bytes) -> str | None:
    return next((name for name, (mark, _) in _PACKINGS.items() if re.match(mark, content)), None)


def _unpacker(packing: str, source: str) -> Any:
    for name in _PACKINGS[packing][1]:
        with suppress(ImportError):
            return import_module(name)
    raise InputError(
        f"{source} is compressed with {packing}. Unpack it first; or, if it is an R data file, "
        f"install Python's {name}."
    )


def _unpacked(content: bytes, size: int, source: str) -> bytes:
    """Return the first `size` bytes of the content, decompressed if need be."""
    packing = compression(content)
    if packing is None:
        return content[:size]
    unpacker = _unpacker(packing, source)
    try:
        with unpacker.open(io.BytesIO(content)) as file:
            return file.read(size)
    except Exception as error:  # each module has errors of its own
        raise InputError(f"{source} is a damaged {packing} file ({error}).") from error


def is_r_data(content: bytes, source: str) -> bool:
    return _R_DATA.match(_unpacked(content, 32, source)) is not None


def r_tabs(content: bytes, source: str) -> list[Tab]:
    """The data frames, matrices and time series in an R data file."""
    from rvst.bridge.session import call

    try:
        plain = _unpacked(content, limits.MAX_BYTES + 1, source)
        limits.require_within(source, len(plain), limits.MAX_BYTES, "bytes, unpacked")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "data")
            path.write_bytes(plain)
            tables = call("read_data_file", str(path), plain.startswith(b"RD"))
    except (RError, OSError) as error:
        raise InputError(f"{source} is not a readable R data file ({error}).") from error
    if not tables:
        raise InputError(f"{source} holds no data frame, matrix or time series.")
    tabs = []
    for name, table in tables.items():
        unzoned = [
            pd.to_datetime(texts, errors="coerce").dropna() for texts in table.pop("unzoned")
        ]
        doubts = tuple(doubt for stamps in unzoned for doubt in zone_doubts(stamps, source))
        tabs.append(Tab(name, partial(_frame, **table), warnings=doubts))
    return tabs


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
