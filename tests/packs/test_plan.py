"""A faulty plan is refused before any fit, with its place and a remedy."""

import re
from dataclasses import replace

import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli
from rvst.packs.inputs import bound_to, read_data
from rvst.packs.plan import MOST_TESTS, read_plan
from rvst.packs.units import require_the_books_units


@pytest.fixture(autouse=True)
def no_fit(monkeypatch):
    monkeypatch.setattr("rvst.packs.markets.fit", lambda *_, **__: pytest.fail("It began to fit."))


@pytest.mark.parametrize(
    "right, wrong, message",
    [
        ("capital =", "captial =", "captial: this key is not known. Did you mean 'capital'?"),
        ("prices =", "price =", "data, price: this key is not known. Did you mean 'prices'?"),
        ("law =", "laws =", "model, laws: this key is not known. Did you mean 'law'?"),
        ("ahead =", "ahed =", "test 2, ahed: this key is not known. Did you mean 'ahead'?"),
        ("volatility =", "vol_atility =", "test 3, assuming, vol_atility: this key is not"),
        ("capital = 200", 'capital = "200"', "capital: this must be a number, but it is '200'."),
        ("capital = 200", "capital = nan", "capital: this must be a number, but it is nan."),
        ("capital = 200", "capital = -1", "capital: the capital must be above 0."),
        ("capital = 200", "capital = 0.2", "capital: a capital of 0.2 is less than the book's"),
        ("loss = 8", "loss = 0.02", "test 2, loss: a loss of 0.02 is tiny beside Macro's usual"),
        ('loss = "1%"', "loss = 0.01", 'write a percentage such as loss = "5%"'),
        ("ahead = 5", "ahead = 5.5", "test 2, ahead: this must be a whole number"),
        ("ahead = 5", "ahead = true", "test 2, ahead: this must be a whole number, but it is true"),
        ("ahead = 5", "ahead = 900", "test 2, ahead: The history is too short"),
        ("prices = true", "horizon = [1]", "data, horizon: this must be a whole number"),
        ("rates.csv", "rate.csv", "Did you mean 'rates.csv'? Paths are relative to the plan."),
        ('["GBP", "AUD"]', '"puts.csv"', "test 1, hedge: there is no file"),
        ('["GBP", "AUD"]', '["GBP", "AUS"]', "Did you mean 'AUD'?"),
        ('law = "t"', 'law = "tt"', "model, law: law='tt' is not known."),
        ('"today"', '"tody"', "Did you mean 'today'?"),
        ('"all"', '"stresed"', "Did you mean 'stressed'?"),
        ('by = "desk"', 'by = "desks"', "Did you mean 'desk'?"),
        ('only = "macro"', 'only = "Marco"', "Did you mean 'Macro'?"),
        ("loss = 8", "loss = -8", "test 2, loss: a loss counts as positive"),
        ("loss = 8", 'loss = "8m"', "test 2, loss: this must be an amount with no quotes"),
        ("loss = 8", 'loss = "x%"', "test 2, loss: 'x%' is not a share of the capital"),
        ("limit = 0.01", "limit = 1", "test 1, limit: a limit is the highest probability"),
        ("level = 0.95", "level = 95", "test 3, level: a level lies above 0.5"),
        ('"Out of reach"', '"A bad day"', "test 4, name: each test needs a name of its own"),
        ("gbp =", "gpb =", "shock 1, moves: The book has no factor 'gpb'. Did you mean 'GBP'?"),
        ('"10%"', '"ten"', "shock 1, moves, gbp: a move is a number"),
        ('"10%"', "0", "shock 1, moves: give a move that is not zero"),
        ('[-inf, "0.1%"]', "[1, 0]", "test 3, bounds: bounds['CAD'] has its lower end above"),
        ('[-inf, "0.1%"]', "[1]", "test 3, bounds, CAD: give two ends"),
        ("0.1]]", "1.1]]", "test 3, assuming: The correlation of 'GBP' and 'CAD' must be"),
    ],
)
def test_a_fault_is_placed_on_its_line(firm, right, wrong, message):
    firm.plan.write_text(firm.plan_text.replace(right, wrong, 1))
    line = firm.plan_text[: firm.plan_text.index(right)].count("\n") + 1
    with pytest.raises(rvst.InputError, match=re.escape(message)) as refusal:
        rvst.pack(firm.plan)
    assert str(refusal.value).startswith(f"{firm.plan}, line {line}, ")


