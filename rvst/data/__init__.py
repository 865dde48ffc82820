"""The checked Portfolio: a history of factor moves and losses, and the positions behind them."""

from rvst.data.portfolio import Portfolio

__all__ = ["Portfolio"]
