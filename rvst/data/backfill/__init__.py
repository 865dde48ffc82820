"""Estimates of the moves that young factors would have made before their histories begin."""