@pytest.mark.parametrize(
    "right, wrong, message",
    [
        ("capital = 200", "", "test 1, loss: A loss of '1%' is a share of the capital, which is"),
        ('by = "desk"', "", "test 2, only: this names one label of the column `by`"),
        ("loss = 8", "", "test 2: give exactly one of loss and level"),
        ('name = "A bad day"', "", "test 1: 'name' is missing"),
        ("ahead = 5", "", "test 2, paths: this is for a test that looks ahead"),
        ("end = 2020-03-19", "end = 2020-01-19", "period 1: Period 'March' has its dates reversed"),
        ('"1%"', "1%", "is not valid TOML: .*line 33"),
        ('path = "rates.csv"', "", "data: 'path' is missing"),
    ],
)
def test_what_is_missing_is_named(firm, right, wrong, message):
    firm.plan.write_text(firm.plan_text.replace(right, wrong, 1))
    with pytest.raises(rvst.InputError, match=message):
        rvst.pack(firm.plan)


def test_a_currency_must_be_the_books_own(firm):
    (firm.folder / "book.csv").write_text("factor,value,currency,desk\nGBP,9,EUR,Macro\n")
    opening = firm.plan_text.split("[[test]]")[0].replace("prices =", 'base = "EUR"\nprices =')
    firm.plan.write_text(opening + '[[test]]\nname = "Day"\nloss = 1')
    with pytest.raises(rvst.InputError, match="currency: the book's amounts are in EUR, but .*USD"):
        rvst.pack(firm.plan)
    plan = read_plan(firm.plan)
    book = read_data(plan, None)
    for given, shown in ("", "EUR"), ("EUR", "EUR"), ("€", "€"):
        bound = bound_to(replace(plan, currency=given), book)
        require_the_books_units(bound, book)
        assert bound.currency == shown


@pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
def test_a_small_desks_loss_is_judged_by_its_own_positions(firm):
    (firm.folder / "book.csv").write_text(firm.book_text.replace("-40", "-40000"))
    firm.keep_tests(2)
    text = firm.plan.read_text().replace("capital = 200", "capital = 20000")
    firm.plan.write_text(text.replace("loss = 8", "loss = 1"))
    book = read_data(plan := read_plan(firm.plan), None)
    require_the_books_units(bound := bound_to(plan, book), book)
    with pytest.raises(rvst.InputError, match="a loss of 1 is tiny beside the book's usual"):
        require_the_books_units(replace(bound, tests=(replace(bound.tests[1], only=None),)), book)


def test_too_many_tests_are_refused_before_any_file_is_read(tmp_path):
    (plan := tmp_path / "plan.toml").write_text("[[test]]\n" * (MOST_TESTS + 1))
    with pytest.raises(rvst.InputError, match="has 1,001 tests, and a plan may have at most 1,000"):
        rvst.pack(plan)
    plan.write_text("[[test]]\n" * 300_000)
    with pytest.raises(rvst.InputError, match="too large for a plan"):
        rvst.pack(plan)


def test_the_command_refuses_with_status_2(firm):
    for options, message in [
        ([firm.folder / "absent.toml"], "There is no plan file"),
        ([firm.folder], "is not a pack's folder"),
        ([firm.plan, "--as-of", "30/06/2020"], "must be a date such as"),
        ([firm.plan, "--since", firm.folder / "absent"], "is not a pack's folder"),
    ]:
        status, printed = firm.run(*options)
        assert status == 2 and message in printed
    assert not (firm.folder / "pack").exists()


def test_the_example_plan_suits_its_data_and_the_demo_takes_no_question():
    plan = read_plan(rvst.datasets.plan("fund"))
    book = read_data(plan, None)
    assert book.loss.equals(rvst.datasets.portfolio("fund").loss)
    assert set(book.factors) <= set(bound_to(plan, book).names)
    require_the_books_units(bound_to(plan, book), book)
    result = CliRunner().invoke(cli, "demo pack --level 0.9")
    assert result.exit_code == 2 and "has no --level" in result.output
