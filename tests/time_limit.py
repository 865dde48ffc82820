"""A pytest plugin: a test that overruns its limit prints each thread's stack and ends the run.

faulthandler's watchdog needs no GIL, so it also ends a deadlock that no signal handler could.
Set-up, the test and tear-down each get the whole limit. Change it with `-o time_limit=SECONDS`.
"""

import faulthandler
import os
import sys

import pytest

STDERR = pytest.StashKey[int]()


def pytest_addoption(parser):
    parser.addini("time_limit", "Seconds that a test may take.", default="600")
    parser.addini("validate_time_limit", "The same for a `validate` test.", default="3600")


def pytest_configure(config):
    config.stash[STDERR] = os.dup(sys.__stderr__.fileno())  # The real one: a test's is captured.
    config.add_cleanup(lambda: os.close(config.stash[STDERR]))
    if getattr(config.option, "maxworkerrestart", "") is None:
        config.option.maxworkerrestart = "0"  # Or xdist gives the same test to a new worker.


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item):
    limit = "validate_time_limit" if item.get_closest_marker("validate") else "time_limit"
    seconds = float(item.config.getini(limit))
    faulthandler.dump_traceback_later(seconds, exit=True, file=item.config.stash[STDERR])
    yield
    faulthandler.cancel_dump_traceback_later()


pytest_runtest_setup = pytest_runtest_teardown = pytest_runtest_call
