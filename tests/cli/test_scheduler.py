import json
import socket
import sys

import pytest
from distributed import LocalCluster

from rvst.cli import workers
from rvst.cli.main import cli
from rvst.errors import InputError, SetupError


def test_a_cluster_runs_the_same_replicates(book_a, tmp_path, capsys):
    book_a.factors[["CAD", "GBP"]].assign(L=book_a.loss).iloc[-300:].to_csv(tmp_path / "book.csv")

    def interval(*where):
        options = "--loss L --level 0.9 --method gkk --bootstrap 5 --json".split()
        cli.main(["run", str(tmp_path / "book.csv"), *options, *where], standalone_mode=False)
        return json.loads(capsys.readouterr().out)["scenarios"][0]["interval"]

    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", protocol="tcp")
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        there = interval("--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 5
    assert there == interval("--jobs", "1")


def test_an_address_with_no_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot connect to a Dask scheduler at {address}"):
            workers.dask_client(address).__enter__()


def test_dask_is_needed_only_for_a_scheduler(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with workers.dask_client(None) as client:
        assert client is None
    with pytest.raises(SetupError, match="--scheduler needs Dask"):
        workers.dask_client("never-reached").__enter__()
