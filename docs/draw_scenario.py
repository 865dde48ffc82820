"""Redraw the README's picture: python docs/draw_scenario.py"""

from pathlib import Path

import rvst

if __name__ == "__main__":
    model = rvst.fit(rvst.datasets.portfolio("A"))
    (scenario,) = model.bootstrap(level=0.99, replicates=200).scenarios
    ax = rvst.plots.shocks(scenario, percent=True)
    ax.set_xlabel("Move in units per US dollar, with its 95% interval (example portfolio A)")
    ax.figure.savefig(
        Path(__file__).with_name("scenario.png"), dpi=130, metadata={"Software": None}
    )
