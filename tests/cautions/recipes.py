"""A way to draw each warning, by public calls on made-up data. Recipes run in an empty folder."""

import json
import warnings
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli
from rvst.errors import Caution, collected, warn
from rvst.validation import check_reference, export_reference

ROWS = 300
DAYS = pd.bdate_range("2020-01-06", periods=ROWS, name="Date")


def moves(d=2, rows=ROWS, nu=5):
    """Daily returns from a Student t, with a correlation of a half."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, d)) + rng.standard_normal((rows, 1))
    x *= 0.007 / np.sqrt(rng.chisquare(nu, (rows, 1)) / nu)
    names = list("abc")[:d] if d <= 3 else [f"f{j}" for j in range(d)]
    return pd.DataFrame(x, pd.bdate_range(DAYS[0], periods=rows, name="Date"), names)


X, NOISE = moves(), np.random.default_rng(1).normal(0, 0.01, ROWS)
LOSS, PRICES = X.a + X.b, 100 * (1 + X).cumprod()
LONG = {"a": 1, "b": 1}
#: Three factors that are nearly one.
TRIPLETS = (moves(3) / 10).add(NOISE, axis=0)
WIDE = moves(101, 310)
#: One factor has no tail, and the other a very heavy one.
UNEVEN = X.assign(a=np.sin(np.arange(ROWS)) / 100, b=moves(nu=2).b)
#: Moves that nearly cancel over every five rows.
WEEKLY_CYCLE = (X / 20).add(np.sin(np.arange(ROWS) * 2 * np.pi / 5) / 100, axis=0)
#: Calm, and then ten times as wild.
STORM = X.mul(np.where(np.arange(ROWS) < 240, 1, 10), axis=0)


def write(content, name="book.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def other_paths():
    held().ahead(2, paths=1000).save("m.json")
    write(Path("m.json").read_text().replace('"seed": 0', '"seed": 1'), "m.json")
    rvst.load("m.json")


def read(text):
    return rvst.read_table(write(text))


def book(positions=LONG, factors=X, changes="relative", **options):
    """`positions` may be the text of a file."""
    positions = write(positions, "positions.csv") if isinstance(positions, str) else positions
    names = list(factors)
    return rvst.read_portfolio(
        factors, positions=positions, factors=names, changes=changes, **options
    )


def held(*arguments, **options):
    return rvst.fit(book(*arguments, **options), law="t")


def learnt(factors=X, loss=LOSS, **options):
    return rvst.fit(factors, loss, **{"law": "t", **options})


def grid(*points):
    return "factor,move,pnl\n" + "".join(f"a,{move},{pnl}\n" for move, pnl in points)


def unit(*points):
    return pd.read_csv(write(grid(*points), "unit.csv"))


STRADDLE = grid((-0.01, -1), (0, 0), (0.01, -1))


def command(line):
    """A terminal shows no codes, so a command's warnings are given again as Python's."""
    with collected() as cautions:
        result = CliRunner().invoke(cli, line)
    assert result.exit_code == 0, result.output
    warn(*cautions)
    return result.output


def run(options, factors=X, loss=LOSS):
    """The same for the codes in a run's JSON."""
    factors.assign(L=loss).to_csv("book.csv")
    output = command(f"run book.csv --loss L --json {options}")
    document = json.JSONDecoder().raw_decode(output[output.index("{\n") :])[0]
    codes = document["warning_codes"] + [each["code"] for each in document["advice"]]
    warn(*(Caution(code, "In the JSON.") for code in codes))


def edited(model, edit):
    """The path of the saved model, after `edit` has changed its JSON."""
    model.save("model.json")
    content = json.loads(Path("model.json").read_text())
    edit(content)
    return write(json.dumps(content), "model.json")


def workbook():
    with pd.ExcelWriter("book.xlsx") as writer:
        X[:5].to_excel(writer, sheet_name="first")
        X[5:9].to_excel(writer, sheet_name="second")
    rvst.read_table("book.xlsx")


def r_times_without_a_zone():
    from rpy2 import robjects

    robjects.r(
        'saveRDS(data.frame(Date = .POSIXct(unclass(as.POSIXct("2020-01-07 23:00")) + 86400 * 0:2),'
        ' a = c(1.5, 2.5, 2)), "book.rds")'
    )
    rvst.read_table("book.rds")


