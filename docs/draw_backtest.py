"""Redraw the README's picture: python docs/draw_backtest.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import rvst

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    rates, positions = ROOT / "rvst/data/ecb_usd_rates.csv", ROOT / "examples/sterling_book.csv"
    book = rvst.read_portfolio(rates, prices=True, positions=positions)
    backtest = rvst.backtest(book, law="t", conditions="today", n_jobs=1)
    figure, ax = plt.subplots(figsize=(9, 3.1), layout="constrained")
    backtest.plot(ax).set(xlabel="", ylabel="Loss, $ million")
    ax.spines[["top", "right"]].set_visible(False)
    worst = backtest.days["loss"].idxmax()
    place = worst, backtest.days["loss"][worst]
    ax.annotate("the referendum", place, (8, 0), textcoords="offset points", va="center")
    figure.savefig(ROOT / "docs/backtest.png", dpi=110, metadata={"Software": None})
