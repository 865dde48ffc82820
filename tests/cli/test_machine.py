"""`rvst doctor` and `rvst setup`, on this machine and on really broken versions of it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from rvst.bridge.doctor import INSTALL_COMPILER, _python_libraries
from rvst.cli.main import cli

R_PACKAGES = {"rvinecopulib", "VineCopula", "DEoptim", "Rcpp", "mgcv"}


def rvst(command, **changes):
    env = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    env.update({name: str(value) for name, value in changes.items()})
    words = [sys.executable, "-m", "rvst", command]
    done = subprocess.run(words, env=env, capture_output=True, text=True, timeout=900)
    assert "Traceback" not in done.stderr
    return done


def problems(text):
    return dict(re.findall(r"^PROBLEM +(\S+) +(.*)$", text, flags=re.MULTILINE))


def steps(text):
    return [line.strip() for line in text.split("To mend this, in order:\n")[1].splitlines()]


@pytest.fixture(scope="module")
def library(sound):
    return Path(re.search(r"^ok +R library +(.*)$", sound.stdout, flags=re.MULTILINE)[1])


@pytest.fixture
def empty(tmp_path):
    """The settings that leave R no packages but its own, wherever the others are installed."""
    (tmp_path / "library").mkdir()
    (tmp_path / "site").write_text(".libPaths(character(), include.site = FALSE)\n")
    return {"RVST_R_LIBRARY": tmp_path / "library", "R_PROFILE": tmp_path / "site"}


@pytest.fixture(scope="module")
def sound():
    return rvst("doctor")


def blas_of(owner, report):
    """The file that is named, and any advice after it."""
    return re.search(f"^ok +{owner} BLAS .*?(/[^;\n]*)(.*)$", report, flags=re.MULTILINE).groups()


def test_a_sound_machine(sound):
    assert sound.returncode == 0 and sound.stdout.endswith("Nothing is missing.\n")
    fine = set(re.findall(r"^ok +(\S+)", sound.stdout, flags=re.MULTILINE))
    assert fine >= R_PACKAGES | {"R", "rpy2", "engine", "numpy"}
    for owner in "NumPy's", "R's":
        file, advice = blas_of(owner, sound.stdout)
        assert Path(file).is_file() and not advice


def test_a_blas_not_known_to_be_fast_is_named_and_is_no_problem(sound, tmp_path):
    """It is this machine's own, under another name."""
    own = Path(blas_of("R's", sound.stdout)[0])
    plain = shutil.copy(own, tmp_path / "libplain.so")
    done = rvst("doctor", LD_PRELOAD=plain, LD_LIBRARY_PATH=own.parent)
    file, advice = blas_of("R's", done.stdout)
    assert done.returncode == 0 and plain.samefile(file) and "OpenBLAS may be faster" in advice


def test_without_r_everything_that_needs_it_is_listed():
    done = rvst("doctor", PATH="")
    assert done.returncode == 1
    assert set(problems(done.stdout)) == R_PACKAGES | {"R", "rpy2", "engine"}
    assert problems(done.stdout)["R"] == "not found on PATH"
    install_r, setup = steps(done.stdout)
    assert "install" in install_r and setup == "rvst setup"


def test_setup_without_r_says_what_to_do_first():
    done = rvst("setup", PATH="")
    assert (done.returncode, done.stdout) == (2, "")
    assert problems(done.stderr)["R"] == "not found on PATH"


def test_a_wrong_r_home(tmp_path):
    done = rvst("doctor", R_HOME=tmp_path)
    assert done.returncode == 1 and str(tmp_path) in problems(done.stdout)["R"]
    assert steps(done.stdout)[0] == "unset R_HOME"


def test_an_r_that_cannot_be_run(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "Rscript").touch(mode=0o755)
    done = rvst("doctor", R_HOME=tmp_path)
    assert done.returncode == 1 and "Exec format error" in problems(done.stdout)["R"]


def test_a_start_up_file_that_stops_r(tmp_path):
    (tmp_path / "profile").write_text("stop('a typo of mine')\n")
    done = rvst("doctor", R_PROFILE_USER=tmp_path / "profile")
    assert done.returncode == 1 and "a typo of mine" in problems(done.stdout)["R"]
    assert ".Rprofile" in steps(done.stdout)[0]


