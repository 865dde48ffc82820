"""Real signals, sent to a child process so that a hang meets a hard limit."""

import subprocess
import sys

import pytest

PROGRAM = """
import os, signal, threading, time
import numpy as np
import rvst
from rvst.bridge.session import call

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
book = rvst.datasets.portfolio("C")
small = rvst.fit(book.factors.iloc[:, :3], book.factors.iloc[:, :4].sum(axis=1))
before = small.scenario(0.9).shocks
wide = np.random.default_rng(0).standard_t(4, (20000, 41)).cumsum(axis=1)
work = {
    "tuned": lambda: rvst.fit(wide[:, :-1], wide[:, -1], margins="skew_t", cores=2),
    "library": lambda: rvst.fit(book, fitter="library", margins="skew_t"),
    "search": lambda: small.scenario(search="paper"),
    "loss_map": lambda: small.scenario(loss_map=lambda x: time.sleep(600)),
    "plain R": lambda: [call("Sys.sleep", 0.3) for _ in range(2000)],
    "workers": lambda: small.bootstrap(replicates=100000, n_jobs=2),
}
for name, job in work.items():
    delay = 5 if name in ("tuned", "library", "workers") else 1
    threading.Timer(delay, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        job()
    except KeyboardInterrupt:
        print(name, small.scenario(0.9).shocks.equals(before))
print("handler", signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""


@pytest.fixture(scope="module")
def lines():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0 and "Error" not in done.stderr, done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize("work", ["tuned", "library", "search", "loss_map", "plain R", "workers"])
def test_ctrl_c_stops_the_work_and_leaves_r_usable(lines, work):
    assert f"{work} True" in lines


def test_pythons_own_handler_is_back_afterwards(lines):
    assert "handler True" in lines
