"""A program written against release ccf6fc8, using each documented name, keyword and flag.

Fits name their margins wherever "auto" might choose a bounded tail, and fresh bootstraps are of
independent rows, as neither choice of the release is worth keeping. The vine's draws are held
to their law, not to their seed.
"""

import json
import pickle
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rvst
from rvst import errors, plots
from rvst.inference.dependence import dependence_table
from rvst.validation import export_reference
from tests.release.pinning import EVALUATED, FILES, FLAT, OPTIMIZED, SIMULATED, SPREAD, Pins
from tests.release.pinning import analysis, attributes, command, flags_of, law_of, raised

pinned = Pins()

CALLS = {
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
METHODS = ["auto", "cm1", "cm2", "cm3", "gkk"]
EXPOSURES = {"CAD": -1.0, "JPY": 0.5, "AUD": -0.4}
RESUMED = dict(levels=[0.95], methods=["auto", "cm2", "gkk"], seed=3, n_jobs=1)
STUDY = "study t --rows 400 --seed 1 --jobs 1 --json"
ANALYSIS = (
    "run rates.csv --prices --positions positions.csv --margins skew_t --level 0.95 --level 0.99 "
    "--family-set gaussian,t --alternatives --assess JPY=-2% --sample 20 --ladder --seed 1"
)


def saved():
    """300 days of three exchange rates from August 2008, with prices and positions."""
    return rvst.load("model.json")


def simulated():
    """300 independent rows of a trivariate t, with a linear loss and noise."""
    table = pd.read_csv("simulated.csv", float_precision="round_trip")
    return table[["a", "b", "c"]], table["L"]


def reversed_book():
    """Two currencies of portfolio B, over its last 300 days: the last 83 are reversed."""
    book = rvst.datasets.portfolio("B")
    return book.factors[["CAD", "AUD"]].iloc[-300:], book.loss.iloc[-300:]


def curved(moves):
    return moves["CAD"] + 0.4 * moves["AUD"] + 5 * moves["JPY"] ** 2


def whole(scenario):
    names = (
        "shocks threshold level method fitted_loss loss_bands probability return_period horizon "
        "log_density relative_likelihood contributions baseline_loss nearest_days interval "
        "diagnostics warnings"
    )
    assert isinstance(scenario, rvst.Scenario) and repr(scenario)
    return {**attributes(scenario, names), "summary": scenario.summary()}


def brief(scenario):
    return attributes(scenario, "shocks threshold fitted_loss log_density relative_likelihood")


def ends(book):
    assert isinstance(book, rvst.Portfolio) and repr(book)
    return {
        **attributes(book, "horizon prices changes exposures notes"),
        "rows": len(book.factors),
        "factors": book.factors.iloc[[0, -1]],
        "loss": book.loss.iloc[[0, -1]],
        "total": book.loss.sum(),
    }


# Names


@pinned(EVALUATED)
def names():
    kinds = "RvstError InputError SetupError RError NoScenarioError TooManyFailures RvstWarning"
    assert rvst.RvstError is errors.RvstError and rvst.RvstWarning is errors.RvstWarning
    return {
        "rvst": {name: hasattr(rvst, name) for name in rvst.__all__},
        "errors": {
            name: {base.__name__: True for base in kind.__mro__}
            for name, kind in attributes(errors, kinds).items()
        },
    }


@pinned(EVALUATED)
def flags():
    """Also those that no pin can afford to run: `setup`, `doctor` and `--scheduler`."""
    assert command("--version").split() == ["rvst", rvst.__version__]
    return flags_of(
        "", *"run demo study setup doctor".split(), "reference export", "reference check"
    )


@pinned(EVALUATED)
def refusals():
    model, (factors, loss) = saved(), simulated()
    Path("cut.json").write_text(Path("model.json").read_text()[:1000])
    command("run simulated.csv --loss absent", status=2)
    return {
        "few rows": raised(lambda: rvst.fit(factors[:20], loss[:20])),
        "cut short": raised(lambda: rvst.load("cut.json")),
        "under the median": raised(lambda: model.scenario(threshold=-0.01)),
        "out of reach": raised(lambda: model.scenario(bounds=dict.fromkeys(EXPOSURES, (0, 1e-3)))),
        "gkk on one row": raised(lambda: model.scenario(0.999, method="gkk")),
        "failing replicates": raised(
            lambda: rvst.fit(factors, loss, margins="skew_t").bootstrap(
                0.99, method="gkk", replicates=40, n_jobs=1
            )
        ),
        "another run": raised(
            lambda: model.bootstrap(**{**RESUMED, "seed": 4}, checkpoint="bootstrap.jsonl")
        ),
    }


# Data


@pinned(EVALUATED)
def datasets():
    found = {}
    for name in "ABC":
        book = rvst.datasets.portfolio(name)
        found[name] = {
            **ends(book),
            "true_loss": rvst.datasets.true_loss(name, book.factors.iloc[-2:]),
        }
    book = rvst.datasets.portfolio("A")
    return {**found, "dependence": dependence_table(book.factors, book.loss)}


def readings():
    """Write a desk's files, and return the ways to read them: a file and keywords for each."""
    rates = pd.read_csv("rates.csv", index_col="date", parse_dates=True)
    moves = (rates / rates.shift() - 1).iloc[1:]
    gain = (moves @ pd.Series(EXPOSURES) + simulated()[0]["c"].to_numpy() / 4).rename("P&L")
    gain.to_csv("pnl.csv")
    moves.assign(L=-gain).to_csv("moves.csv")
    rates.assign(NAV=1 + gain.cumsum().reindex(rates.index, fill_value=0)).to_csv("value.csv")
    with pd.ExcelWriter("book.xlsx") as workbook:
        gain.to_excel(workbook, sheet_name="desk")
        rates.to_excel(workbook, sheet_name="rates")
    local = moves.assign(settled=moves.index + pd.Timedelta(days=2), Ztráta=-gain)
    text = local.to_csv(sep=";", decimal=",", date_format="%d/%m/%Y")
    Path("local.csv").write_bytes(f"Přehled\n{text}".encode("cp1250"))
    dialect = dict(header_line=2, date_column="date", date_order="dmy", decimal=",")
    return {
        "loss": ("moves.csv", dict(loss="L", changes="log", horizon=2)),
        "pnl": ("rates.csv", dict(prices="log", pnl="P&L", loss_file="pnl.csv", factors="CAD,JPY")),
        "value": (
            "value.csv",
            dict(prices="absolute", value="NAV", start="2008-09", end="2009-08"),
        ),
        "positions": ("rates.csv", dict(prices="relative", positions="positions.csv", horizon=3)),
        "sheets": (
            "book.xlsx",
            dict(prices="relative", pnl="P&L", sheet="rates", loss_sheet="desk"),
        ),
        "dialect": ("local.csv", dict(loss="Ztráta", encoding="cp1250", **dialect)),
    }


@pinned(EVALUATED)
def reading():
    ways = readings()
    found = {name: ends(rvst.read_portfolio(path, **how)) for name, (path, how) in ways.items()}
    book = rvst.read_portfolio("rates.csv", prices=True, positions=EXPOSURES, check=False)
    dialect = {key: value for key, value in ways["dialect"][1].items() if key != "loss"}
    return {
        **found,
        "mapping": ends(book),
        "by hand": ends(rvst.Portfolio(book.factors, book.loss, 1, book.prices, "relative")),
        "stressed_prices": book.stressed_prices(book.factors.iloc[0]),
        "table": rvst.read_table("local.csv", **dialect).iloc[[0, -1]],
        "sheet": rvst.read_table("book.xlsx", sheet="rates").iloc[[0, -1]],
    }


# The saved model


def evaluations(model):
    moves = pd.DataFrame({"JPY": [0.001, -0.03], "CAD": [0.0, 0.02], "AUD": [0.002, 0.04]})
    return {
        "log_density": model.log_density(moves),
        "loss_cdf": model.loss_cdf([0.0, 0.05], moves),
        "loss_quantile": model.loss_quantile(0.9, moves),
        "margins": model.summary(),
        **{table: model.summary(table) for table in ["dependence", "vine", "joint_vine"]},
    }


@pinned(EVALUATED)
def saved_model():
    model = saved()
    assert isinstance(model, rvst.StressModel) and repr(model)
    return {**evaluations(model), "warnings": model.warnings}


@pinned(EVALUATED)
def saved_again_and_pickled():
    saved().save("again.json")
    return evaluations(pickle.loads(pickle.dumps(rvst.load("again.json"))))


@pinned(EVALUATED)
def in_r():
    model = saved().to_r()
    from rpy2.robjects import r

    def member(value, name):
        return r["[["](value, name)

    found = {}
    for name in ["factor_vine", "regression_vine"]:
        vine = member(model, name)
        matrix = member(model, "as_VineCopula")(vine)
        found[name] = {
            "class": dict.fromkeys([*r["class"](vine), *r["class"](matrix)], True),
            **{part: list(member(matrix, part)) for part in ["Matrix", "family", "par", "par2"]},
        }
    for name in r["names"](member(model, "margins")):
        margin = member(member(model, "margins"), name)
        found[name] = {
            "family": member(margin, "family")[0],
            "parameters": list(r["unlist"](member(margin, "parameters"))),
            **{function: member(margin, function)(0.02)[0] for function in "dpq"},
        }
    return found


@pinned(FLAT)
def cross_check():
    check = saved().cross_check()
    return {"log_density": check.log_density.iloc[::60], "summary": check.summary()}


@pinned(OPTIMIZED)
def scenarios():
    model = saved()
    return {
        "default": whole(model.scenario()),
        **{method: whole(model.scenario(0.95, method=method)) for method in METHODS[1:]},
        **{
            name: brief(model.scenario(level=0.975, loss_map=name))
            for name in ["vine", "vine_mean", "linear", "quadratic"]
        },
        "function": brief(model.scenario(threshold=0.04, loss_map=curved, search="fast", seed=2)),
        "fix": brief(model.scenario(fix={"JPY": 0.01})),
        "bounds": brief(model.scenario(bounds={"CAD": (None, 0.01), "JPY": (-0.005, 0.005)})),
        "paper's search accepted": brief(model.scenario(0.95, method="gkk", search="paper")),
    }


@pinned(OPTIMIZED)
def questions():
    model = saved()
    sample = model.sample(20, level=0.95, loss_map="linear", seed=1)
    factors = simulated()[0][["a", "b"]]
    straddle = rvst.fit(factors, 30 * factors["a"] ** 2 + factors["b"] / 4, margins="skew_t")
    either_way = straddle.alternatives(threshold=0.02, loss_map="quadratic")
    return {
        "compare": model.compare(),
        "compare some": model.compare([0.95], thresholds=[0.05], methods=["auto", "gkk"], seed=1),
        "ladder": model.ladder([0.9, 0.975, 0.995]),
        "ladder of losses": model.ladder(thresholds=[0.02, 0.03], method="cm2", fix={"JPY": 0}),
        "alternatives": [brief(scenario) for scenario in either_way],
        "assess": whole(model.assess({"JPY": -0.03})),
        "assess by a map": brief(model.assess({"CAD": 0.02}, loss_map="quadratic", seed=1)),
        "sample": {**layout(sample), "attrs": dict.fromkeys(sample.attrs, True)},
    }


def layout(draws):
    return {"rows": len(draws), "columns": list(draws.columns)}


@pinned(SIMULATED)
def law_of_the_draws():
    return law_of(saved().sample(4000, level=0.95, loss_map="linear"))


# Fitting


def fits():
    factors, loss = simulated()
    unrelated = factors.assign(c=factors["c"].to_numpy()[::-1])
    named = {"a": "kde_gpd", "b": "azzalini_t", "c": "skew_t", "loss": "skew_t"}
    options = {
        "margins": dict(margins=named, copula_data="margins", cores=2),
        "families": dict(family_set=["joe", "bb6", "bb7", "bb8"], selcrit="bic", trunc_lvl=1),
        "group": dict(family_set="onepar", tau_threshold=0.2),
        "sparse": dict(trunc_lvl="auto", tau_threshold="auto"),
        "library": dict(fitter="library", family_set=["gaussian", "t", "gumbel"]),
        "paper": dict(preset="paper", trunc_lvl=1),
    }
    return {
        "default": rvst.fit(factors, loss),
        "arrays": rvst.fit(factors.to_numpy()[:, :2], loss.to_numpy(), margins="skew_t"),
        "screen": rvst.fit(unrelated, loss, margins="skew_t", screen=True),
        **{
            name: rvst.fit(factors, loss, **{"margins": "skew_t", **how})
            for name, how in options.items()
        },
    }


@pinned(OPTIMIZED)
def fitted_scenarios():
    return {
        name: model.compare(0.975, methods=["auto", "cm3"], search="fast")
        for name, model in fits().items()
    }


@pinned(FLAT)
def fitted_parameters():
    model = rvst.fit(*simulated(), margins="skew_t")
    return {table: model.summary(table) for table in ["margins", "vine", "joint_vine"]}


@pinned(OPTIMIZED)
def regimes():
    names = "n_regimes verdict bic persistent"
    alone = rvst.find_regimes(*reversed_book())
    found = rvst.find_regimes(rvst.Portfolio(*reversed_book()), persistent=True)
    assert isinstance(found, rvst.Regimes) and repr(found)
    options = dict(margins="skew_t", family_set="gaussian")
    models = {"pooled": rvst.fit(found.portfolio, **options), **found.fit(**options)}
    return {
        "each day alone": attributes(alone, names),
        "one": rvst.find_regimes(*simulated()).n_regimes,
        **attributes(found, names),
        "labels": found.labels.tolist(),
        "probabilities": found.probabilities.iloc[::60],
        "component": found.component.iloc[::60],
        "evidence": found.evidence,
        "common": found.compare(0.95, methods="auto", models=models),
        "own": found.compare(levels=0.9, methods="auto", common=False, fit_options=options),
        "thresholds": found.compare(thresholds=0.004, methods="gkk", models=models)[["shock"]],
    }


# The bootstrap


def replicates(boot):
    assert isinstance(boot, rvst.Bootstrap) and repr(boot)
    return {
        **attributes(boot, "replicates failures refit warnings"),
        "interval": boot.interval(0.5),
        "scenarios": [attributes(scenario, "shocks interval") for scenario in boot.scenarios],
    }


@pinned(OPTIMIZED)
def fresh_bootstrap():
    model = rvst.fit(*simulated(), margins="skew_t")
    options = dict(threshold=0.02, method="cm2", loss_map="linear", fix={"c": 0}, seed=5)
    return {
        "parameters": replicates(model.bootstrap(0.95, replicates=4, n_jobs=1, client=None)),
        "all": replicates(model.bootstrap(**options, replicates=3, refit="all", n_jobs=1)),
        "thresholds": replicates(
            model.bootstrap(thresholds=[0.01, 0.015], methods=["gkk"], replicates=3, n_jobs=1)
        ),
    }


@pinned(OPTIMIZED)
def resumed_bootstrap():
    """The checkpoint has three replicates. The rest must be drawn in the same blocks as those."""
    return replicates(saved().bootstrap(**RESUMED, replicates=6, checkpoint="bootstrap.jsonl"))


# Plots


@pinned(OPTIMIZED)
def figures():
    """What each returns, and the length of the scenario's bars."""
    model, found = saved(), rvst.find_regimes(*reversed_book(), persistent=True)
    scenario = model.scenario()
    index = pd.MultiIndex.from_product([["cm1", "cm2"], range(150)], names=["method", "sample"])
    estimates, truth = simulated()[0].set_axis(index), pd.Series(0.0, list("abc"))
    own = Figure().subplots()
    drawn = {
        "plot": scenario.plot(),
        "shocks": plots.shocks(scenario, ax=own, percent=True),
        "ladder": plots.ladder(model.ladder([0.9, 0.95]), percent=True),
        "against_loss": plots.against_loss(model, [scenario]),
        "against_loss one": plots.against_loss(model, scenario, factor="CAD", band="linear"),
        "cloud": plots.cloud(model, scenarios=[scenario], variables=["CAD", "JPY", "loss"]),
        "qq": plots.qq(model),
        "qq one": plots.qq(model, variable="loss"),
        "normal_scores": plots.normal_scores(model, factor="CAD", against="JPY"),
        "vine_tree": plots.vine_tree(model, tree=2, joint=True),
        "contours": plots.contours(model, tree=2),
        "contours one": plots.contours(model, edge=0),
        "regime_scatter": plots.regime_scatter(found),
        "regime_timeline": plots.regime_timeline(found),
        "sampling_densities": plots.sampling_densities(estimates, truth, factor="a"),
    }
    assert drawn["shocks"] is own
    assert all(isinstance(ax, Axes) for axes in drawn.values() for ax in np.ravel(axes))
    widths = [bar.get_width() for bar in drawn["plot"].patches]
    assert all(np.isclose(widths, shock).any() for shock in scenario.shocks)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    return {name: "one" if isinstance(axes, Axes) else "array" for name, axes in drawn.items()}


# The command line


def headline(line):
    """The data as read, and each scenario's question and answer."""
    document = analysis(line)
    keys = "method level threshold regime shocks interval interval_method replicates failures"
    return {
        **{key: document[key] for key in "n_obs horizon changes start end factors".split()},
        "unanswered": document["unanswered"],
        "regimes": document.get("regimes"),
        "scenarios": [
            {key: entry[key] for key in keys.split() if key in entry}
            for entry in document["scenarios"]
        ],
    }


@pinned(OPTIMIZED)
def output_folder():
    """scenarios.json stays in the scratch folder, to be held to files/analysis.json."""
    assert "CAD" in command(f"{ANALYSIS} --out out --save out.json")
    assert "<html" in Path("out/report.html").read_text(encoding="utf-8")
    table = pd.read_csv("out/scenarios.csv")
    roles = ["scenario", "comparison", "alternative", "assessed"]
    return {
        "scenarios.csv": table[table["role"].isin(roles)].reset_index(drop=True),
        "sample.csv": layout(pd.read_csv("out/sample.csv")),
        "saved": rvst.load("out.json").scenario().summary(),
    }


@pinned(EVALUATED)
def reading_flags():
    """gkk's scenario is arithmetic on the rows, so it shows what was read at little cost."""
    cheap = "--method gkk --level 0.9 --margins skew_t --family-set gaussian --search paper"
    found = {}
    for name, (path, how) in readings().items():
        given = shlex.join(f"--{key.replace('_', '-')}={value}" for key, value in how.items())
        found[name] = headline(f"run {path} {given} {cheap}")
        del found[name]["scenarios"][0]["interval"]
    return found


@pinned(OPTIMIZED)
def question_and_model_flags():
    factors, loss = reversed_book()
    factors.assign(L=loss).to_csv("reversed.csv")
    run = "run simulated.csv --loss L --margins skew_t"
    regimes = "run reversed.csv --loss L --margins skew_t --family-set gaussian --level 0.9"
    lines = {
        "all": f"{run} --method all --threshold 0.02 --fix c=0 --bounds b=,0.005",
        "model": f"{run} --margins a=kde_gpd --family-set gaussian,t,gumbel --selcrit bic "
        "--trunc-lvl 2 --tau-threshold 0.05 --copula-data margins --screen --cores 2 "
        "--fitter library --method cm2 --loss-map quadratic",
        "preset": f"{run} --factors a --preset paper --search fast --method cm1",
        # By noise, the release gave a replicate of this linear book a quadratic, so the map is
        # named here. The next pin has the default map, as has d2ce9e3's for this very book.
        "bootstrap": f"{run} --bootstrap 3 --refit all --jobs 1 --checkpoint fresh.jsonl "
        "--loss-map linear",
        "regimes": f"{regimes} --regimes",
        "persistent": f"{regimes} --persistent --regime-threshold own",
    }
    found = {name: headline(line) for name, line in lines.items()}
    for name in set(found) - {"regimes", "persistent"}:
        del found[name]["regimes"]
    return found


@pinned(OPTIMIZED)
def default_map_under_refit_all():
    """This book is so clearly curved that each replicate must choose the quadratic again."""
    factors, loss = simulated()
    factors.assign(L=loss + 50 * factors["a"] * factors["b"]).to_csv("curved.csv", index=False)
    found = headline("run curved.csv --loss L --margins skew_t --bootstrap 3 --refit all --jobs 1")
    return found["scenarios"]


@pinned(FLAT)
def demo():
    """One factor all but fixes portfolio A's loss, so the vine methods magnify a fit's error."""
    found = headline("demo --margins skew_t --family-set gaussian")
    del found["regimes"]
    return found


def study(line):
    """The table's rows go by name, so that it may gain some."""
    document = json.loads(command(line))
    rows = {
        f"{row['method']} {row.get('source') or row['factor']}": row for row in document["table"]
    }
    return {**document, "table": rows, "failures": len(document["failures"])}


@pinned(FLAT)
def resumed_study():
    """The checkpoint has two samples."""
    found = study(f"{STUDY} --samples 3 --checkpoint study.jsonl --plot study.png")
    assert Path("study.png").read_bytes().startswith(b"\x89PNG")
    return found


@pinned(FLAT)
def coverage_study():
    size = "--rows 1000 --samples 2 --replicates 3"
    return study(f"study coverage {size} --refit parameters --seed 1 --jobs 1 --json")


# What the release wrote into files/

ROWS = 300
SCALE = [[1.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 1.0]]


def write_inputs():
    """The rates are the European Central Bank's, per US dollar, in the crisis of 2008."""
    source = Path(rvst.__file__).parent / "data" / "ecb_usd_rates.csv"
    rates = pd.read_csv(source, index_col="date")[list(EXPOSURES)]
    rates.iloc[: ROWS + 1].to_csv(FILES / "rates.csv")
    positions = pd.Series(EXPOSURES, name="exposure").rename_axis("factor")
    positions.to_csv(FILES / "positions.csv")
    rng = np.random.default_rng(0)
    moves = rng.standard_normal((ROWS, 3)) @ np.linalg.cholesky(SCALE).T
    loss = moves @ [0.7, 0.3, -0.4] + 0.3 * rng.standard_normal(ROWS)
    rows = np.column_stack([moves, loss]) * np.sqrt(5 / rng.chisquare(5, (ROWS, 1)))
    table = pd.DataFrame(SPREAD * rows, columns=["a", "b", "c", "L"])
    table.to_csv(FILES / "simulated.csv", index=False, float_format="%.8f")
    shutil.copytree(FILES, ".", dirs_exist_ok=True)


def write_files():
    write_inputs()
    shutil.rmtree("kit", ignore_errors=True)
    book = rvst.read_portfolio("rates.csv", prices=True, positions="positions.csv")
    # A factor's kde_gpd could put a scenario on the join of its tail, where the seed moves it.
    margins = {"CAD": "skew_t", "JPY": "skew_t", "AUD": "azzalini_t", "loss": "kde_gpd"}
    model = rvst.fit(book, margins=margins)
    model.compare()
    model.save(FILES / "model.json")
    model = rvst.load(FILES / "model.json")
    for checkpoint in "bootstrap.jsonl", "study.jsonl":
        Path(checkpoint).unlink(missing_ok=True)
    model.bootstrap(**RESUMED, replicates=3, checkpoint="bootstrap.jsonl")
    shutil.copy("bootstrap.jsonl", FILES)
    export_reference("kit", FILES / "model.json")
    shutil.make_archive(str(FILES / "kit"), "zip", base_dir="kit")
    command(f"{STUDY} --samples 2 --checkpoint study.jsonl")
    command(f"{ANALYSIS} --out out")
    shutil.copy("study.jsonl", FILES)
    shutil.copy("out/scenarios.json", FILES / "analysis.json")
