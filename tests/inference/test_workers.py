import json
import os
import signal

import pytest

import rvst
from rvst.inference.checkpoint import Checkpoint
from rvst.inference.workers import Lost, Workers


def dying_task(folder, always):
    """Squares its number. Task 3 kills its process, once or every time."""

    def task(k):
        if k == 3 and (always or not (folder / "died").exists()):
            (folder / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return k * k

    return task


def test_a_worker_that_dies_costs_a_retry(tmp_path):
    assert Workers(2).run(dying_task(tmp_path, False), 8, "test") == [k * k for k in range(8)]
    assert (tmp_path / "died").exists()


def test_a_task_that_always_kills_its_worker_is_reported_and_takes_no_other_with_it(tmp_path):
    results = Workers(2).run(dying_task(tmp_path, True), 6, "test")
    assert results == [0, 1, 4, Lost(), 16, 25]


def test_a_dask_worker_that_dies_costs_a_retry(tmp_path, dask_cluster):
    results = Workers(client=dask_cluster).run(dying_task(tmp_path, False), 8, "test")
    assert results == [k * k for k in range(8)] and (tmp_path / "died").exists()


def test_a_checkpoint_with_a_torn_last_line_resumes_and_extends(tmp_path):
    path, ran = tmp_path / "run.jsonl", []
    Workers(1).run(lambda k: k / 7, 4, "test", Checkpoint(path, {"seed": 1}))
    path.write_bytes(path.read_bytes()[:-5])
    for _ in range(2):
        results = Workers(1).run(
            lambda k: ran.append(k) or k / 7, 6, "test", Checkpoint(path, {"seed": 1})
        )
    assert results == [k / 7 for k in range(6)] and ran == [3, 4, 5]


def test_a_version_1_checkpoint_opens(tmp_path):
    path = tmp_path / "run.jsonl"
    path.write_text(
        '{"format": "rvst-checkpoint", "version": 1, "identity": {"seed": 1}}\n\n'
        '{"task": 2, "result": [[0.5], "a reason"]}'
    )
    assert Checkpoint(path, {"seed": 1}).results == {2: [[0.5], "a reason"]}


@pytest.mark.parametrize(
    "content, message",
    [
        ("date,CAD\n2020-01-01,1\n", "is not an rvst checkpoint"),
        (json.dumps(dict(format="rvst-checkpoint", version=2, identity={})), "format version 2"),
        (
            json.dumps(dict(format="rvst-checkpoint", version=1, identity={"seed": 2})),
            "differs in seed",
        ),
    ],
)
def test_other_files_are_refused_and_left_alone(tmp_path, content, message):
    path = tmp_path / "run.jsonl"
    path.write_text(content)
    with pytest.raises(rvst.RvstError, match=message):
        Checkpoint(path, {"seed": 1})
    assert path.read_text() == content