def test_an_empty_library_without_a_compiler(tmp_path, empty):
    programs = tmp_path / "bin"
    programs.mkdir()
    for program in Path("/usr/bin").iterdir():
        if "++" not in program.name:
            (programs / program.name).symlink_to(program)
    done = rvst("doctor", PATH=programs, **empty)
    found = problems(done.stdout)
    assert done.returncode == 1 and "C++17 compiler" in found.pop("engine")
    assert found == dict.fromkeys(R_PACKAGES - {"mgcv"}, "not installed")  # mgcv comes with R.
    assert steps(done.stdout) == [INSTALL_COMPILER, "rvst setup"]


def test_a_package_that_does_not_load(tmp_path, library):
    for entry in library.iterdir():
        if entry.name != "kde1d":
            (tmp_path / entry.name).symlink_to(entry)
    (tmp_path / "kde1d").mkdir()  # Half installed, and ahead of any copy in another library.
    (tmp_path / "kde1d" / "DESCRIPTION").write_text("Package: kde1d\nVersion: 9.0\n")
    done = rvst("doctor", RVST_R_LIBRARY=tmp_path)
    assert done.returncode == 1 and steps(done.stdout) == ["rvst setup"]
    assert re.match("does not load.*kde1d", problems(done.stdout)["rvinecopulib"])


@pytest.mark.validate
def test_setup_replaces_a_damaged_engine(tmp_path, library):
    for entry in library.iterdir():
        if entry.is_dir():
            (tmp_path / entry.name).symlink_to(entry)
        else:
            (tmp_path / entry.name).write_text("damaged")
    done = rvst("setup", RVST_R_LIBRARY=tmp_path)
    assert (done.returncode, done.stdout) == (0, "rvst is ready.\n")
    assert sum(path.read_bytes() != b"damaged" for path in tmp_path.glob("*.so")) == 1


@pytest.mark.parametrize("fault", ["undefined symbol: R_getVar", "libR.so: cannot open"])
def test_an_rpy2_that_fails_at_import_is_removed_whole_and_pinned(tmp_path, fault):
    (tmp_path / "rpy2.py").write_text(f"raise ImportError({fault!r})\n")
    done = rvst("doctor", PYTHONPATH=tmp_path)
    old_r = re.search(r"^ok +R +4\.[234]\.", done.stdout, flags=re.MULTILINE)
    found = "need R 4.5" if old_r and "R_getVar" in fault else f"ImportError: {fault}"
    assert done.returncode == 1 and found in problems(done.stdout)["rpy2"]
    remove, install = steps(done.stdout)[0].split(" && ")
    assert remove.endswith("uninstall --yes rpy2 rpy2-rinterface rpy2-robjects")
    assert install.endswith("'rpy2<3.6'" if old_r else " rpy2")


@pytest.mark.parametrize("command", ["doctor", "setup"])
def test_windows_is_sent_to_the_image(monkeypatch, command):
    with monkeypatch.context() as patch:
        patch.setattr("rvst.bridge.locate.sys", SimpleNamespace(platform="win32"))
        done = CliRunner().invoke(cli, [command])
    assert done.exit_code > 0 and problems(done.output) == {"system": "Windows is not supported"}
    assert "Docker image" in steps(done.output)[0]


def test_setup_with_no_repository_to_reach(tmp_path, library, empty):
    for engine in library.glob("*.so"):
        (empty["RVST_R_LIBRARY"] / engine.name).symlink_to(engine)
    (tmp_path / "profile").write_text(f"options(repos = '{tmp_path.as_uri()}/nowhere')\n")
    done = rvst("setup", R_PROFILE_USER=tmp_path / "profile", **empty)
    assert (done.returncode, done.stdout) == (2, "")
    assert "nowhere" in done.stderr and "reachable CRAN mirror" in done.stderr


def test_a_library_that_only_an_older_python_needs_is_not_asked_for():
    names = {finding.name for finding in _python_libraries()}
    assert "numpy" in names and "QuantLib" not in names
    assert ("tomli" in names) == (sys.version_info < (3, 11))
