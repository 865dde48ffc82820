"""The image's pinned versions: installing them from a local repository, and verifying them."""

import os
import platform
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy
import pytest

from rvst.bridge.locate import r_folder, rscript, setup_command

VERIFY = [sys.executable, Path(__file__).resolve().parents[1] / "docker" / "verify.py"]


def publish(folder, version, more="", name="pinned"):
    """Put an empty source package in `folder`."""
    source = folder / name
    source.mkdir(parents=True, exist_ok=True)
    (source / "DESCRIPTION").write_text(f"Package: {name}\nVersion: {version}\n{more}")
    (source / "NAMESPACE").touch()
    with tarfile.open(folder / f"{name}_{version}.tar.gz", "w:gz") as archive:
        archive.add(source, name)


@pytest.fixture(scope="module")
def library():
    source = f"source('{r_folder() / 'setup' / 'library.R'}'); cat(package_library())"
    return subprocess.check_output([rscript(), "-e", source], text=True)


@pytest.fixture
def run(tmp_path, library):
    """Run a command on a file of pins, where the repository has 2.0 and its archive 1.0-1."""
    served = tmp_path / "src" / "contrib"
    publish(served, "2.0")
    publish(served / "Archive" / "pinned", "1.0-1")
    (served / "PACKAGES").write_text("Package: pinned\nVersion: 2.0\n")
    (tmp_path / "profile").write_text(f"options(repos = '{tmp_path.as_uri()}')\n")
    env = {
        **os.environ,
        "R_LIBS": library,
        "RVST_R_LIBRARY": str(tmp_path / "library"),
        "R_PROFILE_USER": str(tmp_path / "profile"),
    }

    def on_pins(command, *rows):
        pins = tmp_path / "pins.csv"
        pins.write_text("\n".join(["kind,name,version", *rows, ""]))
        return subprocess.run([*command, pins], env=env, capture_output=True, text=True)

    return on_pins


def test_a_pin_is_installed_whether_current_or_archived(run):
    for version, other in (("2.0", "1.0-1"), ("1.0-1", "2.0")):
        done = run(setup_command("packages"), f"R package,pinned,{version}")
        assert done.returncode == 0, done.stderr
        assert run(VERIFY, f"R package,pinned,{version}").returncode == 0
        assert run(VERIFY, f"R package,pinned,{other}").returncode == 1


def test_a_pin_that_is_withdrawn_or_too_new_comes_from_the_archive_with_its_imports(run, tmp_path):
    served, names = tmp_path / "src" / "contrib", ["withdrawn", "too.new"]
    publish(served, "1.0", name="needed")
    for name in names:
        publish(served / "Archive" / name, "1.0-1", "Imports: needed\n", name)
    (served / "PACKAGES").write_text(
        "Package: needed\nVersion: 1.0\n\nPackage: too.new\nVersion: 2.0\nDepends: R (>= 99.0)\n"
    )
    done = run(setup_command("packages"), *(f"R package,{name},1.0-1" for name in names))
    assert done.returncode == 0, done.stderr
    for name in names:
        assert "Version: 1.0-1" in (tmp_path / "library" / name / "DESCRIPTION").read_text()
    assert (tmp_path / "library" / "needed").is_dir()


def test_a_pin_that_is_not_to_be_had_fails(run):
    done = run(setup_command("packages"), "R package,pinned,1.5")
    assert done.returncode == 1 and "could not install pinned" in done.stderr


def test_a_dependency_that_needs_a_newer_r_is_named_as_the_cause(run, tmp_path):
    served = tmp_path / "src" / "contrib"
    publish(served, "3.0", "Imports: future.only\n")
    (served / "PACKAGES").write_text(
        "Package: pinned\nVersion: 3.0\nImports: future.only\n\n"
        "Package: future.only\nVersion: 1.0\nDepends: R (>= 99.0), methods\n"
    )
    done = run(setup_command("packages"), "R package,pinned,3.0")
    assert done.returncode == 1 and "future.only needs R (>= 99.0). Use a newer R" in done.stderr
    assert "mirror" not in done.stderr


def test_verify_names_every_version_that_differs(run):
    right = f"Python,Python,{platform.python_version()}"
    done = run(VERIFY, right, "R,R,3.6.3", "Python package,numpy,1.0")
    first, second, third = done.stdout.splitlines()
    assert done.returncode == 1 and first.startswith("ok") and second.startswith("DIFFERS  R 4.")
    assert third == f"DIFFERS  numpy {numpy.__version__}, but pins.csv pins 1.0"
