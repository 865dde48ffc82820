"""Files and frames in, tables and a Portfolio out."""

from rvst.data.position_table import position_table
from rvst.reading.history.loading import read_table
from rvst.reading.portfolio import positioned, read_portfolio

__all__ = ["position_table", "positioned", "read_portfolio", "read_table"]
