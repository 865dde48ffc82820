import subprocess
from pathlib import Path

import pytest

from rvst.bridge import locate
from rvst.errors import SetupError


def test_a_checkout_loads_its_own_scripts():
    assert locate.r_folder() == Path(__file__).resolve().parents[2] / "r"


def test_a_package_without_its_scripts_says_so(tmp_path, monkeypatch):
    (tmp_path / "r").mkdir()  # somebody else's r/
    monkeypatch.setattr(locate, "_PACKAGE", tmp_path / "rvst")
    with pytest.raises(SetupError, match="R scripts are missing.*Install rvst again"):
        locate.r_folder()


def test_r_home_wins_over_path_as_it_does_for_rpy2(tmp_path, monkeypatch):
    home = subprocess.check_output(["R", "RHOME"], text=True).strip()
    monkeypatch.setenv("R_HOME", str(tmp_path))
    assert locate.rscript() is None
    monkeypatch.setenv("R_HOME", home)
    monkeypatch.setenv("PATH", "")
    assert locate.rscript() == Path(home, "bin", "Rscript")
