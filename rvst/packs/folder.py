"""A pack's folder, which is replaced whole or not at all."""

from __future__ import annotations

import ctypes
import os
import shutil
import uuid
from pathlib import Path
from typing import Iterable, Mapping

from rvst.data.output import write_new
from rvst.errors import InputError
from rvst.packs.record import DOCUMENT, INPUTS, PAGE, PLAN, TABLE

_OWN_NAMES = (PAGE, DOCUMENT, TABLE, PLAN, INPUTS)
#: Linux's numbers for the working directory, and for a rename that swaps its two paths.
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def check_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, without writing, a folder that could not or must not be replaced."""
    real = Path(os.path.realpath(folder))
    inside = f"Name a folder for the pack alone, such as {folder / 'pack'}."
    for path in inputs:
        if real in Path(os.path.realpath(path)).parents:
            raise InputError(f"{folder} holds the input {path}, and would be replaced. {inside}")
    if os.path.exists(real):
        if not real.is_dir():
            raise InputError(f"Cannot write the pack to {folder}: it is a file. Name a folder.")
        if os.path.ismount(real):
            raise InputError(f"{folder} is a mount point, and cannot be replaced whole. {inside}")
        if not os.access(real, os.R_OK | os.W_OK | os.X_OK):
            raise InputError(f"Cannot write the pack: {folder} is not writable.")
        if not (real / DOCUMENT).exists() and any(real.iterdir()):
            raise InputError(f"{folder} holds other files and no earlier pack. {inside}")
    home = next(parent for parent in real.parents if os.path.exists(parent))
    if not home.is_dir() or not os.access(home, os.W_OK | os.X_OK):
        raise InputError(
            f"Cannot write the pack to {folder}: {home} is not a writable folder. Choose another "
            "place."
        )


def write_folder(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    """Write the files into a draft beside `folder`, and then put the draft in its place.

    Whatever else the folder held, such as a meeting's minutes, is carried over.
    """
    real = Path(os.path.realpath(folder))
    draft = real.with_name(f".rvst-{uuid.uuid4().hex}.tmp")
    try:
        if real.exists():
            shutil.copytree(
                real,
                draft,
                symlinks=True,
                ignore=lambda place, names: _OWN_NAMES if Path(place) == real else (),
            )
        for name, content in contents.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            write_new(draft / name, content)
        if not real.exists():
            draft.rename(real)
        elif not _exchanged(draft, real):
            _exchange_in_two_steps(draft, real)
    except OSError as error:
        raise InputError(
            f"Cannot write the pack to {folder}: {error.strerror or error}. Any earlier pack there "
            "is as it was."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _exchanged(first: Path, second: Path) -> bool:
    """Swap two folders in one step, if the system can. Python has no call for that."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    paths = _AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second)
    return rename is not None and rename(*paths, _RENAME_EXCHANGE) == 0


def _exchange_in_two_steps(draft: Path, folder: Path) -> None:
    """A run that is killed between the steps leaves the earlier pack whole, under another name."""
    earlier = folder.with_name(f"{folder.name}.earlier-{uuid.uuid4().hex[:8]}")
    folder.rename(earlier)
    try:
        draft.rename(folder)
    except BaseException:
        earlier.rename(folder)
        raise
    earlier.rename(draft)
