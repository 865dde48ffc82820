"""The release's public calls, and whether a signature still takes what theirs took."""

import inspect
from pkgutil import resolve_name

_CALLS = {
    "rvst:": "fit load read_portfolio read_table find_regimes Portfolio Portfolio.stressed_prices",
    "rvst:StressModel.": "scenario alternatives compare ladder assess sample bootstrap log_density "
    "loss_cdf loss_quantile summary save cross_check to_r",
    "rvst:Scenario.": "summary plot",
    "rvst:Bootstrap.": "interval",
    "rvst:Regimes.": "fit compare",
    "rvst.datasets:": "portfolio true_loss",
    "rvst.plots:": "shocks ladder against_loss cloud qq normal_scores vine_tree contours "
    "regime_scatter regime_timeline sampling_densities",
    "rvst.validation:": "check_reference export_reference",
    "rvst.inference.dependence:": "dependence_table",
}
NAMES = [home + name for home, names in _CALLS.items() for name in names.split()]
REQUIRED = "required"


def of(name):
    """The positional parameters in order, and the default of each that can be named."""
    parameters = inspect.signature(resolve_name(name)).parameters.values()
    return {
        "positional": [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD],
        "defaults": {
            p.name: REQUIRED if p.default is p.empty else repr(p.default)
            for p in parameters
            if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        },
        "takes_others": any(p.kind is p.VAR_KEYWORD for p in parameters),
    }


def breaks(old, new):
    """How a call that suited `old` could fail or change under `new`.

    A keyword may move into or out of **options: program.py then shows that it still works.
    """
    if new["positional"][: len(old["positional"])] != old["positional"]:
        yield f"the positional order was {old['positional']}, and is {new['positional']}"
    for name, default in old["defaults"].items():
        now = new["defaults"].get(name)
        if now is None and not new["takes_others"]:
            yield f"{name} is gone"
        elif now is not None and default not in (REQUIRED, now):
            yield f"{name} was {default} by default, and is {now}"
    for name, default in new["defaults"].items():
        if default == REQUIRED and name not in old["defaults"]:
            yield f"{name} is new, and required"
