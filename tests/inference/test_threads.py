"""Tasks in many threads of one process: they never hang, and each has one BLAS thread."""

import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from distributed import Client, LocalCluster

import rvst
from rvst.inference import threads
from rvst.inference.workers import Workers
from rvst.laws.t_quantile import t_quantile

#: One thread loads new libraries with the GIL held, as a first import does. Tasks start in another.
RACE = """
import _ctypes, faulthandler, mmap, shutil, sys, threading
import numpy
from rvst.inference.workers import Workers

def load():
    for k in range(200):
        _ctypes.dlopen(shutil.copy(mmap.__file__, f"./library{k}.so"))

faulthandler.dump_traceback_later(60, exit=True)
sys.setswitchinterval(1e-5)
loader = threading.Thread(target=load)
loader.start()
while loader.is_alive():
    Workers(1).run(lambda k: k, 1, "test")
"""


def test_tasks_start_while_another_thread_loads_libraries(tmp_path):
    """With threadpoolctl's own scan in place of ours, this hangs."""
    done = subprocess.run([sys.executable, "-c", RACE], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_t_quantiles_are_the_same_from_several_threads():
    """SciPy 1.10's own get about ten of each 20,000 wrong here."""
    p, freedoms = np.random.default_rng(0).random(20_000), [3.3, 5.1]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda nu: t_quantile(p, nu), 2 * freedoms))
    np.testing.assert_array_equal(together, 2 * [t_quantile(p, nu) for nu in freedoms])
    sources = Path(rvst.__file__).parent.rglob("*.py")
    direct = [s.name for s in sources if re.search(r"stdtrit|\bt\.(ppf|isf)", s.read_text("utf-8"))]
    assert direct == ["t_quantile.py"]


def blas_threads():
    """By threadpoolctl's own scan, which must find some BLAS for a test to pass."""
    return {p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"}


def test_the_limit_lasts_until_the_last_task_ends():
    entered, may_end = threading.Event(), threading.Event()

    def first():
        with threads.one_thread():
            entered.set()
            may_end.wait()

    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        ended = pool.submit(first)
        entered.wait()
        with threads.one_thread():
            may_end.set()
            ended.result()
            assert blas_threads() == {1}
        assert blas_threads() == {2}


def test_each_thread_gets_its_own_openmp_limit_back():
    import sklearn.cluster  # noqa: F401  It loads OpenMP.

    openmp = threadpoolctl.ThreadpoolController().select(user_api="openmp")
    entered, may_end = threading.Event(), threading.Event()

    def limits():
        return {pool["num_threads"] for pool in openmp.info()}

    def first():
        with openmp.limit(limits=3):
            with threads.one_thread():
                inside = limits()
                entered.set()
                may_end.wait()
            return inside, limits()

    with openmp.limit(limits=5), ThreadPoolExecutor(1) as pool:
        ended = pool.submit(first)
        entered.wait()
        with threads.one_thread():
            may_end.set()
            assert ended.result() == ({1}, {3}) and limits() == {1}
        assert limits() == {5}


def test_workers_have_one_blas_thread_whatever_they_began_with(monkeypatch, dask_cluster):
    def pools():
        import numpy  # noqa: F401

        return threads._thread_pools(threads._loaded_libraries())

    def most_threads(k=None):
        return max(pool["num_threads"] for pool in pools().info())

    def begin_with_two():
        pools().limit(limits=2)

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    dask_cluster.run(begin_with_two)
    assert Workers(2).run(most_threads, 4, "test") == [1] * 4
    assert Workers(client=dask_cluster).run(most_threads, 1, "test") == [1]
    assert set(dask_cluster.run(most_threads).values()) == {2}


@pytest.mark.parametrize("runs", [1, pytest.param(20, marks=pytest.mark.validate)])
def test_bootstraps_on_fresh_dask_workers_of_eight_threads(elliptical, runs):
    """A fresh worker has yet to import rvst and start R when its threads get their tasks."""
    model = rvst.fit(*elliptical.book(300, nu=5, noise=0.3), margins="skew_t")
    fresh = dict(host="127.0.0.1", dashboard_address=None, n_workers=1, threads_per_worker=8)
    with pytest.warns(rvst.RvstWarning, match="replicates"):
        expected = model.bootstrap(0.95, replicates=8, n_jobs=1).replicates
        for _ in range(runs):
            with LocalCluster(**fresh) as cluster, Client(cluster) as client:
                found = model.bootstrap(0.95, replicates=8, client=client).replicates
            assert found.equals(expected)
    print(f"{runs} bootstraps on fresh workers of eight threads, with no hang")
