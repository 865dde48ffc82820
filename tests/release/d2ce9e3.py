"""A program written against release d2ce9e3, using what it added to the one before.

It asks only about losses inside the history. Beyond it, the release's probabilities were wrong. So
were its answers for shares under log changes, for a screened position, for idle rows under
conditions, for a book with two wings in the bootstrap, and the backtest's p-values with overlap.
The vine's draws are held to their law, not to their seed.
"""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rvst
from rvst import plots
from rvst.validation import export_reference
from tests.release import ccf6fc8
from tests.release.ccf6fc8 import EXPOSURES, brief, ends, headline, replicates, simulated
from tests.release.pinning import EVALUATED, FILES, FLAT, OPTIMIZED, SIMULATED, Pins
from tests.release.pinning import analysis, attributes, flags_of, law_of, raised

pinned = Pins()

CALLS = {
    **ccf6fc8.CALLS,
    "rvst:": ccf6fc8.CALLS["rvst:"] + " backtest Portfolio.changes_of",
    "rvst:StressModel.": ccf6fc8.CALLS["rvst:StressModel."] + " threshold update report",
    "rvst:Backtest.": "summary plot report",
    "rvst:Regimes.": "fit compare part",
    "rvst.plots:": ccf6fc8.CALLS["rvst.plots:"] + " breaches scenario_errors volatility",
}
HERE = Path("d2ce9e3")
LEVEL = 0.95
#: A loss that fewer rows exceed is at the history's edge, where the law decides how rare it is.
FEWEST_BEYOND = 3
CONDITIONS = ["all", "today", "stressed", "2009-03-16"]
#: A vine that is quick to fit, and whose margins have no bounded tail.
VINE = dict(law="vine", margins="skew_t", family_set=["gaussian", "t", "gumbel"])
LAWS = {"t": dict(law="t"), "vine": VINE}
WINDOWS = dict(level=0.9, window=150, step=75, n_jobs=1)
RATES = "rates.csv --prices --positions positions.csv"
OPTIONS = """factor,factor2,delta,gamma,move,pnl,desk
CAD,,-1,-6,,,dollars
AUD,,-0.4,,,,dollars
CAD,AUD,,2,,,
JPY,,,,-10%,-0.08,yen
JPY,,,,-3%,-0.015,yen
JPY,,,,3%,0.008,yen
JPY,,,,10%,0.01,yen
"""


def rates(positions=EXPOSURES, **how):
    return rvst.read_portfolio("rates.csv", prices=True, positions=positions, **how)


def unknown_positions():
    """The rates, with a loss that they explain only in part."""
    book = rates()
    return rvst.Portfolio(book.factors, book.loss + simulated()[0]["c"].to_numpy() / 4)


def options(**how):
    Path("options.csv").write_text(OPTIONS)
    return rates("options.csv", **how)


def kinked():
    """A sold call on `a`, whose loss must be learnt from the rows."""
    factors, loss = simulated()
    return rvst.Portfolio(factors, 3 * (factors["a"] - 0.005).clip(lower=0) + loss / 5)


def wide():
    """24 stocks in a market that grows stormy, with too few rows for maximum likelihood."""
    moves = pd.read_csv(HERE / "wide.csv")
    exposures = pd.Series(np.resize([0.1, 0.05, -0.04], moves.shape[1]), moves.columns)
    return rvst.Portfolio(moves, -moves @ exposures, changes="relative", exposures=exposures)


def saved(name):
    return rvst.load(HERE / f"{name}.json")


def answers(model):
    """The scenario with all that it says, and the law's density at no move."""
    scenario = model.scenario(LEVEL)
    names = (
        "threshold_interval fitted_loss_error unexplained shocks_given_loss probability law "
        "conditions horizon contributions groups baseline_loss nearest_days"
    )
    if (model.portfolio.loss > scenario.threshold).sum() >= FEWEST_BEYOND:
        names += " long_run_probability return_period"
    return {
        **brief(scenario),
        **attributes(scenario, names),
        "model": attributes(model, "law conditions"),
        "thresholds": [model.threshold(level) for level in (0.9, 0.975)],
        "densities": {"log_density": model.log_density(pd.DataFrame([scenario.shocks]) * 0)},
    }


