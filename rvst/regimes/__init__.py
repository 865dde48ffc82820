"""Regimes: periods in which the loss moves with the factors in different ways."""
