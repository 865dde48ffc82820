"""model.update, and rvst run --update."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import rvst
from rvst.cli.main import cli

CHOICES = ["tree", "first", "second", "given", "family", "rotation"]


def rows(book, start, stop):
    return replace(book, factors=book.factors.iloc[start:stop], loss=book.loss.iloc[start:stop])


@pytest.fixture(scope="module")
def old(book_a):
    return rvst.fit(rows(book_a, 0, 700), selcrit="bic")


def test_the_structure_stays_and_the_parameters_are_the_new_rows(old, book_a):
    later = rows(book_a, 2000, 2700)
    old.summary("joint_vine")
    new = old.update(later.factors.iloc[:, ::-1], later.loss)
    assert new.settings == old.settings and new.portfolio.changes == "relative"
    for table in "vine", "joint_vine":
        assert new.summary(table)[CHOICES].equals(old.summary(table)[CHOICES])
    assert (
        not rvst.fit(later, selcrit="bic")
        .summary("vine")[CHOICES]
        .equals(new.summary("vine")[CHOICES])
    )
    assert new.summary()["family"].equals(old.summary()["family"])
    assert new.threshold(0.95) == later.loss.quantile(0.95)
    assert new.log_density(later.factors).mean() > old.log_density(later.factors).mean()


def test_the_same_rows_give_the_same_model(old):
    again = old.update(old.portfolio)
    # Each optimizer starts at its optimum, and stops within its own tolerance of it.
    assert_allclose(again.scenario().shocks, old.scenario().shocks, rtol=1e-4, atol=1e-7)
    assert again.summary("laws").loc["vine, selected afresh", "verdict"] == "no clear gap"


def test_the_law_is_kept_and_today_moves_on(elliptical, asymmetric_book, book_a):
    factors, loss = asymmetric_book(600, d=3)
    chosen = rvst.fit(*elliptical.book(600, nu=4), law="auto")
    assert chosen.update(factors.set_axis(list("abc"), axis=1), loss).law == chosen.law == "t"
    options = dict(law="t", conditions="today")
    updated = rvst.fit(rows(book_a, 0, 900), **options).update(book_a)
    assert updated.scenario().shocks.equals(rvst.fit(book_a, **options).scenario().shocks)


def test_bare_rows_keep_the_positions_only_if_those_give_their_loss(elliptical):
    factors, loss = elliptical.book(400, nu=4)
    book = rvst.Portfolio(factors, loss, exposures=dict(zip("abc", -elliptical.weights)))
    model = rvst.fit(rows(book, 0, 300), law="t")
    assert model.update(factors, loss).scenario().diagnostics["loss_map"] == "positions"
    changed = model.update(factors, 2 * factors["b"]).scenario(threshold=4)
    assert changed.shocks["b"] == pytest.approx(2)


def test_factors_may_come_and_go(book_a):
    days, options = rows(book_a, 0, 300), dict(family_set="gaussian")
    margins = {"CAD": "azzalini_t", "GBP": "skew_t", "loss": "skew_t"}
    before = rvst.fit(days.factors[["CAD", "GBP"]], days.loss, margins=margins, **options)
    later = days.factors[["AUD", "CAD"]], days.loss
    with pytest.warns(rvst.RvstWarning, match="lack 'GBP' and add 'AUD'"):
        after = before.update(*later)
    fresh = rvst.fit(*later, margins={"CAD": "azzalini_t", "loss": "skew_t"}, **options)
    assert after.settings == fresh.settings and after.summary("vine").equals(fresh.summary("vine"))


@pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
def test_a_drift_stays_with_its_factor(book_a):
    def book(*names):
        moves = book_a.factors[list(names)].iloc[:300]
        return rvst.read_portfolio(moves, changes="relative", positions={"CAD": 1})

    asked = dict(periods=3, drift={"CAD": -0.1}, paths=2000)
    after = rvst.fit(book("CAD", "GBP"), law="t").ahead(**asked).update(book("AUD", "HKD", "CAD"))
    fresh = rvst.fit(book("AUD", "HKD", "CAD"), law="t").ahead(**asked)
    assert after.threshold(0.9) == fresh.threshold(0.9)


def test_unmatched_factors_are_refused_and_other_meanings_named(old, book_a):
    for factors in book_a.factors.add_prefix("X"), book_a.factors.to_numpy()[:, :3]:
        with pytest.raises(rvst.InputError, match="lack 'CAD', 'GBP'.*fit a new model"):
            old.update(factors, book_a.loss.to_numpy())
    with rvst.errors.collected() as cautions:
        old.update(replace(rows(book_a, 700, 900), horizon=5))
    (text,) = [c for c in cautions if c.code == "unlike-update"]
    assert "horizon was 1 and is 5" in text and "700 rows and is given only 200" in text


def test_other_units_and_lost_steps_are_named(book_a):
    days = book_a.factors.assign(L=book_a.loss)
    book = rvst.read_portfolio(days, loss="L", changes="relative", horizon=5)
    model = rvst.fit(book, law="t", conditions="today")

    def said(*rows):
        with rvst.errors.collected() as cautions:
            model.update(*rows)
        return " ".join(c for c in cautions if c.code == "unlike-update")

    assert not said(book)
    assert "single `steps`" in said(book.factors, book.loss)
    assert "moves of 'GBP' are over 20 times" in said(book.factors * [1, 100, 1, 1], book.loss)


def test_the_earlier_model_is_named_by_its_latest_date(book_a, tmp_path):
    earlier, saved, file = rows(book_a, 0, 400), tmp_path / "model.json", tmp_path / "book.csv"
    rvst.fit(earlier.factors[::-1], earlier.loss[::-1], law="t").save(saved)
    book_a.factors.assign(L=book_a.loss)[:410].to_csv(file)
    result = CliRunner().invoke(cli, ["run", str(file), "--loss", "L", "--update", str(saved)])
    assert f"rows up to {earlier.factors.index[-1]:%Y-%m-%d}" in result.output


def test_a_daily_run_says_what_moved_and_when_to_select_afresh(tmp_path, asymmetric_book):
    factors, loss = asymmetric_book(700, d=3)
    table, saved = factors.assign(L=loss), str(tmp_path / "model.json")

    def run(rows, *options):
        rows.to_csv(tmp_path / "book.csv", index=False)
        command = ["run", str(tmp_path / "book.csv"), "--loss", "L", "--level", "0.95", *options]
        result = CliRunner().invoke(cli, [*command, "--json"])
        return json.loads(result.output[result.output.index("{\n") : result.output.rindex("}") + 1])

    first = run(table[:690], "--save", saved)["scenarios"][0]
    second = run(table[10:], "--update", saved, "--save", saved)
    assert second["scenarios"][0]["previous"]["shocks"] == first["shocks"]
    before, now = (np.array([*s["shocks"].values()]) for s in (first, second["scenarios"][0]))
    x = factors[10:]
    moved = np.linalg.norm((now - before) / x.std()) / np.linalg.norm(
        (before - x.median()) / x.std()
    )
    advice = {each["code"]: each["text"] for each in second["advice"]}
    assert f"moved by {moved:.1%}" in advice["scenario-moved"] and "select-afresh" not in advice
    # Mirrored factors need other rotations.
    mirrored = run(table.assign(f0=-table["f0"]), "--update", saved)
    assert "select-afresh" in [each["code"] for each in mirrored["advice"]]
    refused = CliRunner().invoke(
        cli, ["run", str(tmp_path / "book.csv"), "--loss", "L", "--update", saved, "--law", "t"]
    )
    assert refused.exit_code == 2 and "so --law cannot change them" in refused.output