def prices_of_one_ticker():
    PRICES[["a"]].set_axis(["Close"], axis=1).assign(Currency="GBP").iloc[:, ::-1].to_csv("A.csv")
    rvst.read_portfolio("A.csv", prices=True, positions={"GBP": 1})


def changes_in_points():
    for name, close in PRICES.items():
        pd.DataFrame({"Close": close, "Change": close.diff()}).to_csv(f"{name}.csv")
    rvst.read_portfolio(["a.csv", "b.csv"], positions=LONG)


def older_file():
    def edit(content):
        del content["warning_codes"]
        content["portfolio"]["exposures"]["index"]["labels"].append("gold")
        content["portfolio"]["exposures"]["values"].append(5.0)

    return rvst.load(edited(held(factors=X[:100]), edit))


def screening():
    factors = X.assign(c=NOISE)
    model = learnt(factors, screen=True)
    model.scenario(fix={"c": 0.01})
    model.update(factors[:140], (LOSS + 5 * NOISE)[:140])
    model.update(X, LOSS)


@contextmanager
def stopped_by(text):
    """A warning that comes before slow work spares it to a user who makes that warning an error."""
    with warnings.catch_warnings(), pytest.raises(rvst.RvstWarning, match=text) as raised:
        warnings.filterwarnings("error", f".*{text}")
        yield
    warnings.warn(raised.value)


def wide_vine():
    with stopped_by("A vine of 101 factors"):
        rvst.fit(WIDE, WIDE.sum(axis=1))


def false_peak():
    """Clayton pairs in every tree: each one's density grows without limit in the same corner."""

    def edit(content):
        for pair in content["vine"]:
            pair.update(family="clayton", rotation=0, parameters=[0.3])

    factors = moves(51, 160)
    model = rvst.fit(factors, factors.sum(axis=1), margins="skew_t", family_set=["gaussian"])
    rvst.load(edited(model, edit)).scenario(0.95, loss_map="linear", fix={"f0": 0.03})


def older_checkpoint():
    model, ask = held(factors=STORM), dict(replicates=2, n_jobs=1, checkpoint="run.jsonl")
    model.bootstrap(block_length=ROWS ** (1 / 3), **ask)
    model.bootstrap(**ask)


def vine_of_near_twins():
    factors = X.assign(b=X.a + 0.02 * NOISE)
    model = learnt(factors, NOISE + X.a / 2, law="vine", family_set=["gaussian"])
    model.scenario()


def update_of_a_vine():
    bent = X.assign(b=np.minimum(X.a, 0) + 0.2 * NOISE)
    run("--save model.json", bent, 2 * X.a + bent.b / 10)
    run("--update model.json", bent.assign(b=-bent.b), 2 * X.a + bent.b / 10)


def second_run_into_a_folder():
    Path("out").mkdir()
    write("", "out/sample.csv")
    run("--law t --out out")


def study_resumed_on_an_empty_cluster():
    from distributed import LocalCluster

    study = "study t --samples 2 --rows 250 --checkpoint study.jsonl"
    command(f"{study} --jobs 1")
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        command(f"{study} --scheduler {cluster.scheduler_address}")


def kit_of_a_clamped_vine():
    def edit(content):
        content["vine"][0].update(family="gaussian", rotation=0, parameters=[-0.999])

    model = learnt(loss=LOSS + NOISE, law="vine", family_set=["gaussian"])
    export_reference("kit", edited(model, edit))
    check_reference("kit", "kit")


def kit_of_a_wide_model():
    factors = moves(41, 130)
    options = dict(conditions="today", margins="skew_t", family_set=["gaussian"], trunc_lvl=1)
    learnt(factors, factors.sum(axis=1), law="vine", **options).save("model.json")
    with stopped_by("the kit does not cover"):
        export_reference("kit", "model.json")


def reversed_book():
    run("--law t", X, LOSS * np.where(np.arange(ROWS) < ROWS / 2, 1, -1))


def backtest(factors, loss):
    rvst.backtest(factors, loss, law="t", window=100, step=100, level=0.95, n_jobs=1)


