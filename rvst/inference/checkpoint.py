"""A file of finished tasks, so that a run that is killed can resume.

It is JSON Lines. The first line holds the format, its version and the run's identity. Each other
line is ``{"task": number, "result": ...}``, appended as that task ends.
"""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rvst.data.output import write_atomically
from rvst.errors import InputError

FORMAT, VERSION = "rvst-checkpoint", 1
_LONGEST_HEADER = 10_000_000


def digest(values: np.ndarray) -> str:
    """SHA-256 of an array's numbers, as little-endian doubles, row by row."""
    return hashlib.sha256(np.ascontiguousarray(values, "<f8").tobytes()).hexdigest()


def stored_identity(path: Any) -> Any:
    """Return the identity of the checkpoint at `path`, or None if none can be read."""
    if not isinstance(path, (str, os.PathLike)):
        return None
    with suppress(OSError), Path(path).expanduser().open("rb") as file:
        return _parsed(file.readline(_LONGEST_HEADER)).get("identity")
    return None


class Checkpoint:
    """An open checkpoint.

    `identity` holds all that decides the results, and must match the file's.
    """

    def __init__(self, path: Any, identity: dict[str, Any]) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}.")
        self.path = Path(path).expanduser()
        self.results: dict[int, Any] = {}
        header = {
            "format": FORMAT,
            "version": VERSION,
            "identity": json.loads(json.dumps(identity)),
        }
        try:
            if self.path.exists() and self.path.stat().st_size > 0:
                self._resume(header["identity"])
            else:
                write_atomically(self.path, json.dumps(header) + "\n")
        except OSError as error:
            raise self._unusable(error) from error

    def add(self, task: int, result: Any) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                # The line break comes first, so a line that a kill cut short spoils no other.
                file.write("\n" + json.dumps({"task": task, "result": result}))
        except OSError as error:
            raise self._unusable(error) from error

    def _unusable(self, error: OSError) -> InputError:
        return InputError(
            f"The checkpoint {self.path} cannot be used: {error.strerror}. Name another file."
        )

    def _resume(self, identity: Any) -> None:
        with self.path.open("rb") as file:
            header = _parsed(file.readline(_LONGEST_HEADER))
            if header.get("format") != FORMAT or not isinstance(header.get("identity"), dict):
                raise InputError(f"{self.path} is not an rvst checkpoint. Name another file.")
            if header.get("version") != VERSION:
                raise InputError(
                    f"The checkpoint {self.path} has format version {header.get('version')}, and "
                    f"this rvst reads version {VERSION}. Upgrade rvst, or name another file."
                )
            stored = header["identity"]
            differing = [
                name for name in {**identity, **stored} if stored.get(name) != identity.get(name)
            ]
            if differing:
                raise InputError(
                    f"The checkpoint {self.path} belongs to another run: it differs in "
                    f"{', '.join(differing)}. Repeat that run's call, or name another file."
                )
            for record in map(_parsed, file):
                if isinstance(record.get("task"), int) and "result" in record:
                    self.results[record["task"]] = record["result"]


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}
