"""A test as a board reads it, with a file for each part of its section."""
