"""Files and frames in, tables and a Portfolio out."""

from rvst.reading.portfolio import read_portfolio
from rvst.reading.table import read_table

__all__ = ["read_portfolio", "read_table"]
