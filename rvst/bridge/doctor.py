"""Find out what rvst lacks on this machine. R only ever runs in other processes."""

from __future__ import annotations

import os
import platform
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Iterable, Sequence

from rvst.bridge.locate import r_folder, rscript, setup_command, unsupported_system

OLDEST_R = (4, 2)
SETUP = "rvst setup"

# Each of these scripts prints its BLAS on its last line. R's BLAS is checked from inside Python,
# since that is where rvst runs R.
_START_R = """
import rpy2.rinterface as ri
ri.initr()
print("\\n", ri.evalr("extSoftVersion()[['BLAS']]")[0])
"""
_LOAD_NUMPY = """
import numpy, threadpoolctl
found = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
print("\\n", *("{internal_api} {version} at {filepath}".format(**pool) for pool in found[:1]))
"""
_FAST_BLAS = re.compile("openblas|mkl|blis|flexiblas|atlas|accelerate|veclib", re.IGNORECASE)
_PROBE_TIMEOUT_SECONDS = 300  # The longest probe compiles the engine.
_PIP = f"{shlex.quote(sys.executable)} -m pip"
# Since 3.6 rpy2 is three distributions, and any one left behind shadows what is installed next.
_REMOVE_RPY2 = f"{_PIP} uninstall --yes rpy2 rpy2-rinterface rpy2-robjects"
_R_FOR_NEWEST_RPY2 = (4, 5)

if sys.platform == "darwin":
    _INSTALL_R, INSTALL_COMPILER = "brew install r", "xcode-select --install"
elif Path("/etc/debian_version").exists():
    _INSTALL_R = "sudo apt-get install --reinstall r-base-core r-base-dev"
    INSTALL_COMPILER = "sudo apt-get install r-base-dev"
else:
    _INSTALL_R = "install R 4.2 or newer with your package manager, and put it on PATH"
    INSTALL_COMPILER = "install make and compilers for C, C++17 and Fortran"


@dataclass(frozen=True)
class Finding:
    """One thing that rvst needs: what was found, and the remedy if that will not do."""

    name: str
    found: str
    remedy: str = ""


def examine() -> list[Finding]:
    """Check the Python libraries, R, rpy2, the R packages and the engine, which it may build."""
    if unsupported := unsupported_system():
        return [Finding("system", *unsupported)]
    r, report = _examine_r()
    return [
        Finding("Python", f"{platform.python_version()} at {sys.executable}"),
        *_python_libraries(),
        _blas("NumPy's BLAS", _probe([sys.executable, "-c", _LOAD_NUMPY])[0]),
        r,
        *_rpy2(r, report.get("R", [""])[0]),
        *_r_library(report, r),
    ]


def remedies(findings: Iterable[Finding]) -> list[str]:
    """Return each remedy once, in the order in which to apply them."""
    distinct = dict.fromkeys(finding.remedy for finding in findings if finding.remedy)
    return sorted(distinct, key=lambda remedy: remedy == SETUP)


def describe(findings: Sequence[Finding]) -> str:
    """Return a line for each finding, then the commands that mend what is wrong."""
    width = max(len(finding.name) for finding in findings)
    lines = [f"{'PROBLEM' if f.remedy else 'ok':7}  {f.name:{width}}  {f.found}" for f in findings]
    if steps := remedies(findings):
        lines += ["", "To mend this, in order:", *(f"  {step}" for step in steps)]
    return "\n".join(lines)