def put_that_expires_soon():
    put = "type,underlying,quantity,multiplier,strike,expiry,volatility\nput,a,1,1,100%,1W,20%\n"
    return rvst.read_portfolio(PRICES, prices=True, positions=write(put), horizon=10)


#: Guards against faults for which no small example is known.
WITHOUT_RECIPE = ["hedge-unsettled", "r-warning"]
#: Each key names the codes that its recipe draws.
RECIPES = {
    # Reading files
    "columns-left-out unnamed-column": lambda: read(X.assign(note="x", **{"": NOISE}).to_csv()),
    "currency-as-ticker": prices_of_one_ticker,
    "duplicate-dates unsorted-dates": lambda: read(X.iloc[[0, 2, 1, 1, 3]].to_csv()),
    "encoding": lambda: read(X.rename(columns={"a": "café"}).to_csv().encode("cp1252")),
    "ends-early uneven-rows": lambda: book(
        factors=X.assign(b=X.b[:-1])[(DAYS > DAYS[150]) | (DAYS.day_of_week == 4)]
    ),
    "unadjusted-price": lambda: rvst.read_table(
        pd.DataFrame({"Close": PRICES.a.mask(DAYS > DAYS[99], PRICES.a / 1.3), "Return": X.a})
    ),
    "field-is-difference": changes_in_points,
    "large-loss-dropped rows-dropped": lambda: book(factors=X.assign(b=X.b.mask(X.a < -0.008))),
    "lines-left-out": lambda: read(X.to_csv() + "Total,1,2\n"),
    "loss-sign": lambda: rvst.read_portfolio(X.assign(Profit=LOSS), loss="Profit"),
    "missing-code": lambda: read(X.mask(X > 0.03, -999).to_csv()),
    "next-day": lambda: read(X.set_axis(DAYS - pd.Timedelta(hours=9)).to_csv()),
    "no-time-zone": r_times_without_a_zone,
    "other-dates": lambda: rvst.read_table(
        write(X.assign(Settle=DAYS.shift(2))[["a", "Settle", "b"]].to_csv()), date_column="Date"
    ),
    "several-sheets": workbook,
    "several-tables": lambda: read(X.to_csv() + "\n" + PRICES.add_prefix("price ").to_csv()),
    "several-tickers": lambda: rvst.read_table(X.melt(var_name="ticker", value_name="close")),
    "short-rows": lambda: read(X.to_csv() + "2022-01-03,0.01\n"),
    "text-in-numbers": lambda: read(X.to_csv() + "2022-01-03,0.01,closed\n"),
    "undated-levels": lambda: book(
        factors=PRICES.reset_index(drop=True), changes=None, prices=True
    ),
    # Positions
    "exposure-dropped saved": older_file,
    "expires-in-horizon fixed-volatility": put_that_expires_soon,
    "gamma-beyond-range": lambda: held("factor,delta,gamma\na,1,-20\n").ahead(60).scenario(),
    "grid-not-at-zero": lambda: book(grid((0, 5), (1, 6))),
    "grids-interleaved": lambda: book(
        "factor,move,pnl,leg\na,-1,-1,x\na,1,1,x\na,-.5,-.5,y\na,2,2,y\n"
    ),
    "position-columns-unused position-unit repeated-position unsigned-position": lambda: book(
        "factor,Market Value ($m),vega,side\na,1,5,short\na,1,5,short\n"
    ),
    "similar-labels": lambda: book("factor,exposure,desk\na,1,Equity\nb,1,equity\n"),
    "unknown-delta": lambda: book("factor,delta,gamma\na,NA,2\nb,1,\n"),
    "mixed-currencies": lambda: book(
        "factor,shares\nBP.L,1\nb,1\n", PRICES.rename(columns={"a": "BP.L"}), None, prices=True
    ),
    "position-dates": lambda: book(
        "date,factor,exposure\n2020-01-06,a,1\n2020-01-06,b,2\n2020-01-07,a,3\n"
    ),
    "value-mismatch": lambda: book("factor,shares,price\na,1,9000\n", PRICES, None, prices=True),
    "yields-as-prices": lambda: book(
        {"10y yield": 1}, PRICES.rename(columns={"a": "10y yield"}) / 50, None, prices=True
    ),
    "flat-history": lambda: held().with_positions(unit((-1, -0.5), (-0.5, 0), (1, 0))),
    # The history
    "binary-column margin-misfit": lambda: learnt(loss=1.0 * (LOSS > 0)).summary(),
    "collinear": lambda: learnt(X.assign(c=X.a - X.b)),
    "few-rows same-threshold": lambda: learnt(X[:200], LOSS[:200].clip(upper=0.04)).compare(
        [0.98, 0.99], methods="auto", loss_map="linear"
    ),
    "jump": lambda: learnt(X.assign(b=X.b.mask(DAYS == DAYS[9], 9))),
    "assumed-proxy": lambda: book(factors=X.assign(b=X.b[-20:]), proxies={"b": "a"}),
    "weak-backfill": lambda: book(factors=X.assign(b=pd.Series(NOISE, DAYS)[99:]), backfill=True),
    "nothing-to-backfill": lambda: book(factors=X[100:].reindex(DAYS), backfill=True),
    "replay-backfilled": lambda: held(factors=X.assign(b=X.b[200:]), backfill=True).replay(),
    "late-factor": lambda: book(factors=X.assign(b=X.b.shift(fill_value=0.01))),
    "stale-price": lambda: book(factors=X.assign(b=X.b.mask(DAYS > DAYS[-4], 0))),
    "suspect-last-move": lambda: book(factors=X.assign(b=X.b.mask(DAYS == DAYS[-1], -0.3))),
    "levels loss-is-level": lambda: learnt(PRICES, LOSS.cumsum()),
    "loss-among-factors": lambda: learnt(loss=2 * X.a),
    "pegged-factor": lambda: learnt(
        moves(3).mul([1, 1, 0]).assign(c=NOISE * np.geomspace(1, 0.001, ROWS)), conditions="today"
    ),
    "percent-as-fraction": lambda: learnt(book(factors=100 * X), None),
    "shifted-loss": lambda: learnt(loss=LOSS.shift(fill_value=0)),
    "stale-factor ties pegged-paths": lambda: held(
        factors=X.assign(b=X.b.where(np.arange(ROWS) % 10 == 0, 0))
    )
    .ahead(2)
    .scenario(),
    "paths-differ": other_paths,
    "paths-unlike-history": lambda: held(factors=WEEKLY_CYCLE).ahead(10, paths=1000),
    "start-matters": lambda: book(horizon=5),
    # The model
    "assumption-missed": lambda: rvst.fit(UNEVEN, UNEVEN.a + UNEVEN.b).assuming({("a", "b"): 0.99}),
    "labels-as-text": lambda: learnt(X.set_axis([Decimal(1), Decimal(2)], axis=1)).save("m.json"),
    "loss-tail-misfit": lambda: learnt(loss=LOSS.clip(upper=0.01) + NOISE / 100).scenario(
        0.9, loss_map="linear"
    ),
    "map-bias": lambda: learnt().scenario(loss_map=lambda x: 0.85 * (x.a + x.b)),
    "map-misfit": lambda: learnt().scenario(loss_map=lambda x: 10 * x.a),
    "map-unsure": lambda: learnt(loss=LOSS + 8 * X.a * X.b).scenario(loss_map="linear"),
    "one-regime": lambda: rvst.find_regimes(book()).compare(
        methods="auto", fit_options={"law": "t"}
    ),
    "factors-changed screened-factor screening-changed unlike-update": screening,
    "thin-spread": vine_of_near_twins,
    "two-regimes": reversed_book,
    "unexplained-loss": lambda: learnt(loss=LOSS + 2 * NOISE).scenario(),
    "wide-vine": wide_vine,
    # Scenarios
    "at-the-edge": lambda: learnt(
        TRIPLETS, TRIPLETS.sum(axis=1), law="vine", family_set=["gaussian"]
    ).assess({"a": 0.02, "b": -0.02, "c": 0.02}),
    "beyond-the-vine extrapolated": lambda: learnt(law="vine").scenario(threshold=30),
    "false-peak": false_peak,
    "few-exceedances no-answer": lambda: held().compare([0.98, 0.999], methods="gkk"),
    "impossible-move": lambda: held({"a": 1, "b": 0.2}).scenario(threshold=1.19),
    "no-contributions": lambda: learnt().assess(
        {"a": 0.02, "b": 0}, loss_map=lambda x: 0.01 * (x.a > 0.01) + x.b + x.a
    ),
    "option-unused": lambda: run("--law t --sample 10 --fix a=0.01"),
    "rival-scenario beyond-grid": lambda: held(STRADDLE).scenario(),
    "short-of-threshold": lambda: held(STRADDLE).scenario(0.9, method="gkk"),
    "threshold-not-binding": lambda: held().scenario(fix={"a": -0.1}),
    # Tails, replays, paths and hedges
    "assumed-changes replay-estimated replay-gap": lambda: learnt(
        X.drop(DAYS[50:80]), LOSS.drop(DAYS[50:80])
    ).replay({"spring": (DAYS[40], DAYS[90])}),
    "closed-book copied-instrument": lambda: held({"a": 1}).hedge(
        {"future": {"a": 1}, "swap": {"a": 2}}, level=0.9
    ),
    "free-instrument idle-instrument shortfall-raised": lambda: held().hedge(
        {
            "b": {"b": 1},
            "put": unit((-1, 0.99), (-0.01, 0), (1, 0)),
            "call": unit((-1, 0), (0, 0), (500, 0), (1000, 0), (2000, 1)),
        },
        threshold=0.2,
        probability=0.1,
        bounds={"b": (2, 3)},
    ),
    "no-finite-mean": lambda: held(factors=moves(nu=0.8), changes="absolute").tail(),
    "estimates-differ": lambda: held({"a": 1}, UNEVEN).report("report.html", level=0.995),
    "tail-misfit": lambda: held({"a": 1}, UNEVEN).tail(level=0.9),
    "no-multiple": lambda: held().replay({"rally": DAYS[[LOSS.argmax() - 1, LOSS.argmax()]]}),
    "sample-ineffective starts-disagree": lambda: learnt().sample(
        50, level=0.9, loss_map=lambda x: (x.a + x.b) * (np.sin(1e5 * x.a) > 0.999)
    ),
    "unsettled-variance": lambda: learnt(
        book(factors=X.mul(np.geomspace(0.1, 3, ROWS), axis=0)), None, conditions="today"
    ).ahead(2),
    "few-paths learnt-positions": lambda: learnt().ahead(2, paths=1000),
    # Intervals and backtests
    "clustered-rows few-replicates": lambda: held(factors=STORM).bootstrap(replicates=2, n_jobs=1),
    "doubtful-forecasts window-failed": lambda: backtest(
        X.assign(b=X.b.where(np.arange(ROWS) >= 100, 0)),
        (LOSS + NOISE / 100).mask(DAYS == DAYS[250], 1e9),
    ),
    "failed-replicates": lambda: held().bootstrap(0.98, method="gkk", replicates=40, n_jobs=1),
    "no-interval": lambda: run("--law t --method gkk --method auto --bootstrap 9 --jobs 1"),
    "fixed-forecast": lambda: learnt(conditions="today").bootstrap(replicates=2, n_jobs=1),
    "other-wing": lambda: held(STRADDLE, pd.concat([X, -X], ignore_index=True)).bootstrap(
        replicates=8, n_jobs=1
    ),
    "short-blocks": older_checkpoint,
    # Checks on the model
    "benchmark-agrees laws-alike": lambda: run("", X[:100], LOSS[:100]),
    "benchmark-differs scenario-moved select-afresh vine-fits-better": update_of_a_vine,
    "no-vine": lambda: run("--law auto", WIDE, WIDE.sum(axis=1)),
    "t-fits-better unusual-conditions": lambda: run(
        "--family-set gaussian", STORM, STORM.a + STORM.b
    ),
    # Commands and reference kits
    "failed-samples no-workers": study_resumed_on_an_empty_cluster,
    "kit-against-itself not-judged": kit_of_a_clamped_vine,
    "stage-left-out": kit_of_a_wide_model,
    "stale-output": second_run_into_a_folder,
}
