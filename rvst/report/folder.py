"""The files that `--out` writes."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Sequence

from rvst.data.output import refuse_overwrite, write_atomically
from rvst.errors import Caution, InputError, warn
from rvst.report.analysis import Analysis
from rvst.report.exports import as_json, sample_csv, scenarios_csv

REPORT, TABLE, DOCUMENT, SAMPLE = "report.html", "scenarios.csv", "scenarios.json", "sample.csv"


def check_outputs(
    folder: Path | None, sample: bool, others: Sequence[Path], inputs: Sequence[Path]
) -> None:
    """Refuse, before any work and without writing, outputs that could not or must not be written.

    `others` are single files. Their folders must exist, unless they are `folder`.
    """
    names = [REPORT, TABLE, DOCUMENT] + [SAMPLE] * sample
    paths = [folder / name for name in names if folder is not None] + list(others)
    made = [] if folder is None else [_real(folder), *_real(folder).parents]
    seen = set(made)
    for path in paths:
        refuse_overwrite(path, inputs)
        real = _real(path)
        if os.path.exists(real) and not os.path.isfile(real):
            raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        if real in seen:
            raise InputError(f"Two outputs would be written to {path}. Give each its own name.")
        seen.add(real)
        home = real.parent
        if home in made:
            home = next(parent for parent in real.parents if os.path.exists(parent))
        if not os.path.isdir(home):
            raise InputError(f"Cannot write {path}: {home} is not a folder. Choose another place.")
        if not os.access(home, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write {path}: {home} is not writable. Choose another place.")


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def make_folder(folder: Path) -> None:
    try:
        _real(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another place."
        ) from error


def write_folder(analysis: Analysis, folder: Path, inputs: Sequence[Path], command: str) -> Path:
    """Render every file, then write them into a folder that exists. Returns the report's path."""
    from rvst.report.page import as_html  # Matplotlib is slow to import.

    contents = {TABLE: scenarios_csv(analysis), DOCUMENT: as_json(analysis) + "\n"}
    if analysis.sample is not None:
        contents[SAMPLE] = sample_csv(analysis.sample)
    elif (folder / SAMPLE).exists() and _real(folder / SAMPLE) not in map(_real, inputs):
        text = f"{folder / SAMPLE} is not from this run. It was left as it is."
        warn(Caution("stale-output", text))
    contents[REPORT] = as_html(analysis, command)
    for name, content in contents.items():
        write_atomically(folder / name, content, inputs)
    return folder / REPORT
