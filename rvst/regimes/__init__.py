"""Regimes: periods in which the loss moves with the factors in different ways."""

from rvst.regimes.detection import find_regimes
from rvst.regimes.result import Regimes

__all__ = ["Regimes", "find_regimes"]
