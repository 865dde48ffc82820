"""A class for each kind of instrument. `base` says what such a class must provide."""
