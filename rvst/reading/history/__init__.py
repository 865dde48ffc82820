"""Tables of levels or changes, by date."""
