import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rvst
from rvst.bridge import session
from rvst.bridge.locate import r_folder
from rvst.bridge.session import Prepared, call


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        timeout=240,
        env={**os.environ, **environment},
    )


def test_values_make_the_round_trip():
    matrix = np.arange(6.0).reshape(2, 3)
    matrix.flags.writeable = False
    back = call(
        "identity", {"m": matrix, "big": 2**53, "text": ["é", "b"], "more": [None, np.empty(0)]}
    )
    np.testing.assert_array_equal(back["m"], matrix)
    np.testing.assert_array_equal(call("t", matrix[:, ::2]), matrix[:, ::2].T)
    assert back["big"][0] == 2**53 and back["text"] == ["é", "b"]
    assert back["more"][0] is None and back["more"][1].size == 0


def test_r_errors_and_warnings_arrive_as_rvsts_own():
    with pytest.raises(rvst.RvstError, match="R failed in chol: .*not positive"):
        call("chol", -np.eye(2))
    with pytest.warns(rvst.RvstWarning, match="R warned in log: NaNs produced"):
        assert np.isnan(call("log", -1.0)[0])
    with pytest.raises(rvst.RvstError, match="R failed in chol"):
        call("identity", Prepared("chol", (-np.eye(2),)))


def test_what_a_callback_raises_comes_out_unchanged_and_it_may_call_r():
    assert call("sapply", np.array([4.0, 9.0]), lambda x: call("sqrt", x)).tolist() == [2, 3]
    with pytest.raises(ZeroDivisionError):
        call("sapply", np.ones(2), lambda x: 1 // 0)


def test_calls_leave_pythons_reference_counts_alone():
    # rpy2's memoryview() loses a reference to None at each call, and Python aborts at zero.
    def after(calls):
        for _ in range(calls):
            call("sapply", np.ones((1, 1)), lambda x: x)
        gc.collect()
        return sys.getrefcount(None)

    assert abs(after(10) - after(500)) < 50


def test_the_cache_is_bounded_and_rebuilds():
    values = [Prepared("identity", (float(k),)) for k in range(50)]
    assert [call("identity", value)[0] for value in values * 2] == list(range(50)) * 2
    assert len(session._started().cache) <= session._CACHE_SIZE


def test_threads_share_the_session(elliptical):
    def answer(seed):
        return rvst.fit(*elliptical.book(300, 5, 0.1, seed % 2)).scenario(0.9).shocks.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, range(4))) == [answer(0), answer(1)] * 2


def test_r_can_start_on_a_thread_that_then_ends():
    done = python(
        "import threading, warnings; warnings.simplefilter('error')\n"
        "from rvst.bridge.session import call\n"
        "t = threading.Thread(target=lambda: print(call('sqrt', 4.0))); t.start(); t.join()\n"
        "print(call('sqrt', 9.0))"
    )
    assert (done.stdout, done.stderr) == ("[2.]\n[3.]\n", "")


def test_the_users_r_session_is_left_as_found(elliptical):
    from rpy2 import robjects

    def state():
        names = list(robjects.r["ls"](robjects.globalenv, all=True))
        options = robjects.r["options"]("warn", "digits", "scipen").r_repr()
        return names, options, list(robjects.globalenv[".Random.seed"])

    robjects.r["set.seed"](7)
    before = state()
    rvst.fit(*elliptical.book(250, 5, 0.1), fitter="library", family_set="onepar").scenario(0.9)
    assert state() == before


def test_importing_and_reading_start_no_r():
    done = python(
        "import sys, rvst; rvst.fit; rvst.datasets.portfolio('A'); print('rpy2' in sys.modules)"
    )
    assert done.stdout == "False\n"


def test_a_broken_r_is_named_with_its_remedy(tmp_path):
    done = python("import rvst; rvst.fit(rvst.datasets.portfolio('A'))", R_HOME=str(tmp_path))
    assert "SetupError: R could not be started" in done.stderr and "rvst doctor" in done.stderr


def test_an_r_user_can_source_the_scripts():
    script = (
        "folder <- commandArgs(TRUE); source(file.path(folder, 'load.R')); "
        "rvst <- load_rvst(folder); margin <- rvst$fit_margin(qt(ppoints(4000), 4)); "
        "cat(round(margin$parameters$a, 1))"
    )
    done = subprocess.run(
        ["Rscript", "-e", script, str(r_folder())], capture_output=True, text=True
    )
    assert done.stdout == "2"