def codes(call):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        call()
    return {w.message.code: True for w in heard if isinstance(w.message, rvst.RvstWarning)}


# Names


@pinned(EVALUATED)
def names_and_flags():
    commands = "run backtest demo study setup doctor".split()
    return {
        **ccf6fc8.names(),
        "flags": flags_of("", *commands, "reference export", "reference check"),
    }


@pinned(EVALUATED)
def refusals_and_warnings():
    book, model = rates(), saved("options")
    plain = rvst.fit(book, law="t")
    return {
        "law": raised(lambda: rvst.fit(book, law="normal")),
        "date": raised(lambda: rvst.fit(book, law="t", conditions="2001-01-01")),
        "other factors": raised(lambda: model.update(*simulated())),
        "long window": raised(lambda: rvst.backtest(book, law="t")),
        "long blocks": raised(lambda: plain.bootstrap(LEVEL, block_length=200)),
        "another backtest": raised(
            lambda: rvst.backtest(book, law="t", checkpoint=HERE / "t.backtest.jsonl", **WINDOWS)
        ),
        "bootstrap": codes(lambda: plain.bootstrap(LEVEL, replicates=3, n_jobs=1)),
        "gkk": codes(lambda: plain.scenario(0.975, method="gkk")),
    }


# Data


@pinned(EVALUATED)
def reading():
    Path("named.csv").write_text("RIC,Net,Held\nCAD,-1,2\nJPY,0.5,0.01\n")
    levels = pd.read_csv("rates.csv", index_col="date", parse_dates=True)
    fields = pd.concat({"Open": levels.shift(), "Close": levels}, axis=1).iloc[1:]
    fields.to_csv("fields.csv")
    shares = dict(factor="RIC", shares="Held")
    books = {
        "options": options(),
        "overlap": options(horizon=5, overlap=True),
        "absolute": rates({"CAD": -1, "JPY": 0.005}, absolute="JPY"),
        "columns": rates("named.csv", position_columns=dict(factor="RIC", exposure="Net")),
        "shares": rates("named.csv", position_columns=shares),
        "frames": rvst.read_portfolio(levels, prices=True, positions=pd.read_csv("positions.csv")),
        "field": rvst.read_portfolio("fields.csv", prices=True, positions=EXPOSURES, field="Open"),
    }
    return {
        name: {
            **ends(book),
            **attributes(book, "absolute overlap gammas grids groups"),
            "steps": None if book.steps is None else book.steps.iloc[[0, -1]],
            "changes_of": book.changes_of("JPY"),
        }
        for name, book in books.items()
    }


# Laws and conditions


def crossed(book, conditions=CONDITIONS):
    return {
        f"{law} {when}": answers(rvst.fit(book, conditions=when, **how))
        for law, how in LAWS.items()
        for when in conditions
    }


@pinned(OPTIMIZED)
def with_positions():
    return crossed(rates())


@pinned(OPTIMIZED)
def without_positions():
    return crossed(unknown_positions())


@pinned(OPTIMIZED)
def options_book():
    return crossed(options(), ["all", "today"])


@pinned(OPTIMIZED)
def overlapping_periods():
    return crossed(rates(horizon=3, overlap=True), ["all", "today", "stressed"])


@pinned(OPTIMIZED)
def wide_t():
    found = {when: answers(rvst.fit(wide(), law="t", conditions=when)) for when in CONDITIONS[:2]}
    boot = saved("wide").bootstrap(LEVEL, replicates=3, refit="all", n_jobs=1)
    return {**found, "replicates": boot.replicates}


