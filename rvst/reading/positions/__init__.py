"""Rows of positions in, instruments out."""
