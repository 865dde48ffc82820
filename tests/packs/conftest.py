"""A small firm of two desks, with yesterday's pack and today's."""

import json
import warnings

import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli

HOSTILE = "=1+1 <script>document.title='run'</script>{{ 7*7 }}"
BOOK = "factor,exposure,desk\nGBP,-100,Macro\nCAD,30,Macro\nAUD,-40,Carry\n"
PLAN = f"""
title = "Fund <i>One</i>"
capital = 200
currency = "USD"
unit = "million"
by = "desk"

[data]
path = "rates.csv"
prices = true
positions = "book.csv"

[model]
law = "t"
conditions = "today"

[names]
GBP = "Pounds per dollar"

[[period]]
name = "March"
start = 2020-03-06
end = 2020-03-19

[[shock]]
name = "Sterling falls"
moves = {{ gbp = "10%" }}
size = 10
unit = "percent"

[[test]]
name = "A bad day"
loss = "1%"
limit = 0.01
hedge = ["GBP", "AUD"]

[[test]]
name = "Macro's week"
loss = 8
ahead = 5
paths = 2000
only = "macro"
limit = "5%"

[[test]]
name = "{HOSTILE}"
level = 0.95
conditions = "all"
assuming = {{ volatility = 2, correlation = [["GBP", "CAD", 0.1]] }}
bounds = {{ CAD = [-inf, "0.1%"] }}

[[test]]
name = "Out of reach"
loss = 10
limit = 0.5
bounds = {{ GBP = [0, 0.001], CAD = [0, 0.001], AUD = [0, 0.001] }}
"""


class Firm:
    """A folder with the plan and its files. A gap in the rates draws a warning."""

    plan_text, book_text, hostile = PLAN, BOOK, HOSTILE

    def __init__(self, folder, levels):
        self.folder, self.plan = folder, folder / "plan.toml"
        levels.to_csv(folder / "rates.csv")
        (folder / "book.csv").write_text(BOOK)
        self.plan.write_text(PLAN)

    def keep_tests(self, count):
        self.plan.write_text("[[test]]".join(PLAN.split("[[test]]")[: count + 1]))

    def run(self, *options):
        """The command's status, and all that it printed on one line."""
        result = CliRunner().invoke(cli, ["pack", *map(str, options)], catch_exceptions=False)
        return result.exit_code, " ".join(result.output.split())

    def document(self, name="pack"):
        return json.loads((self.folder / name / "pack.json").read_text())

    def book(self, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rvst.RvstWarning)
            files = dict(path=self.folder / "rates.csv", positions=self.folder / "book.csv")
            return rvst.read_portfolio(**files, prices=True, **options)


@pytest.fixture(scope="session")
def rates(book_a):
    levels = (1 + book_a.factors[["CAD", "GBP", "AUD"]].iloc[-460:]).cumprod()
    levels.iloc[1:61, 0] = float("nan")
    return levels


@pytest.fixture
def firm(tmp_path, rates):
    return Firm(tmp_path, rates)


@pytest.fixture(scope="session")
def morning(tmp_path_factory, rates):
    """The whole plan, run after Macro has sold more sterling. The earlier pack had two tests."""
    firm = Firm(tmp_path_factory.mktemp("firm"), rates)
    firm.keep_tests(2)
    firm.run(firm.plan, "--out", firm.folder / "earlier")
    firm.plan.write_text(PLAN)
    (firm.folder / "book.csv").write_text(BOOK.replace("-100", "-150"))
    options = "--as-of", "2020-06-30", "--since", firm.folder / "earlier"
    firm.status, firm.printed = firm.run(firm.plan, *options)
    return firm
