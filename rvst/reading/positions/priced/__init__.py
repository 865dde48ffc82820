"""Rows that state an option, a bond or a swap by its terms, so that it can be priced in full."""
