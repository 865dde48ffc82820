"""Draws of the moves that lose a threshold or more, under a law and a loss map."""
