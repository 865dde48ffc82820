"""Programs written against each release, and the files that it wrote, keep working.

A result may gain keys and columns, and messages may be reworded. Numbers may not move. When a pin
fails, mend the code; if the release was wrong, change its program and record that pin again.
"""

import json
import re
import runpy
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

import rvst
from rvst.validation import ReferenceMismatch, check_reference, export_reference
from tests.release import ccf6fc8, d2ce9e3, pinning, signatures
from tests.release.pinning import ANYTHING

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
STAGES = "margins pair_copulas vine_density conditional objectives scenarios bootstrap".split()
OPTIONAL_STAGES = ["student_t", "rescaling", "block_length"]
RELEASES = ["ccf6fc8", "d2ce9e3", "027cb07"]
PINS = {release: import_module(f"tests.release.{release}").pinned for release in RELEASES}


@cache
def released(release, what):
    return json.loads((pinning.EXPECTED / release / f"{what}.json").read_text())


def differences(old, new, tolerance, where=""):
    """Each place where `new` lacks what `old` has."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], tolerance, f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for k, pair in enumerate(zip(old, new)):
            yield from differences(*pair, tolerance, f"{where}[{k}]")
    elif isinstance(old, float) and isinstance(new, (int, float)):
        spread = 1 if pinning.UNITLESS & set(re.findall(r"\w+", where)) else pinning.SPREAD
        if abs(new - old) > tolerance * (abs(old) + spread):
            yield f"{where} was {old!r}, and is {new!r}"
    elif old not in (new, ANYTHING):
        yield f"{where} was {old!r}, and is {new!r}"


def assert_kept(old, new, tolerance):
    found = list(differences(old, pinning.plain(new), tolerance))
    assert not found, "\n".join([f"{len(found)} differ from the release:", *found[:20]])


@pytest.fixture(autouse=True)
def scratch(tmp_path):
    with pinning.working_in(tmp_path):
        yield


@pytest.mark.parametrize(
    "release, name", [(r, name) for r in PINS for name in PINS[r] if name != "output_folder"]
)
def test_the_program_sees_what_it_saw(release, name):
    function, tolerance = PINS[release][name]
    assert_kept(released(release, "pins")[name], function(), tolerance)


def test_the_output_folder_keeps_its_keys_columns_and_numbers():
    function, tolerance = ccf6fc8.pinned["output_folder"]
    assert_kept(released("ccf6fc8", "pins")["output_folder"], function(), tolerance)
    document = json.loads(Path("out/scenarios.json").read_text())
    old = pinning.plain(json.loads(Path("analysis.json").read_text()))
    # The seed decides the draws, and the law the ladder's last level, which is beyond the history.
    old["sample"] = dict.fromkeys(old["sample"], ANYTHING)
    old["ladder"][-1] = dict.fromkeys(old["ladder"][-1], ANYTHING) | {"level": 0.999}
    assert_kept(old, document, tolerance)


@pytest.mark.parametrize("release", PINS)
def test_every_released_call_is_still_accepted(release):
    calls = released(release, "signatures").items()
    assert not [(n, why) for n, old in calls for why in signatures.breaks(old, signatures.of(n))]


def test_a_checkpoints_replicates_are_read_and_not_computed_again():
    path = Path("bootstrap.jsonl")
    header, *records = [json.loads(line) for line in path.read_text().splitlines() if line]
    records[0]["result"][0][0] = 0.125
    path.write_text("\n".join(map(json.dumps, [header, *records])))
    boot = ccf6fc8.saved().bootstrap(**ccf6fc8.RESUMED, replicates=3, checkpoint=path)
    stored = [record["result"][0] for record in records]
    assert boot.replicates.loc["auto"].to_numpy().tolist() == stored


def test_the_released_kit_checks_the_example_port(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["port", "answer", "kit", "answers"])
    runpy.run_module("port", run_name="__main__")
    report = pinning.command("reference check kit answers")
    assert all(stage in report for stage in STAGES)

    path = Path("answers/pair_copulas.json")
    document = json.loads(path.read_text())
    next(iter(document["cases"].values()))["answers"]["log_density"][0] += 1e-3
    path.write_text(json.dumps(document))
    pinning.command("reference check kit answers", status=1)
    pinning.command("reference check kit answers --stage margins --stage conditional")
    pinning.command("reference check kit absent", status=2)
    with pytest.raises(ReferenceMismatch) as mismatch:
        check_reference("kit", "answers")
    assert mismatch.value.stage == "pair_copulas"
    assert isinstance(mismatch.value, AssertionError) and isinstance(mismatch.value, rvst.RvstError)


def test_a_function_answers_the_released_kit():
    cases = json.loads(Path("kit/margins.json").read_text())["cases"].values()

    def answer(stage, inputs):
        return next(case["answers"] for case in cases if case["inputs"] == inputs)

    assert "margins" in check_reference("kit", answer, stages=["margins"])


@pytest.mark.parametrize(
    "export",
    [
        lambda: export_reference("new", model="model.json"),
        lambda: pinning.command("reference export new --model model.json"),
    ],
    ids=["python", "command"],
)
def test_a_new_export_of_the_saved_model_answers_the_released_kit(export):
    """All but the bootstrap's stage: on these clustered rows, new blocks may be longer."""
    export()
    assert "scenarios" in check_reference("kit", "new", stages=STAGES[:-1])


def test_a_new_export_answers_the_released_kit_with_its_optional_stages():
    d2ce9e3.export_kit("new")
    report = check_reference("d2ce9e3/kit", "new", stages=STAGES + OPTIONAL_STAGES)
    assert all(stage in report for stage in STAGES + OPTIONAL_STAGES)


def test_the_comparison_notices_each_kind_of_break():
    old = {"shocks": [0.02, 0.0], "method": "cm2"}
    assert not list(differences(old, {**old, "shocks": [0.020001, 5e-7], "law": "t"}, 1e-4))
    for new in [
        {"method": "cm2"},
        {**old, "method": "cm1"},
        {**old, "shocks": [0.02]},
        {**old, "shocks": [0.02001, 0.0]},
        {**old, "shocks": [0.02, float("nan")]},
    ]:
        assert len(list(differences(old, pinning.plain(new), 1e-4))) == 1
