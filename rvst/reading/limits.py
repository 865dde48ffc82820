"""The largest files that rvst accepts."""

from rvst.errors import InputError

MAX_BYTES = 100_000_000
MAX_SHEET_BYTES = 300_000_000  # a workbook's sheets, unpacked
MAX_PART_BYTES = 20_000_000  # the rest of a workbook, unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 5_000_000


def require_within(source: str, count: int, limit: int, unit: str) -> None:
    """Refuse a file that is past a limit."""
    if count > limit:
        raise InputError(
            f"{source} is too large: the limit is {limit:,} {unit}. "
            "Save only the dates and columns that you need."
        )
