"""rvst works when installed outside the checkout. Offline: its libraries are the system's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]


def run(*command, cwd):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def distribution(kind, folder):
    build = [sys.executable, "-m", "build", "--no-isolation", "--skip-dependency-check"]
    run(*build, f"--{kind}", "--outdir", folder / "dist", CHECKOUT, cwd=folder)
    (built,) = (folder / "dist").iterdir()
    return built


def git_url(folder):
    """Commit the checkout's files to a new repository: the checkout itself may have none."""
    repository = folder / "rvst.git"
    run("git", "init", "--bare", repository, cwd=folder)
    git = ["git", f"--git-dir={repository}", f"--work-tree={CHECKOUT}"]
    git += ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "add", "--all", cwd=CHECKOUT)
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message", "Snapshot", cwd=CHECKOUT)
    return f"git+{repository.as_uri()}"


@pytest.fixture(
    scope="module",
    params=[
        "wheel",
        pytest.param("sdist", marks=pytest.mark.validate),
        pytest.param("git", marks=pytest.mark.validate),
    ],
)
def venv(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    source = git_url(folder) if request.param == "git" else distribution(request.param, folder)
    home = folder / "my env"
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", home, cwd=folder)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python"]
    run(*pip, "install", "--no-index", "--no-build-isolation", source, cwd=folder)
    return home


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in found if "__pycache__" not in path.parts}


def test_it_holds_every_file_and_uses_its_own(venv, tmp_path):
    ask = "from rvst.bridge.locate import r_folder; print(r_folder())"
    scripts = Path(run(venv / "bin" / "python", "-c", ask, cwd=tmp_path).strip())
    assert scripts.is_relative_to(venv.resolve())
    expected = files(CHECKOUT / "rvst") | {"r" / name for name in files(CHECKOUT / "r")}
    assert files(scripts.parent) == expected


def test_setup(venv, tmp_path):
    assert run(venv / "bin" / "rvst", "setup", cwd=tmp_path) == "rvst is ready.\n"


def test_demo(venv, tmp_path):
    printed = run(venv / "bin" / "rvst", "demo", "A", "--out", "out", cwd=tmp_path)
    (report,) = (tmp_path / "out").glob("*.html")
    for factor in ("CAD", "GBP", "AUD", "HKD"):
        assert factor in printed and factor in report.read_text(encoding="utf-8")
