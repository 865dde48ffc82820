"""Uncertainty and measures of dependence."""
