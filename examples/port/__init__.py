"""A small port of rvst in NumPy and SciPy, following docs/conventions.md."""