@pinned(OPTIMIZED)
def questions_of_the_t():
    model = rvst.fit(unknown_positions(), law="t", conditions="today")
    moves = model.portfolio.factors.iloc[:2]
    return {
        "settings": model.settings,
        "compare": model.compare(LEVEL),
        "ladder": model.ladder([0.9, 0.975]),
        "fix": brief(model.scenario(LEVEL, fix={"JPY": 0.002}, bounds={"AUD": (None, 0.005)})),
        "assess": brief(model.assess({"CAD": 0.015})),
        "loss_cdf": model.loss_cdf([0.0, 0.01], moves),
        "loss_quantile": model.loss_quantile(0.9, moves),
        "volatility": model.summary("volatility").iloc[::60],
    }


@pinned(FLAT)
def choice_of_law():
    model = rvst.fit(*simulated(), **{**VINE, "law": "auto"})
    return {
        "law": model.law,
        "laws": model.summary("laws"),
        "margins": model.summary(),
        "quantiles": model.summary("quantiles").iloc[::100],
    }


@pinned(OPTIMIZED)
def updates():
    return {
        law: answers(rvst.fit(rates(end="2009-06"), conditions="today", **how).update(rates()))
        for law, how in LAWS.items()
    }


@pinned(FLAT)
def smooth_map():
    model = rvst.fit(kinked(), law="t")
    return {**answers(model), "named": brief(model.scenario(0.9, loss_map="smooth"))}


@pinned(SIMULATED)
def law_of_the_draws():
    return {name: law_of(saved(name).sample(4000, level=0.9)) for name in ("overlap", "updated")}


@pinned(OPTIMIZED)
def seeded_draws_of_the_t():
    return saved("updated").sample(5, level=LEVEL, seed=1)


# Saved models and checkpoints

SAVED = {
    "options": lambda: rvst.fit(options(), law="t", conditions="today"),
    "overlap": lambda: rvst.fit(
        rates({"CAD": -1, "JPY": 0.005}, absolute="JPY", horizon=3, overlap=True, end="2009-04"),
        conditions="stressed",
        **VINE,
    ),
    "updated": lambda: rvst.fit(rates(end="2009-06"), law="t").update(unknown_positions()),
    "wide": lambda: rvst.fit(wide(), law="t"),
    "smooth": lambda: rvst.fit(kinked(), law="t"),
}


@pinned(OPTIMIZED)
def saved_models():
    found = {}
    for name in SAVED:
        saved(name).save("again.json")
        found[name] = answers(saved(name))
        found[f"{name}, saved again"] = brief(rvst.load("again.json").scenario(LEVEL))
    return found


def bootstrapped(name, count):
    path = HERE / f"{name}.bootstrap.jsonl"
    return saved(name).bootstrap(0.9, replicates=count, seed=3, n_jobs=1, checkpoint=path)


@pinned(OPTIMIZED)
def resumed_bootstraps():
    """Each checkpoint has two replicates. The first is altered here, to show that it is read."""
    found = {}
    for name in "options", "overlap", "updated":
        path = HERE / f"{name}.bootstrap.jsonl"
        lines = [json.loads(line) for line in path.read_text().splitlines() if line]
        lines[1]["result"][0][0] *= 1.01
        path.write_text("".join(json.dumps(line) + "\n" for line in lines))
        boot = bootstrapped(name, 4)
        found[name] = {**replicates(boot), "block_length": boot.block_length}
    return found


@pinned(OPTIMIZED)
def fresh_bootstraps():
    model = rvst.fit(rates(), law="t", conditions="today")
    run = "run simulated.csv --loss L --margins skew_t --bootstrap 3 --refit all --jobs 1"
    return {
        "chosen blocks": replicates(model.bootstrap(LEVEL, replicates=3, n_jobs=1)),
        "given blocks": replicates(model.bootstrap(LEVEL, replicates=3, block_length=4, n_jobs=1)),
        "default map under refit all": headline(run)["scenarios"],
    }


# The backtest


def backtested(law, **how):
    return rvst.backtest(rates(), conditions="today", **LAWS[law], **WINDOWS, **how)


def tested(result, unpinned=()):
    assert isinstance(result, rvst.Backtest) and repr(result)
    return {
        **attributes(result, "level window step settings scenarios"),
        "days": result.days.iloc[::15],
        "summary": result.summary().drop(columns=list(unpinned)),
    }


