"""The largest files that rvst accepts."""

from rvst.errors import InputError

MAX_BYTES = 300_000_000
MAX_SHEET_BYTES = 300_000_000  # a workbook's sheets, unpacked
MAX_PART_BYTES = 20_000_000  # the rest of a workbook, unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 40_000  # several fields for each of 5,000 factors
MAX_CELLS = 15_000_000
MAX_SHEET_CELLS = 5_000_000  # a workbook is much slower to read than text


def require_within(source: str, count: int, limit: int, unit: str) -> None:
    """Refuse a file that is past a limit."""
    if count > limit:
        raise InputError(
            f"{source} is too large: the limit is {limit:,} {unit}. "
            "Save only the dates and columns that you need."
        )
