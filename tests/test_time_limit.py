"""The suite's time limit ends a test that hangs with the GIL held, alone and under xdist."""

import subprocess
import sys
from pathlib import Path

import pytest

SETTINGS = Path(__file__).resolve().parents[1] / "pyproject.toml"
HANGING = """
import ctypes, threading, time
import pytest

def beside():
    time.sleep(1000)

@pytest.mark.validate
def test_slow():
    time.sleep(1.5)

def test_hangs():
    threading.Thread(target=beside).start()
    ctypes.PyDLL(None).sleep(1000)  # PyDLL keeps the GIL.
"""


@pytest.mark.parametrize("workers", ["0", "2"])
def test_a_hang_ends_the_run_and_shows_every_thread(write, workers):
    path = write(HANGING, "test_hanging.py")
    options = ["-c", SETTINGS, "--rootdir", path.parent, "-o", "time_limit=1", "-m", ""]
    command = [sys.executable, "-m", "pytest", path, *options, "-n", workers]
    command += ["--dist", "loadfile"] if int(workers) else []
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and done.stderr.count("Timeout (0:00:01)!") == 1
    assert "in test_hangs" in done.stderr and "in beside" in done.stderr
    assert "in test_slow" not in done.stderr