@pinned(OPTIMIZED)
def backtests():
    overlap = rvst.backtest(rates(horizon=3, overlap=True), law="t", **WINDOWS)
    return {
        "today": tested(backtested("t")),
        "no positions": tested(rvst.backtest(*simulated(), law="t", **WINDOWS)),
        "overlap": tested(overlap, unpinned=["kupiec_p", "christoffersen_p"]),
    }


@pinned(OPTIMIZED)
def resumed_backtests():
    """Each checkpoint has the first of two windows."""
    return {law: tested(backtested(law, checkpoint=HERE / f"{law}.backtest.jsonl")) for law in LAWS}


@pinned(EVALUATED)
def figures():
    result, model = backtested("t"), saved("options")
    draws = {
        "breaches": lambda ax: plots.breaches(result, ax=ax),
        "scenario_errors": lambda ax: plots.scenario_errors(result, ax=ax),
        "volatility": lambda ax: plots.volatility(model, ax=ax),
    }
    return {name: isinstance(draw(Figure().subplots()), Axes) for name, draw in draws.items()}


# The command line


@pinned(OPTIMIZED)
def analysis_json():
    options()
    rvst.fit(rates(end="2009-06"), law="t").save("earlier.json")
    named = "factor=factor,exposure=exposure"
    lines = {
        "options": "rates.csv --prices --positions options.csv --law t --conditions today "
        "--alternatives --assess CAD=1% --bootstrap 3 --block-length 5 --jobs 1",
        "vine": f"{RATES} --position-columns {named} --horizon 3 --overlap --law vine "
        "--margins skew_t --family-set gaussian --conditions 2009-03-16",
        "update": f"{RATES} --update earlier.json",
    }
    found = {name: analysis(f"run {line} --level {LEVEL}") for name, line in lines.items()}
    # The last bits of these losses, and so their hash, depend on the BLAS and the processor.
    found["vine"]["data_sha256"] = len(found["vine"]["data_sha256"])
    return found


@pinned(OPTIMIZED)
def backtest_json():
    windows = "--level 0.9 --window 240 --step 30 --jobs 1"
    document = analysis(f"backtest {RATES} --law t --conditions today {windows} --out out")
    assert json.loads(Path("out/backtest.json").read_text())["days"] == document["days"]
    assert "<html" in Path("out/backtest.html").read_text(encoding="utf-8")
    assert document["scenarios"]
    days = pd.read_csv("out/days.csv")
    return {**document, "days": document["days"][::10], "days.csv": days.iloc[::10]}


# What the release wrote into files/


def export_kit(folder):
    """The stages of a vine under conditions, and the stage of a t."""
    export_reference(folder, HERE / "overlap.json")
    export_reference("of_t", HERE / "updated.json")
    shutil.copy("of_t/optional/student_t.json", Path(folder, "optional"))


def write_files():
    shutil.rmtree(HERE, ignore_errors=True)
    HERE.mkdir()
    rng = np.random.default_rng(0)
    moves = rng.standard_normal((120, 1)) * np.linspace(0.5, 1.5, 24) + rng.normal(size=(120, 24))
    moves *= np.sqrt(6 / rng.chisquare(6, (120, 1))) * np.geomspace(0.004, 0.02, 120)[:, None]
    pd.DataFrame(moves.round(4)).add_prefix("s").to_csv(HERE / "wide.csv", index=False)
    for name, fitted in SAVED.items():
        model = fitted()
        model.scenario(LEVEL)  # Chooses the loss map.
        if name == "overlap":
            model.compare(LEVEL)  # Fits the joint vine, so that the kit's inputs are stored.
        model.save(HERE / f"{name}.json")
    for name in "options", "overlap", "updated":
        bootstrapped(name, 2)
    for law in LAWS:
        backtested(law, checkpoint=(path := HERE / f"{law}.backtest.jsonl"))
        lines = [line for line in path.read_text().splitlines() if line]
        path.write_text("\n".join(lines[:2]) + "\n")
    export_kit(HERE / "kit")
    shutil.make_archive(str(FILES / HERE), "zip", base_dir=HERE)
