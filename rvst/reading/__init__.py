"""Files and frames in, tables and a Portfolio out."""

from rvst.reading.loading import read_table
from rvst.reading.portfolio import positioned, read_portfolio

__all__ = ["positioned", "read_portfolio", "read_table"]
