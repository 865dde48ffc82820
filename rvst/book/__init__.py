"""A book of named and labelled instruments, and what it gains when the factors move."""
