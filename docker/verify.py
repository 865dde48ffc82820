"""Fail unless this machine has exactly the versions in versions.csv. The image's build runs it."""

from __future__ import annotations

import csv
import platform
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from rvst.bridge.locate import setup_command


def installed(kind: str, name: str) -> str:
    """Return the upstream version of one row of the file."""
    if kind == "Python":
        return platform.python_version()
    if kind == "Python package":
        return metadata.version(name).split("+")[0]
    # R's own version is that of its base package.
    package = "base" if kind == "R" else name
    return subprocess.check_output([*setup_command("version"), package], text=True).strip()


def main(path: Path) -> int:
    """Print each version beside its pin, and return 1 if any differs."""
    status = 0
    for row in csv.DictReader(path.read_text().splitlines()):
        found = installed(row["kind"], row["name"])
        # To R, 2.2-8 is 2.2.8.
        if found == row["version"].replace("-", "."):
            print(f"ok       {row['name']} {found}")
        else:
            print(f"DIFFERS  {row['name']} {found}, but {path.name} pins {row['version']}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
