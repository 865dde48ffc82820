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
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import special

import rvst
from rvst.cli.main import cli
from rvst.errors import InputError
from rvst.storage.laws import ROTATIONS
from rvst.validation import ReferenceMismatch, check_reference, export_reference
from rvst.validation.kit import STAGES

ROOT = Path(__file__).parents[2]
SAVED = ROOT / "tests" / "storage" / "version_1.json"


def run(*arguments):
    return CliRunner().invoke(cli, ["reference", *map(str, arguments)])


def cases(folder, stage):
    return json.loads((folder / f"{stage}.json").read_text(), parse_constant=pytest.fail)["cases"]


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
    content = json.loads((folder / f"{stage}.json").read_text())
    change(next(iter(content["cases"].values())))
    (folder / f"{stage}.json").write_text(json.dumps(content))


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
    for stage in STAGES:
        for case in cases(kit, stage).values():
            assert all(None not in limits for limits in case["tolerances"].values())


def test_the_port_passes_and_the_check_needs_no_r(kit, port, tmp_path, monkeypatch):
    run_port(monkeypatch, "answer", kit, tmp_path)
    code = "import sys; sys.modules['rpy2'] = None; from rvst.cli.main import main; main()"
    command = [sys.executable, "-c", code, "reference", "check", kit, tmp_path]
    printed = subprocess.check_output(command, text=True, env={**os.environ, "PATH": ""})
    assert printed.count(" ok ") == len(STAGES) and "Every stage agrees" in printed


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


@pytest.mark.parametrize("stage", STAGES)
def test_each_stage_fails_just_beyond_its_tolerance(kit, answers, stage):
    def nudge(case):
        name, values = next(iter(case["answers"].items()))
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
