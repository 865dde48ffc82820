"""Statuses, stale data, the folder and its record."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

import rvst
from rvst.packs import folder as folders

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

ONE_TEST = '[[test]]\nname = "Day"\nloss = 2\nlimit = 0.5\n'


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def quick(firm):
    firm.plan.write_text(firm.plan_text.split("[model]")[0] + '[model]\nlaw = "t"\n' + ONE_TEST)
    return firm


def test_a_breach_gives_status_3_and_the_pack_is_still_written(morning):
    assert morning.status == 3 and "1 of 3 limits is breached: “A bad day”" in morning.printed
    assert morning.document()["breached"] is True


def test_status_0_needs_every_test_to_have_an_answer(quick):
    options = quick.plan, "--since", quick.folder / "pack"
    status, printed = quick.run(*options)
    assert status == 0 and "Every limit is met." in printed and "no earlier pack" in printed
    unanswerable = quick.plan_text[quick.plan_text.rindex("[[test]]") :]
    quick.plan.write_text(quick.plan.read_text() + unanswerable)
    status, printed = quick.run(*options)
    assert status == 4 and "Every limit is met" not in printed and "is not a pass" in printed
    assert "The chance is unchanged" in printed


@pytest.mark.parametrize(
    "line, as_of, allowed",
    [("", "2020-07-05", 5), ("max_age = 0\n", "2020-06-30", 0), ("max_age = 30\n", None, 30)],
)
def test_old_data_is_an_error(quick, line, as_of, allowed):
    quick.plan.write_text(line + quick.plan.read_text())
    with pytest.raises(rvst.InputError, match=f"ends on 2020-06-29, .* allows {allowed} days"):
        rvst.pack(quick.plan, as_of, out=quick.folder / "pack")
    assert not (quick.folder / "pack").exists()


def test_data_after_the_date_is_left_out(quick):
    (test,) = rvst.pack(quick.plan, "2020-03-01").tests
    model = rvst.fit(quick.book(end="2020-02-28"), law="t")
    assert test["probability"] == pytest.approx(model.scenario(threshold=2).probability, rel=1e-9)


def test_the_record_has_a_hash_of_each_input_and_the_warnings_from_reading(morning):
    document = morning.document()
    record = document["record"]
    for entry in [record["plan"], *record["inputs"]]:
        content = (morning.folder / entry["path"]).read_bytes()
        assert entry["sha256"] == hashlib.sha256(content).hexdigest()
        assert (morning.folder / "pack" / entry["copy"]).read_bytes() == content
    assert [entry["path"] for entry in record["inputs"]] == ["rates.csv", "book.csv"]
    assert document["warning_codes"].count("rows-dropped") == 1 and document["versions"]["rvst"]
    assert "holds a copy of the data" in morning.printed


def test_a_pack_is_run_again_from_its_folder_alone_and_says_if_it_matches(quick):
    quick.run(quick.plan, "--as-of", "2020-06-01")
    archive = (quick.folder / "pack").rename(quick.folder / "archive")
    for name in "plan.toml", "rates.csv", "book.csv":
        (quick.folder / name).unlink()
    before = contents(archive)
    status, printed = quick.run(archive / "plan.toml")
    assert status == 0 and "The figures match" in printed and contents(archive) == before

    document = quick.document("archive")
    document["tests"][0]["moves"]["GBP"] *= 1.001
    document["versions"]["numpy"] = "0.1"
    (archive / "pack.json").write_text(json.dumps(document))
    status, printed = quick.run(archive)
    assert status == 5 and "1 figure differs. Day: moves.GBP was" in printed
    assert "numpy was 0.1" in printed

    (archive / "inputs" / "book.csv").write_text(quick.book_text.replace("30", "31"))
    with pytest.raises(rvst.InputError, match="book.csv is missing or has changed"):
        rvst.pack(archive)
    (archive / "pack.json").write_text(json.dumps({**document, "record": {}}))
    with pytest.raises(rvst.InputError, match="pack.json is damaged"):
        rvst.pack(archive)


def test_a_folder_that_is_not_a_packs_is_never_replaced(quick):
    (quick.folder / "papers").mkdir()
    (quick.folder / "papers" / "minutes.txt").write_text("Agreed.")
    for out, message in [
        (".", "holds the input"),
        ("papers", "holds other files"),
        ("book.csv", "it is a file"),
        ("book.csv/pack", "not a writable folder"),
    ]:
        with pytest.raises(rvst.InputError, match=message):
            rvst.pack(quick.plan, out=quick.folder / out)


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_new_pack_replaces_the_old_whole_and_keeps_other_files(tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(folders, "_exchanged", lambda *_: False)
    folders.write_folder(tmp_path / "pack", {"pack.json": "1", "inputs/old.csv": "1"})
    (tmp_path / "pack" / "minutes.txt").write_text("Agreed.")
    folders.write_folder(tmp_path / "pack", {"pack.json": "2", "inputs/new.csv": "2"})
    assert {str(name): text for name, text in contents(tmp_path).items()} == {
        "pack/pack.json": b"2",
        "pack/inputs/new.csv": b"2",
        "pack/minutes.txt": b"Agreed.",
    }


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("files_written", range(6))
def test_a_run_that_is_killed_while_writing_leaves_the_earlier_pack(
    morning, tmp_path, files_written
):
    place = shutil.copytree(morning.folder / "earlier", tmp_path / "pack")
    before, new = contents(place), contents(morning.folder / "pack")
    assert len(new) == 6
    if (child := os.fork()) == 0:
        write, left = folders.write_new, iter(range(files_written, -1, -1))

        def write_or_die(*arguments):
            write(*arguments)
            if not next(left):
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            folders.write_new = write_or_die
            folders.write_folder(place, {str(name): text for name, text in new.items()})
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert contents(place) == before


@pytest.mark.validate
def test_the_command_killed_as_its_draft_appears_leaves_one_whole_pack(morning, tmp_path):
    place = shutil.copytree(morning.folder / "earlier", tmp_path / "pack")
    command = [sys.executable, "-m", "rvst", "pack", morning.plan, "--out", place]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and not list(tmp_path.glob(".rvst-*")):
            time.sleep(0.0005)
        run.kill()
    assert run.returncode == -signal.SIGKILL
    again = rvst.pack(place)
    sections = (place / "pack.html").read_text("utf-8").count('id="test-')
    assert again.matches and len(again.tests) == sections
