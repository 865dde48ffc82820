"""Workers beside other users of joblib, and on clusters that lose workers or close."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time

import dask
import joblib
import pytest
from distributed import Client, LocalCluster

import rvst
from rvst.cli.workers import dask_client
from rvst.inference.checkpoint import Checkpoint
from rvst.inference.workers import Lost, Workers

ONE_WORKER = dict(
    host="127.0.0.1",
    dashboard_address="127.0.0.1:0",
    protocol="tcp",
    n_workers=1,
    threads_per_worker=1,
)


def test_joblib_works_after_a_parallel_run_and_no_process_is_left():
    before = set(multiprocessing.active_children())
    assert Workers(2).run(lambda k: k * k, 4, "test") == [0, 1, 4, 9]
    left = set(multiprocessing.active_children()) - before
    assert joblib.Parallel(n_jobs=2)(joblib.delayed(abs)(k) for k in (-1, -2)) == [1, 2]
    assert not left


def test_a_cluster_of_one_worker_outlives_its_death(tmp_path):
    def task(k):
        if k == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return k

    with LocalCluster(**ONE_WORKER) as cluster, Client(cluster.scheduler_address) as client:
        assert Workers(client=client).run(task, 20, "test") == list(range(20))
    assert (tmp_path / "died").exists()


def test_only_the_task_that_kills_a_dask_worker_is_lost():
    def task(k):
        time.sleep(0.2)  # Long enough for the next task to reach the same worker.
        if k == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        return k

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        with LocalCluster(**ONE_WORKER) as cluster, Client(cluster.scheduler_address) as client:
            assert Workers(client=client).run(task, 4, "test") == [0, Lost(), 2, 3]


def test_a_tasks_own_error_is_not_blamed_on_the_cluster(tmp_path):
    with LocalCluster(processes=False, **ONE_WORKER) as cluster, Client(cluster) as client:
        with pytest.raises(FileNotFoundError):
            Workers(client=client).run(lambda k: (tmp_path / "absent").read_text(), 2, "test")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["closed", "killed"])
def test_a_cluster_that_ends_leaves_a_message_and_the_checkpoint(tmp_path, ending):
    code = (
        "import signal, sys, distributed\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # Background jobs ignore it.
        f"with distributed.LocalCluster(processes=False, **{ONE_WORKER}) as c:\n"
        "    print(c.scheduler_address, flush=True); sys.stdin.read()"
    )
    path, pipe = tmp_path / "run.jsonl", subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", code], stdin=pipe, stdout=pipe) as cluster:

        def watch(result):
            if result == 2:
                cluster.send_signal(ending)

        with pytest.raises(rvst.RvstError, match=f"cluster was closed.*of 500.*kept in {path}"):
            with dask_client(cluster.stdout.readline().decode().strip()) as client:
                Workers(client=client).run(
                    lambda k: time.sleep(0.05) or k, 500, "test", Checkpoint(path, {}), watch
                )
    assert Checkpoint(path, {}).results[2] == 2
