"""Simulated paths of the factors over many rows, on plain arrays."""
