"""The kit, its check and the example port. They share one export, which takes seconds."""

import ast
import hashlib
import json
import os
import runpy
import shutil
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import rvst
from rvst.cli.main import cli
from rvst.errors import InputError
from rvst.storage.laws import ROTATIONS
from rvst.validation import ReferenceMismatch, check_reference, export_reference
from rvst.validation.kit import ALL_STAGES, OPTIONAL_STAGES, STAGES, stage_path

ROOT = Path(__file__).parents[2]
SAVED = ROOT / "tests" / "storage" / "version_1.json"


def run(*arguments):
    return CliRunner().invoke(cli, ["reference", *map(str, arguments)])


def cases(folder, stage):
    return json.loads(stage_path(folder, stage).read_text(), parse_constant=pytest.fail)["cases"]


@pytest.fixture(scope="module")
def kit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference") / "new" / "kit"
    result = run("export", folder)
    assert result.exit_code == 0 and "warning" not in result.output, result.output
    return folder


@pytest.fixture
def answers(kit, tmp_path):
    return shutil.copytree(kit, tmp_path / "answers")


@pytest.fixture
def port(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    return lambda module: import_module(f"port.{module}")


def run_port(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["port", *map(str, arguments)])
    runpy.run_module("port", run_name="__main__")


def edit(folder, stage, change):
    """Apply `change` to a stage's first case."""
    content = json.loads(stage_path(folder, stage).read_text())
    change(next(iter(content["cases"].values())))
    stage_path(folder, stage).write_text(json.dumps(content))


def test_the_built_in_inputs_are_the_same_on_every_machine(kit):
    """If this changes, a new export no longer answers the kits that ports have stored."""
    digest = hashlib.sha256()
    for stage in STAGES:
        inputs = {name: case["inputs"] for name, case in cases(kit, stage).items()}
        digest.update(json.dumps(inputs, sort_keys=True).encode())
    assert digest.hexdigest() == "bbcfd6f8f0d7712f15be3a03c44c065e821da273d35e0755a9e4c2674f3f03b6"


def test_the_built_in_cases_cover_every_family_and_judge_every_value(kit):
    pairs = [case["inputs"]["pair"] for case in cases(kit, "pair_copulas").values()]
    wanted = {(family, turn) for family, turns in ROTATIONS.items() for turn in turns}
    assert {(pair["family"], pair["rotation"]) for pair in pairs} == wanted
    margins = {case["inputs"]["margin"]["family"] for case in cases(kit, "margins").values()}
    assert margins == {"skew_t", "kde_gpd", "azzalini_t"}
    for stage in ALL_STAGES:
        for case in cases(kit, stage).values():
            assert all(None not in limits for limits in case["tolerances"].values())


def test_the_port_passes_and_the_check_needs_no_r(kit, port, tmp_path, monkeypatch):
    run_port(monkeypatch, "answer", kit, tmp_path)
    code = "import sys; sys.modules['rpy2'] = None; from rvst.cli.main import main; main()"
    command = [sys.executable, "-c", code, "reference", "check", kit, tmp_path]
    printed = subprocess.check_output(command, text=True, env={**os.environ, "PATH": ""})
    assert printed.count(" ok ") == len(ALL_STAGES) and "Every stage agrees" in printed


def test_the_port_uses_numpy_and_scipy_alone():
    imported = set()
    for path in (ROOT / "examples" / "port").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"numpy", "scipy"}


def test_the_port_finds_a_saved_models_scenario(port, monkeypatch, capsys):
    run_port(monkeypatch, "scenario", SAVED, "--level", 0.95)
    found, own = json.loads(capsys.readouterr().out), rvst.load(SAVED).scenario(0.95, method="cm2")
    assert list(found["shocks"]) == list(own.shocks.index)
    assert_allclose(list(found["shocks"].values()), own.shocks, rtol=1e-3)  # as in the kit
    assert_allclose(found["log_density"], own.log_density, atol=1e-5)


