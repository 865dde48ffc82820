"""Redraw the README's picture: python docs/draw_ranges.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import rvst

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    rates, positions = ROOT / "rvst/data/ecb_usd_rates.csv", ROOT / "examples/sterling_book.csv"
    book = rvst.read_portfolio(rates, prices=True, positions=positions)
    model = rvst.fit(book, law="t", conditions="today")
    figure, ax = plt.subplots(figsize=(7.5, 2.7), layout="constrained")
    rvst.plots.ranges(model.tail(0.99), model.scenario(0.99), ax)
    figure.savefig(ROOT / "docs/ranges.png", dpi=110, metadata={"Software": None})
