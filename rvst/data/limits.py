"""The largest inputs that rvst accepts."""

MAX_BYTES = 100 * 2**20  # of a file, and of a workbook once unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 5_000_000
MAX_FACTORS = 500
