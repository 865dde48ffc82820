"""Find rvst's R scripts, without starting R."""

from __future__ import annotations

from pathlib import Path

from rvst.errors import SetupError

_PACKAGE = Path(__file__).resolve().parents[1]


def r_folder() -> Path:
    """Return the folder of R scripts: a wheel's ``rvst/r``, or a checkout's own ``r``."""
    for folder in (_PACKAGE / "r", _PACKAGE.parent / "r"):
        if (folder / "setup" / "library.R").is_file():
            return folder
    raise SetupError(f"rvst's R scripts are missing from {_PACKAGE}. Install rvst again.")
