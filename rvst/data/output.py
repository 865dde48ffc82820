"""Write output files whole or not at all, and never over an input."""

from __future__ import annotations

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Iterable

from rvst.errors import InputError


def refuse_overwrite(path: str | os.PathLike, inputs: Iterable[str | os.PathLike]) -> None:
    """Raise InputError if `path` is one of `inputs`, or a link to one."""
    for source in inputs:
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise InputError(
                f"Writing {path} would overwrite the input file {source}. Choose another place."
            )


def write_atomically(
    path: str | os.PathLike, content: str | bytes, inputs: Iterable[str | os.PathLike] = ()
) -> None:
    """Write `content` (text as UTF-8) so that `path` holds all of it or stays as it was.

    The folder must exist. A symbolic link is followed, and a replaced file keeps its permissions.

    Raises
    ------
    InputError
        If `path` is one of `inputs` or a link to one, or cannot be written.
    """
    path = os.path.expanduser(path)
    refuse_overwrite(path, [os.path.expanduser(source) for source in inputs])
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    draft = target.with_name(f".rvst-{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and is writable."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
