"""Find R and rvst's R scripts, without starting R."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path

from rvst.errors import SetupError

_PACKAGE = Path(__file__).resolve().parents[1]


def unsupported_system() -> tuple[str, str] | None:
    """Return why rvst cannot run on this system and what to do, or None if it can."""
    if sys.platform in ("win32", "cygwin"):
        return "Windows is not supported", "use rvst's Docker image: see docs/docker.md"
    return None


def r_folder() -> Path:
    """Return the folder of R scripts: a wheel's ``rvst/r``, or a checkout's own ``r``."""
    for folder in (_PACKAGE / "r", _PACKAGE.parent / "r"):
        if (folder / "setup" / "library.R").is_file():
            return folder
    raise SetupError(f"rvst's R scripts are missing from {_PACKAGE}. Install rvst again.")


def rscript() -> Path | None:
    """Return the Rscript of the R that rpy2 embeds (R_HOME's, else the one on PATH), if any."""
    home, found = os.environ.get("R_HOME"), shutil.which("R")
    if home:
        program = Path(home, "bin", "Rscript")
    elif found:
        program = Path(found).resolve().with_name("Rscript")
    else:
        return None
    return program if program.is_file() else None


def setup_command(task: str) -> list[str]:
    """Return the command line that runs a task of ``r/setup/run.R``. R must be there."""
    return [str(rscript()), str(r_folder() / "setup" / "run.R"), task]
