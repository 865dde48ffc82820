"""The mathematics of options, bonds and swaps, and the checks of their stated terms."""