def test_a_swapped_rotation_fails_at_the_pair_copulas(kit, port, monkeypatch):
    reflects = port("pairs").REFLECTS
    monkeypatch.setattr(
        port("pairs"), "REFLECTS", {**reflects, 90: reflects[270], 270: reflects[90]}
    )
    with pytest.raises(ReferenceMismatch, match=r'worst is case ".* (90|270)"') as caught:
        check_reference(kit, port("kit").answer, STAGES[:4])
    assert caught.value.stage == "pair_copulas"


def test_the_misprinted_skew_t_fails_at_the_margins(kit, port, monkeypatch):
    def misprinted(self, z):
        a, b = self.shape["a"], self.shape["b"]
        t = 1 / np.sqrt(a + b + z * z)
        constant = 2 ** (a + b - 1) * special.beta(a, b) * np.sqrt(a + b)
        return (1 + t) ** (a + 0.5) * (1 - t) ** (b + 0.5) / constant

    monkeypatch.setattr(port("margins").SkewT, "standard_pdf", misprinted)
    with pytest.raises(ReferenceMismatch, match=r'worst is case ".* skew_t": pdf') as caught:
        check_reference(kit, port("kit").answer, STAGES[:4])
    assert caught.value.stage == "margins"
    assert "pair_copulas  ok" in str(caught.value)  # A stage stands on its own inputs.


def test_another_clamp_fails_at_the_pair_copulas(kit, port, monkeypatch):
    monkeypatch.setattr(port("pairs"), "clamp", lambda u: np.clip(u, 1e-12, 1 - 1e-12))
    with pytest.raises(ReferenceMismatch, match='worst is case "clamp/'):
        check_reference(kit, port("kit").answer, "pair_copulas")


@pytest.mark.parametrize("stage", ALL_STAGES)
def test_each_stage_fails_just_beyond_its_tolerance(kit, answers, stage):
    def nudge(case):
        name = next((k for k, limits in case["tolerances"].items() if any(limits)), "rows")
        values = case["answers"][name]
        values[-1] += 0.6 * case["tolerances"][name][-1]

    edit(answers, stage, nudge)
    assert "Each stage that was checked agrees" in check_reference(kit, answers, stage)
    edit(
        answers, stage, nudge if stage != "bootstrap" else lambda c: c["answers"]["rows"].reverse()
    )
    result = run("check", kit, answers)
    assert result.exit_code == 1 and result.output.count("FAILED  1 of") == 1
    assert f"The first stage that diverges is {stage}." in result.output


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda pdf: None, "pdf is missing"),
        (lambda pdf: [np.nan, *pdf[1:]], r"pdf\[0\] is nan"),
        (lambda pdf: [*pdf[:-1], None], r"pdf\[12\] is nan"),
        (lambda pdf: [np.inf, *pdf[1:]], r"pdf\[0\] is inf"),
        (lambda pdf: pdf[1:], r"has shape \(12,\); it must be a list of 13"),
        (lambda pdf: [pdf], r"has shape \(1, 13\)"),
        (lambda pdf: pdf[0], r"has shape \(\)"),
        (lambda pdf: [], r"has shape \(0,\)"),
        (lambda pdf: list(map(str, pdf)), "is not a list of numbers"),
        (lambda pdf: [pdf, 1], "is not a list of numbers"),
    ],
)
def test_malformed_answers_fail(kit, answers, change, message):
    edit(
        answers, "margins", lambda case: case["answers"].update(pdf=change(case["answers"]["pdf"]))
    )
    with pytest.raises(AssertionError, match=message):
        check_reference(kit, answers, "margins")


def test_missing_answers_fail_unless_their_stage_is_left_out(kit, answers):
    (answers / "objectives.json").unlink()
    with pytest.raises(ReferenceMismatch, match="no answers in .*objectives.json"):
        check_reference(kit, answers)
    result = run("check", kit, answers, "--stage", "margins", "--stage", "bootstrap")
    assert result.exit_code == 0 and result.output.count("not checked") == 5
    edit(answers, "margins", dict.clear)
    with pytest.raises(ReferenceMismatch, match="FAILED  1 of 20 cases"):
        check_reference(kit, answers, "margins")
    with pytest.raises(ReferenceMismatch, match="no answers in what the port returned"):
        check_reference(kit, lambda stage, inputs: None)


