"""A program written against release 027cb07, using what it added to the one before.

It leaves out what the release got wrong: the probability of a book's largest loss, a hedge's
instruments in a foreign currency, a factor that two desks share, close hedges of three legs in the
months ahead, and the scenario at a path's worst point.

Figures that come from draws or simulated paths are held to their law, not to their seed.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rvst
from rvst import plots
from tests.release import ccf6fc8, d2ce9e3
from tests.release.ccf6fc8 import brief, ends
from tests.release.d2ce9e3 import LEVEL, RATES, VINE, answers, options, rates, unknown_positions
from tests.release.pinning import ANYTHING, EVALUATED, FILES, OPTIMIZED, PATHS, SIMULATED, Pins
from tests.release.pinning import analysis, attributes, command, flags_of, raised

pinned = Pins()

CALLS = {
    **d2ce9e3.CALLS,
    "rvst:": d2ce9e3.CALLS["rvst:"] + " position_table",
    "rvst:StressModel.": d2ce9e3.CALLS["rvst:StressModel."]
    + " tail replay ahead hedge with_positions",
    "rvst:Tail.": "ranges plot",
    "rvst:Hedge.": "summary plot",
    "rvst.plots:": d2ce9e3.CALLS["rvst.plots:"] + " ranges paths protection",
}
HERE = Path("027cb07")
SEED = 1
DAYS_AHEAD = 9
PERIODS = {"Lehman": ("2008-09-12", "2008-10-27"), "spring": ("2009-03-09", "2009-06-01")}
#: Each position's loss is about as large as a daily move, as the tolerances assume.
FOREIGN = """ticker,shares,currency,desk
TOKYO,0.02,JPY,Asia
TORONTO,-0.01,CAD,America
NEWYORK,0.004,USD,America
"""
LEDGER = """factor,market value,exposure,desk,account
CAD,-0.7,,dollars,first
CAD,-0.3,,dollars,second
AUD,,-0.4,dollars,first
JPY,0.5,,yen,first
"""
INSTRUMENTS = """instrument,factor,exposure,move,pnl,cost,lower,upper
basket,CAD,0.5,,,0.0002,0,0.6
basket,AUD,0.5,,,,,
call,CAD,,-0.1,-0.001,0.001,0,0.5
call,CAD,,0,-0.001,,,
call,CAD,,0.02,0.009,,,
call,CAD,,0.1,0.089,,,
"""


def written(name, text):
    Path(name).write_text(text)
    return name


def foreign(prices=True):
    """Shares in three currencies, valued in US dollars."""
    levels = pd.read_csv("rates.csv", index_col="date", parse_dates=True)
    growth = (1 + ccf6fc8.simulated()[0]).cumprod().to_numpy()
    shares = pd.DataFrame(growth * [3000, 80, 120], levels.index[1:])
    shares.columns = ["TOKYO", "TORONTO", "NEWYORK"]
    history = shares.assign(USDJPY=levels["JPY"], CADUSD=1 / levels["CAD"])
    positions = written("foreign.csv", FOREIGN)
    return rvst.read_portfolio(history, prices=prices, positions=positions, base="USD")


def ledger(**how):
    return rates(written("ledger.csv", LEDGER), **how)


def saved(name):
    return rvst.load(HERE / f"{name}.json")


def keys_of(value):
    """A JSON document whose keys must be there, whatever they hold. A list shows its first item."""
    if isinstance(value, dict):
        return {key: keys_of(item) for key, item in value.items()}
    return {"first": keys_of(value[0])} if isinstance(value, list) and value else ANYTHING


# Names and data


@pinned(EVALUATED)
def names_and_flags():
    commands = "run backtest hedge positions demo study setup doctor".split()
    return {
        **ccf6fc8.names(),
        "flags": flags_of("", *commands, "reference export", "reference check"),
    }


@pinned(EVALUATED)
def refusals():
    model = saved("ledger")
    return {
        "coverage": raised(lambda: model.tail(LEVEL).ranges(90)),
        "period": raised(lambda: model.replay({"earlier": ("2001-09-10", "2001-09-21")})),
        "horizon": raised(lambda: model.ahead(250)),
        "instrument": raised(lambda: model.hedge(["GBP"])),
        "position": raised(lambda: model.with_positions({"GBP": 1})),
        "bootstrap of paths": raised(lambda: saved("ahead").bootstrap(LEVEL)),
    }


@pinned(EVALUATED)
def reading():
    units = written("units.csv", "factor,Delta,Contracts\nCAD,-0.01,\nJPY,,0.00005\n")
    stated = dict(
        position_columns=dict(exposure="Delta", shares="Contracts"),
        position_units={"Delta": "1%", "Contracts": "x100"},
    )
    books = {
        "foreign": foreign(),
        "foreign in logs": foreign("log"),
        "ledger": ledger(),
        "rows": ledger(position_rows="desk=dollars"),
        "units": rates(units, **stated),
        "options": options(),
    }
    return {
        name: {
            **ends(book),
            **attributes(book, "gammas grids groups"),
            "table": rvst.position_table(book).select_dtypes("number"),
        }
        for name, book in books.items()
    }


# The tail and the past


def described(tail):
    assert isinstance(tail, rvst.Tail) and repr(tail) and len(tail.sentences) == len(tail.shares)
    names = "threshold level probability expected_shortfall mean contributions groups law warnings"
    return {**attributes(tail, names), "ranges": tail.ranges(0.5)}


@pinned(OPTIMIZED)
def closed_form_tails():
    found = {}
    for name in "all", "today":
        model = rvst.fit(rates(), law="t", conditions=name)
        for asked, tail in {"level": model.tail(LEVEL), "loss": model.tail(threshold=0.03)}.items():
            assert tail.probability_error == 0 == tail.expected_shortfall_error
            rest = attributes(tail, "stories shares unexplained mean_error")
            found[f"{name}, {asked}"] = {**described(tail), **rest, "wide": tail.ranges()}
    return found


@pinned(SIMULATED)
def drawn_tails():
    models = {"options": d2ce9e3.saved("options"), "vine": saved("vine")}
    models.update({"foreign": saved("foreign"), "no positions": d2ce9e3.saved("updated")})
    return {name: described(model.tail(LEVEL, seed=SEED)) for name, model in models.items()}


@pinned(OPTIMIZED)
def replays():
    models = {name: saved(name) for name in ("foreign", "ledger", "ahead", "within")}
    models.update({name: d2ce9e3.saved(name) for name in ("options", "updated")})
    found = {}
    for name, model in models.items():
        found[name] = model.replay(threshold=0.05)
        found[f"{name}, named"] = named = model.replay(PERIODS, threshold=0.05)
        found[f"{name}, without a multiple"] = list(named.attrs["reasons"])
    return {**found, "default loss": saved("ledger").replay()}


@pinned(OPTIMIZED)
def other_positions():
    model = saved("ledger")
    desk = model.with_positions(written("ledger.csv", LEDGER), position_rows="desk=yen")
    return {"mapping": answers(model.with_positions({"AUD": 1})), "desk": answers(desk)}


# The months ahead


def in_daily_units(model):
    """Moves and losses over the root of time, so that `SPREAD` is their spread too."""
    tail, root = model.tail(LEVEL), np.sqrt(DAYS_AHEAD)
    return {
        "thresholds": [model.threshold(level) / root for level in (0.9, LEVEL)],
        "expected_shortfall": tail.expected_shortfall / root,
        "probability": tail.probability,
        "mean": tail.mean / root,
    }


@pinned(PATHS)
def months_ahead():
    ahead = saved("ahead")
    drifting = saved("ledger").ahead(DAYS_AHEAD, drift={"CAD": 0.03}, paths=10_000, seed=SEED)
    return {
        "saved": in_daily_units(ahead),
        "scenario": ahead.scenario(LEVEL).shocks / np.sqrt(DAYS_AHEAD),
        "saved, within": in_daily_units(saved("within")),
        "drift": in_daily_units(drifting),
        "other positions": in_daily_units(ahead.with_positions({"AUD": -1})),
    }


@pinned(EVALUATED)
def real_periods_ahead():
    return {name: ends(saved(name).portfolio) for name in ("ahead", "within")}


# Hedges


def hedged(hedge):
    assert isinstance(hedge, rvst.Hedge) and repr(hedge)
    assert isinstance(hedge.model, rvst.StressModel)
    names = "trades cost level threshold probability unexplained law warnings"
    return {**attributes(hedge, names), "summary": hedge.summary()}


@pinned(OPTIMIZED)
def closed_form_hedges():
    found = {}
    for name, book in {"positions": rates(), "no positions": unknown_positions()}.items():
        hedge = rvst.fit(book, law="t", conditions="today").hedge(["AUD", "JPY"], level=LEVEL)
        found[name] = {
            **hedged(hedge),
            "scenarios": [brief(risk.scenario) for risk in (hedge.before, hedge.after)],
            "book": ends(hedge.model.portfolio),
        }
    return found


@pinned(SIMULATED)
def drawn_hedges():
    model, file = saved("ledger"), written("instruments.csv", INSTRUMENTS)
    basket = {"basket": {"CAD": 0.5, "AUD": 0.5}}
    rare = dict(threshold=0.02, probability=0.01, costs={"basket": 0.001}, seed=SEED)
    return {
        "file": hedged(model.hedge(file, level=LEVEL, seed=SEED)),
        "threshold": hedged(model.hedge(basket, **rare, bounds={"basket": (0, 2)})),
    }


# Saved models

SAVED = {
    "foreign": lambda: rvst.fit(foreign(), law="t", conditions="today"),
    "ledger": lambda: rvst.fit(ledger(), law="t", conditions="today"),
    "vine": lambda: rvst.fit(ledger(), **VINE),
    "hedged": lambda: d2ce9e3.saved("options")
    .hedge(written("instruments.csv", INSTRUMENTS), level=LEVEL)
    .model,
    "ahead": lambda: rvst.fit(rates(), law="t", conditions="today").ahead(DAYS_AHEAD, seed=SEED),
    "within": lambda: rvst.fit(rates(), law="t").ahead(DAYS_AHEAD, True, paths=10_000, seed=SEED),
}


@pinned(OPTIMIZED)
def saved_models():
    found = {}
    for name in "foreign", "ledger", "vine", "hedged":
        (model := saved(name)).save("again.json")
        again = rvst.load("again.json")
        found[name] = {**answers(model), "book": ends(model.portfolio)}
        found[f"{name}, saved again"] = brief(again.scenario(LEVEL))
        if name != "hedged":
            tables = [rvst.position_table(each.portfolio) for each in (model, again)]
            found[f"{name}, positions"] = [table.select_dtypes("number") for table in tables]
    return found


@pinned(EVALUATED)
def figures():
    model = saved("ledger")
    tail, hedge = model.tail(LEVEL), model.hedge(["AUD"], level=LEVEL)
    draws = {
        "tail": tail.plot,
        "ranges": lambda ax: plots.ranges(tail, model.scenario(LEVEL), ax=ax, coverage=0.8),
        "paths": lambda ax: plots.paths(saved("within"), level=LEVEL, ax=ax),
        "protection": lambda ax: plots.protection(hedge, ax=ax),
    }
    drawn = {name: isinstance(draw(Figure().subplots()), Axes) for name, draw in draws.items()}
    return {**drawn, "frontier": dict.fromkeys(hedge.frontier, True)}


# The command line


@pinned(OPTIMIZED)
def analysis_json():
    asked = "--replay Lehman=2008-09-12,2008-10-27 --coverage 0.8 --stories 2 --hedge AUD"
    line = f"run {RATES} --law t --conditions today --level {LEVEL} {asked} --out out"
    document = analysis(line)
    # Which of the two estimates of the loss at a level the hedge starts from is left open.
    document["hedge"] = {
        key: value if key in ("trades", "cost") else ANYTHING
        for key, value in document["hedge"].items()
    }
    tables = {name: pd.read_csv(f"out/{name}.csv") for name in ("tail", "stories", "replay")}
    other = analysis(f"run --model {HERE}/ledger.json --positions positions.csv --level {LEVEL}")
    return {
        **document,
        **{f"{name}.csv": table for name, table in tables.items()},
        "data_sha256": len(document["data_sha256"]),
        "saved model": other["scenarios"][0]["shocks"],
    }


@pinned(OPTIMIZED)
def hedge_json():
    line = f"hedge {RATES} --law t --using AUD,JPY --level {LEVEL} --cost AUD=0.5"
    document = analysis(f"{line} --out out --save hedged.json")
    assert json.loads(Path("out/hedge.json").read_text())["trades"] == document["trades"]
    assert "<html" in Path("out/hedge.html").read_text(encoding="utf-8")
    return {
        **document,
        "data_sha256": len(document["data_sha256"]),
        "trades.csv": pd.read_csv("out/trades.csv"),
        "saved": rvst.load("hedged.json").portfolio.exposures,
    }


@pinned(OPTIMIZED)
def backtest_json():
    windows = "--level 0.9 --window 260 --step 40 --jobs 1"
    document = analysis(f"backtest {RATES} --law t --conditions today {windows}")
    assert document["ranges"]
    return {**document, "days": document["days"][::10], "data_sha256": len(document["data_sha256"])}


@pinned(EVALUATED)
def json_of_the_months_ahead():
    """The paths decide most of these numbers, so the keys are pinned, and what really happened."""
    ahead = f"--law t --conditions today --level 0.9 --ahead {DAYS_AHEAD}"
    run = analysis(f"run {RATES} {ahead} --drift CAD=1%")
    tested = analysis(f"backtest {RATES} {ahead} --within --window 260 --step 40")
    assert "CAD" in command(f"positions {RATES}")
    return {
        "run": {key: keys_of(run[key]) for key in ("ahead", "tails", "replay")},
        "asked": {key: run["ahead"][key] for key in ("periods", "within", "seed", "drift")},
        "backtest": keys_of(tested),
        "format": {key: tested[key] for key in ("format", "version", "periods", "within")},
        "losses": [day["loss"] for day in tested["days"]],
    }


# What the release wrote into files/


def write_files():
    shutil.rmtree(HERE, ignore_errors=True)
    HERE.mkdir()
    for name, fitted in SAVED.items():
        fitted().save(HERE / f"{name}.json")
    shutil.make_archive(str(FILES / HERE), "zip", base_dir=HERE)
