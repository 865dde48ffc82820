"""A file's cells: its text, numbers, dates and workbooks."""