def test_answers_to_other_inputs_are_said_to_be_so(kit, answers):
    edit(
        answers,
        "margins",
        lambda case: (case["inputs"]["p"].reverse(), case["answers"]["quantile"].reverse()),
    )
    with pytest.raises(ReferenceMismatch, match="Its inputs are not the kit's"):
        check_reference(kit, answers, "margins")


def test_what_cannot_be_checked_is_refused(kit, answers, tmp_path):
    (answers / "margins.json").write_text((kit / "margins.json").read_text()[:500])
    for arguments, message in [
        ((kit, answers), "margins.json is truncated"),
        ((tmp_path, kit), "Cannot read"),
        ((kit, tmp_path / "absent"), "absent is not a folder"),
        ((kit, answers, "--stage", "pairs"), "'pairs' is not known"),
    ]:
        result = run("check", *arguments)
        assert result.exit_code == 2 and message in result.output
    with pytest.raises(InputError, match="stages is empty"):
        check_reference(kit, answers, [])
    with pytest.warns(rvst.RvstWarning, match="The answers are the kit itself"):
        check_reference(kit, kit, "bootstrap")


def test_an_export_does_not_overwrite_other_files(tmp_path):
    shutil.copy(SAVED, tmp_path / "margins.json")
    result = run("export", tmp_path, "--model", tmp_path / "margins.json")
    assert result.exit_code == 2 and "not part of a kit" in result.output
    assert (tmp_path / "margins.json").read_bytes() == SAVED.read_bytes()


def test_a_users_model_with_values_that_cannot_be_judged(port, tmp_path):
    """A pair far too strong for its data clamps the tree above it. gkk has only two rows."""
    content = json.loads(SAVED.read_text())
    content["vine"][0].update(family="gaussian", rotation=0, parameters=[-0.98])
    (tmp_path / "model.json").write_text(json.dumps(content))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        export_reference(tmp_path / "kit", tmp_path / "model.json")
    said = " ".join(str(warning.message) for warning in caught)
    assert "The kit has no gkk scenario" in said and "in vine_density will not be judged" in said
    report = check_reference(tmp_path / "kit", port("kit").answer)
    assert "more not judged" in report and "Every stage agrees" in report

    def not_a_number(stage, inputs):
        found = port("kit").answer(stage, inputs)
        limits = cases(tmp_path / "kit", stage)["model/copula"]["tolerances"]["copula_log_density"]
        next(iter(found.values()))[limits.index(None)] *= np.nan if "u" in inputs else 1
        return found

    with pytest.raises(ReferenceMismatch, match="is nan"):
        check_reference(tmp_path / "kit", not_a_number, "vine_density")


def test_a_port_may_leave_out_the_optional_stages(kit, answers):
    assert {path.stem for path in kit.glob("*.json")} == set(STAGES)  # All that a glob meets.
    for folder in "optional", "tail":
        shutil.rmtree(answers / folder)
    result = run("check", kit, answers)
    assert result.exit_code == 0 and result.output.count("left out (optional)") == 5
    assert "Every stage agrees with rvst, but for those left out." in result.output
    assert run("check", kit, answers, "--stage", "rescaling").exit_code == 1
    known = {stage: cases(kit, stage).values() for stage in STAGES}

    def first_seven(stage, inputs):
        return next(case["answers"] for case in known[stage] if case["inputs"] == inputs)

    assert check_reference(kit, first_seven).count("left out (optional)") == 5


def test_the_stages_of_the_tail_lie_where_an_earlier_port_does_not_look(kit, answers):
    assert {path.stem for path in kit.glob("optional/*.json")} == set(OPTIONAL_STAGES[:3])
    shutil.rmtree(answers / "tail")
    assert check_reference(kit, answers).count("left out (optional)") == 2


