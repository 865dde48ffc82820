"""A market joined to a book."""
