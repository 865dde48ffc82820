"""Reverse stress testing with vine copulas."""

from rvst.errors import RvstError, RvstWarning

__version__ = "0.1.0"

__all__ = ["RvstError", "RvstWarning"]
