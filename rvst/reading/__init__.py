"""Files and frames in, tables and a Portfolio out."""

from rvst.reading.loading import read_table
from rvst.reading.portfolio import read_portfolio

__all__ = ["read_portfolio", "read_table"]
