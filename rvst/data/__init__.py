"""Files and frames in, a checked Portfolio out."""

from rvst.data.portfolio import Portfolio
from rvst.data.reading import read_portfolio
from rvst.data.table import read_table

__all__ = ["Portfolio", "read_portfolio", "read_table"]