def test_a_kit_may_lack_the_optional_stages(kit, answers):
    for folder in "optional", "tail":
        shutil.rmtree(answers / folder)
    assert check_reference(answers, kit).endswith("Every stage agrees with rvst.")
    with pytest.raises(InputError, match="has no student_t stage"):
        check_reference(answers, kit, "student_t")


@pytest.mark.parametrize(
    "module, name, wrong, stage",
    [
        ("student_t", "least_nu", lambda x: 1.0, "student_t"),
        ("rescaling", "EVIDENCE", 0, "rescaling"),
        ("rescaling", "DECAYS", [0.85, 0.94, 0.975, 0.99, 0.995, 1, 1, 1, 1], "rescaling"),
        ("blocks", "block_length", lambda history: len(history) ** (1 / 3), "block_length"),
        ("pairs", "REFLECTS", dict.fromkeys([0, 90, 180, 270], (False, False)), "simulation"),
        ("tail", "ENDS", {"lower": 0.06, "upper": 0.95}, "tail"),
    ],
)
def test_a_slip_fails_at_its_optional_stage(kit, port, monkeypatch, module, name, wrong, stage):
    monkeypatch.setattr(port(module), name, wrong)
    with pytest.raises(ReferenceMismatch):
        check_reference(kit, port("kit").answer, stage)


def test_a_general_optimizer_meets_the_student_t_fit(kit):
    case = cases(kit, "student_t")["daily/fit"]
    x = np.array(case["inputs"]["x"])
    unit, lower = x.std(axis=0), np.tril_indices(3)

    def law(p):
        root = np.zeros((3, 3))
        root[lower] = p[3:-1]
        return p[:3], root @ root.T, np.exp(p[-1])

    def misfit(p):
        return -stats.multivariate_t.logpdf(x / unit, *law(p)).mean()

    start = [0, 0, 0, *np.eye(3)[lower], 1.5]
    location, scale, nu = law(optimize.minimize(misfit, start, jac="3-point", tol=1e-9).x)
    found = {"location": unit * location, "scale": np.outer(unit, unit) * scale, "nu": nu}
    for name, values in found.items():
        assert (np.abs(np.ravel(values) - case["answers"][name]) < case["tolerances"][name]).all()


@pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
@pytest.mark.parametrize(
    "law, conditions, horizon, stages",
    [("t", "stressed", 5, OPTIONAL_STAGES), ("vine", "2009-06-01", 1, OPTIONAL_STAGES[1:])],
)
def test_a_users_model_under_conditions(port, answers, tmp_path, law, conditions, horizon, stages):
    """It is exported over another kit, none of whose stages may stay."""
    path = ROOT / "rvst" / "data" / "ecb_usd_rates.csv"
    rates = pd.read_csv(path, index_col="date", parse_dates=True)[["GBP", "JPY", "CAD"]]
    rates = rates.iloc[: 300 * horizon + 1]
    book = rvst.read_portfolio(
        rates, positions={"GBP": 1, "JPY": 2, "CAD": 1}, prices=True, horizon=horizon
    )
    steps = None if book.steps is None else book.steps[["GBP", "JPY"]]
    two = rvst.Portfolio(book.factors[["GBP", "JPY"]], book.loss, horizon=horizon, steps=steps)
    rvst.fit(two, law=law, conditions=conditions).save(tmp_path / "model.json")
    export_reference(answers, tmp_path / "model.json")
    assert {path.stem for path in answers.glob("*/*.json")} == set(stages)
    check_reference(answers, port("kit").answer, [*STAGES, *stages])
    saved = np.array(json.loads((tmp_path / "model.json").read_text())["conditions"]["history"])
    moves = cases(answers, "rescaling")["model/rows"]["answers"]["moves"]
    assert_allclose(moves, saved[:, :-1].ravel(), atol=1e-12)  # The same sums, done again.


@pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
def test_a_wide_student_t_is_refused(tmp_path):
    x = np.random.default_rng(0).standard_normal((200, 60))
    rvst.fit(x[:, 1:], x.sum(axis=1), law="t").save(tmp_path / "model.json")
    with pytest.raises(InputError, match="wide form of student_t"):
        export_reference(tmp_path / "kit", tmp_path / "model.json")
