"""A short real book for backtests."""

from dataclasses import replace

from benchmarks import books


def rows(book, start, stop):
    return replace(book, factors=book.factors.iloc[start:stop], loss=book.loss.iloc[start:stop])


def three_currencies():
    whole = rows(books.book("carry"), 1200, 1930)
    held = ["MXN", "GBP", "JPY"]
    factors, exposures = whole.factors[held], whole.exposures[held]
    return replace(whole, factors=factors, loss=-factors @ exposures, exposures=exposures)
