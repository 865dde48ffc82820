"""Reverse stress testing with vine copulas.

The public API is the names in `__all__`. They load on first use, so that importing rvst is quick
and `rvst doctor` runs even when a dependency is broken.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rvst.errors import InputError, NoScenarioError, RvstError, RvstWarning

if TYPE_CHECKING:
    from rvst import datasets, plots
    from rvst.api.backtesting import Backtest, backtest
    from rvst.data.portfolio import Portfolio
    from rvst.api.fitting import fit, load
    from rvst.hedging.result import Hedge
    from rvst.inference.intervals import Bootstrap
    from rvst.packs.pack import Pack, pack
    from rvst.reading import position_table, read_portfolio, read_table
    from rvst.api.regimes import Regimes, find_regimes
    from rvst.scenario.result import Scenario
    from rvst.api.stress_model import StressModel
    from rvst.tail.result import Tail

__version__ = "0.3.0"

__all__ = [
    "Backtest",
    "Bootstrap",
    "Hedge",
    "InputError",
    "NoScenarioError",
    "Pack",
    "Portfolio",
    "Regimes",
    "RvstError",
    "RvstWarning",
    "Scenario",
    "StressModel",
    "Tail",
    "backtest",
    "datasets",
    "find_regimes",
    "fit",
    "load",
    "pack",
    "plots",
    "position_table",
    "read_portfolio",
    "read_table",
]

_HOMES = {
    "Backtest": "api.backtesting",
    "Bootstrap": "inference.intervals",
    "Hedge": "hedging.result",
    "Pack": "packs.pack",
    "Portfolio": "data.portfolio",
    "Regimes": "api.regimes",
    "Scenario": "scenario.result",
    "StressModel": "api.stress_model",
    "Tail": "tail.result",
    "backtest": "api.backtesting",
    "find_regimes": "api.regimes",
    "fit": "api.fitting",
    "load": "api.fitting",
    "pack": "packs.pack",
    "position_table": "reading",
    "read_portfolio": "reading",
    "read_table": "reading",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"rvst.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"rvst.{name}")
    raise AttributeError(f"module 'rvst' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
