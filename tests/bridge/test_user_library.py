"""rvst beside a user's own R packages."""

import os
import subprocess
import sys

SESSION = """
import numpy as np, rvst
from rvst.bridge.session import call
from rpy2.robjects import r

def density():
    return call("pair_density", np.array([1, 0, 0.6, 0]), np.full((1, 2), 0.5))[0].round(9)

print(density())
r["library"]("rvinecopulib")
try:
    density()
except rvst.RvstError as error:
    print(error)
r["unloadNamespace"]("rvinecopulib")
print(density())
"""


def test_an_older_vine_library_that_displaces_rvsts_is_named(tmp_path):
    source, library = tmp_path / "rvinecopulib", tmp_path / "library"
    source.mkdir()
    library.mkdir()
    (source / "DESCRIPTION").write_text("Package: rvinecopulib\nVersion: 0.6.3\n")
    (source / "NAMESPACE").touch()
    subprocess.run(["R", "CMD", "INSTALL", "-l", library, source], check=True, capture_output=True)
    env = {**os.environ, "R_LIBS": str(library)}
    done = subprocess.run([sys.executable, "-c", SESSION], env=env, capture_output=True, text=True)
    before, message, after = done.stdout.splitlines()
    assert f"has loaded rvinecopulib 0.6.3 from {library}" in message
    assert before == after == "1.25"  # A Gaussian copula's centre: 1 / sqrt(1 - 0.6^2).
