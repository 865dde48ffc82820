"""Write output files whole or not at all, and never over an input."""

from __future__ import annotations

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, Iterable, Mapping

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
    write_together({path: content}, inputs)


def write_together(
    contents: Mapping[Any, str | bytes], inputs: Iterable[str | os.PathLike] = ()
) -> None:
    """Write several files as `write_atomically` does. If one cannot be written, none is replaced.

    Each is first written in full under a temporary name. Only then are they all renamed.
    """
    sources = [os.path.expanduser(source) for source in inputs]
    drafts: dict[str, tuple[Path, Path]] = {}
    try:
        for name, content in contents.items():
            path = os.path.expanduser(name)
            refuse_overwrite(path, sources)
            target = Path(os.path.realpath(path))
            if os.path.exists(target) and not target.is_file():
                raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
            draft = target.with_name(f".rvst-{uuid.uuid4().hex}.tmp")
            drafts[path] = draft, target
            write_new(draft, content)
            if target.exists():
                shutil.copymode(target, draft)
        for path, (draft, target) in drafts.items():
            os.replace(draft, target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and is writable."
        ) from error
    finally:
        for draft, _ in drafts.values():
            with suppress(OSError):
                draft.unlink()


def write_new(path: Path, content: str | bytes) -> None:
    """Make a file that does not yet exist, and wait until it is on the disk."""
    with open(path, "xb") as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())
