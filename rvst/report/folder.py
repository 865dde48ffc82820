"""The files that `--out` writes."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Sequence

from rvst.data.output import refuse_overwrite, write_atomically, write_together
from rvst.errors import Caution, InputError, warn
from rvst.report import tail_exports
from rvst.report.analysis import Analysis
from rvst.report.description import as_html, as_json
from rvst.report.exports import records_csv, sample_csv, scenarios_csv
from rvst.report.request import Request

REPORT, TABLE, DOCUMENT, SAMPLE = "report.html", "scenarios.csv", "scenarios.json", "sample.csv"
#: The files that are written if they have any rows.
_RECORDS = {
    "tail.csv": tail_exports.tail_rows,
    "stories.csv": tail_exports.story_rows,
    "replay.csv": tail_exports.replay_rows,
}


def output_path(path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not str(path):
        raise InputError(f"Expected the path of a folder or of an .html file, not {path!r}.")
    return Path(path).expanduser()


def is_page(path: Path) -> bool:
    """Whether an output's name asks for the page alone, and not a folder."""
    return path.suffix.lower() in (".html", ".htm") and not path.is_dir()


def earlier_model_beside(place: Path) -> Path:
    """The path at which a report at `place` saves the model that it was updated from."""
    name = "earlier-model.json"
    return place.with_name(f"{place.stem}.{name}") if is_page(place) else place / name


def check_request_outputs(
    place: Path | None, request: Request, others: Sequence[Path], inputs: Sequence[Path]
) -> None:
    """`check_outputs` for a report at `place`, with the request's checkpoints."""
    names = [REPORT, TABLE, DOCUMENT, *_RECORDS] + [SAMPLE] * (request.sample is not None)
    if place is not None and is_page(place):
        place, names = place.parent, [place.name]
    checkpoints = map(request.checkpoint_of, [None, 0, 1] if request.regimes else [None])
    check_outputs(place, names, [*others, *filter(None, checkpoints)], inputs)


def check_outputs(
    folder: Path | None, names: Sequence[str], others: Sequence[Path], inputs: Sequence[Path]
) -> None:
    """Refuse, before any work and without writing, outputs that could not or must not be written.

    `others` are single files. Their folders must exist, unless they are `folder`.
    """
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


def write_report(analysis: Analysis, folder: Path, inputs: Sequence[Path], command: str) -> Path:
    """Render every file, then write them into a folder that exists. Returns the page's path."""
    if is_page(folder):
        write_atomically(folder, as_html(analysis, command), inputs)
        return folder
    contents = {TABLE: scenarios_csv(analysis), DOCUMENT: as_json(analysis) + "\n"}
    if analysis.sample is not None:
        contents[SAMPLE] = sample_csv(analysis.sample)
    for name, rows_of in _RECORDS.items():
        if rows := rows_of(analysis):
            contents[name] = records_csv(rows)
    for path in (folder / name for name in (SAMPLE, *_RECORDS) if name not in contents):
        if path.exists() and _real(path) not in map(_real, inputs):
            warn(Caution("stale-output", f"{path} is not from this run. It was left as it is."))
    contents[REPORT] = as_html(analysis, command)
    write_together({folder / name: content for name, content in contents.items()}, inputs)
    return folder / REPORT
