"""Checks of rvst and of its ports. docs/reference-kit.md describes the public names."""

from rvst.validation.check import ReferenceMismatch, check_reference
from rvst.validation.export import export_reference

__all__ = ["ReferenceMismatch", "check_reference", "export_reference"]