def _probe(command: list[str]) -> tuple[str, str]:
    """Run a command. Return its output, and why it failed or "" if it did not."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PROBE_TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return "", str(error)
    if done.returncode == 0:
        return done.stdout, ""
    # Indented lines are a traceback's frames.
    lines = [line for line in done.stderr.splitlines() if line and not line.startswith("  ")]
    said = " ".join(line for line in lines[-3:] if not line.startswith("Traceback"))
    return done.stdout, said or f"exit status {done.returncode}"


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


def _older(version: str, than: tuple[int, int]) -> bool:
    return tuple(map(int, version.split(".")[:2])) < than


def _python_libraries() -> list[Finding]:
    declared = (metadata.requires("rvst") if _version("rvst") else None) or []
    names = [re.split(r"[^\w.-]", line)[0] for line in declared if _is_needed(line)]
    return [_python_library(name) for name in dict.fromkeys(names) if name != "rpy2"]


def _is_needed(requirement: str) -> bool:
    """Whether a declared library is needed to run: not an extra, nor one for an older Python."""
    if found := re.search(r"python_version *< *.(\d+)\.(\d+)", requirement):
        return sys.version_info < (int(found[1]), int(found[2]))
    return "extra ==" not in requirement


def _python_library(name: str) -> Finding:
    if version := _version(name):
        return Finding(name, version)
    return Finding(name, "not installed", f"{_PIP} install {name}")


def _blas(name: str, printed: str) -> Finding:
    """The finding on a BLAS. A slow one gives the same answers, so it gets advice but no remedy."""
    found = printed.removesuffix("\n").rpartition("\n")[2].strip() or "not identified"
    advice = "" if _FAST_BLAS.search(found) else "; OpenBLAS may be faster on wide books"
    return Finding(name, found + advice)


def _examine_r() -> tuple[Finding, dict[str, list[str]]]:
    """Return the finding on R itself, and R's report: a version and a problem for each name."""
    program, home = rscript(), os.environ.get("R_HOME")
    if program is None and home:
        return Finding("R", f"R_HOME is {home}, which holds no R", "unset R_HOME"), {}
    if program is None:
        return Finding("R", "not found on PATH", _INSTALL_R), {}
    output, failure = _probe(setup_command("report"))
    rows = [line.split("\t") for line in output.splitlines() if line.startswith("rvst\t")]
    report = {row[1]: row[2:] for row in rows}
    if "engine" not in report:
        return Finding("R", f"{program} fails: {failure or 'it quits'}", _mend_r(program)), report
    version = report["R"][0]
    if _older(version, OLDEST_R):
        oldest = ".".join(map(str, OLDEST_R))
        return Finding("R", f"{version} is too old", f"install R {oldest} or newer"), report
    return Finding("R", f"{version} at {program.parent}"), report


def _mend_r(program: Path) -> str:
    """The remedy for an R that fails: reinstall it, or fix the start-up files that stop it."""
    _, failure = _probe([str(program), "--vanilla", *setup_command("report")[1:]])
    return _INSTALL_R if failure else "mend or remove .Rprofile or .Renviron: R runs without them"


def _rpy2(r: Finding, r_version: str) -> list[Finding]:
    """The finding on rpy2 and, if it starts R, on that R's BLAS."""
    version = _version("rpy2")
    old_r = bool(r_version) and _older(r_version, _R_FOR_NEWEST_RPY2)
    wanted = "'rpy2<3.6'" if old_r else "rpy2"
    afresh = f"{_REMOVE_RPY2} && {_PIP} install --no-cache-dir {wanted}"
    if not version:
        return [Finding("rpy2", "not installed", afresh)]
    if r.remedy:
        return [Finding("rpy2", f"{version} has no working R to start", r.remedy)]
    printed, failure = _probe([sys.executable, "-c", _START_R])
    if not failure:
        return [Finding("rpy2", f"{version} starts R"), _blas("R's BLAS", printed)]
    if "R_getVar" in failure and old_r:
        return [Finding("rpy2", f"{version} has parts that need R 4.5 or newer", afresh)]
    return [Finding("rpy2", f"{version} cannot start R: {failure}", afresh)]


def _r_packages() -> list[str]:
    """Return the names in library.R's `required_packages`, which must be known without R."""
    text = (r_folder() / "setup" / "library.R").read_text()
    return re.findall(r"([\w.]+) =", text.split("required_packages <- c(")[1].split(")")[0])


def _r_library(report: dict[str, list[str]], r: Finding) -> list[Finding]:
    findings = [Finding("R library", report["library"][0])] if "library" in report else []
    for name in [*_r_packages(), "engine"]:
        version, problem = report.get(name, ["", "cannot be checked until R works"])
        remedy = INSTALL_COMPILER if name == "engine" and not r.remedy else SETUP
        findings.append(Finding(name, problem, remedy) if problem else Finding(name, version))
    return findings
