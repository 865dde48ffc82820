"""What lets a pack be run again: its plan and inputs, their hashes, and a check of its figures."""

from __future__ import annotations

import hashlib
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, Iterator, Mapping, Sequence

from rvst.errors import InputError
from rvst.packs.plan import Plan, read_plan

FORMAT, VERSION = "rvst-pack", 1
PAGE, DOCUMENT, TABLE, PLAN, INPUTS = "pack.html", "pack.json", "tests.csv", "plan.toml", "inputs"
#: Two figures match if they differ by less than this share. Other machines round differently.
TOLERANCE = 1e-6
#: The keys of a test that a second run must reproduce.
_COMPARED = (
    "threshold probability long_run_probability breached expected_shortfall loss_at_limit moves "
    "ranges desks nearest periods shocks hedge"
).split()
#: Keys inside those that hold words, which a newer rvst may spell differently.
_WORDS = ("reason", "warnings", "warning_codes")


@dataclass(frozen=True)
class Input:
    """A file as the plan `named` it, where its `copy` is in a pack's folder, and its bytes."""

    named: str
    source: Path
    copy: str
    content: bytes

    def entry(self) -> dict[str, Any]:
        return {"path": self.named, "copy": self.copy, "sha256": sha256(self.content)}


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def inputs_of(plan: Plan) -> list[Input]:
    """A copy keeps its file's name, which may be a ticker's. Namesakes get numbered folders."""
    found: list[Input] = []
    for k, (named, path) in enumerate(plan.files.items(), 1):
        copy = f"{INPUTS}/{path.name}"
        if copy.casefold() in (each.copy.casefold() for each in found):
            copy = f"{INPUTS}/{k}/{path.name}"
        found.append(Input(named, path, copy, _bytes_of(path)))
    return found


def require_unchanged(inputs: list[Input]) -> None:
    for each in inputs:
        if _bytes_of(each.source) != each.content:
            raise InputError(
                f"{each.source} changed while the pack was being made, so its record would be "
                "wrong. Run the pack again once the file is complete."
            )


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


@dataclass(frozen=True)
class Recorded:
    """An earlier pack's folder, and its JSON document."""

    folder: Path
    document: Mapping[str, Any]

    @classmethod
    def read(cls, folder: Path) -> Recorded:
        path = folder / DOCUMENT
        if not os.path.isfile(path):
            raise InputError(
                f"{folder} is not a pack's folder: it has no {DOCUMENT}. Name a folder that "
                "rvst pack wrote."
            )
        try:
            document = json.loads(_bytes_of(path))
            version = document["version"] if document["format"] == FORMAT else None
            if isinstance(version, int) and version > VERSION:
                raise InputError(f"{path} was written by a newer rvst. Upgrade rvst to use it.")
            if version == VERSION and _is_whole(document):
                return cls(folder, document)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            pass
        raise InputError(f"{path} is damaged, or is not a pack's. Restore it, or use another pack.")

    @property
    def tests(self) -> dict[str, Mapping[str, Any]]:
        return {test["name"]: test for test in self.document["tests"]}

    def plan(self) -> Plan:
        """With the folder's own copies of the files, each checked against its hash."""
        record = self.document["record"]
        for entry in [record["plan"], *record["inputs"]]:
            path = self.folder / entry["copy"]
            if not os.path.isfile(path) or sha256(_bytes_of(path)) != entry["sha256"]:
                raise InputError(
                    f"{path} is missing or has changed since the pack was made: its SHA-256 was "
                    f"{entry['sha256']}. Restore it, or make a new pack from a plan that is kept "
                    "outside this folder."
                )
        copies = {entry["path"]: self.folder / entry["copy"] for entry in record["inputs"]}
        return read_plan(self.folder / PLAN, copies)

    def differences(self, tests: Sequence[Mapping[str, Any]]) -> list[str]:
        """The figures of these tests that are not as recorded, each in a sentence."""
        recorded = self.tests
        return [
            f"{test['name']}: {key} was {old!r} and is {new!r}."
            for test in tests
            for name in _COMPARED
            for key, old, new in _unlike(name, recorded.get(test["name"], {}).get(name), test[name])
        ]


def _is_whole(document: Mapping[str, Any]) -> bool:
    """Whether it has what is read back. A missing key raises `KeyError`."""
    record, figure = document["record"], (int, float, type(None))
    files = [record["plan"], *record["inputs"]]
    texts = [entry[key] for entry in files for key in ("path", "copy", "sha256")]
    texts += [record["made"], *(test["name"] for test in document["tests"])]
    texts += [document["as_of"] or "", document["data_end"] or ""]
    figures = [test[key] for test in document["tests"] for key in ("threshold", "probability")]
    figures += [test["breached"] for test in document["tests"]]
    copies = [PurePosixPath(entry["copy"]) for entry in files]
    return (
        all(isinstance(text, str) for text in texts)
        and all(isinstance(value, figure) for value in figures)
        and not any(copy.is_absolute() or ".." in copy.parts for copy in copies)
    )


def _unlike(key: str, old: Any, new: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in (name for name in old if name not in _WORDS):
            yield from _unlike(f"{key}.{name}", old[name], new.get(name))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for k, pair in enumerate(zip(old, new)):
            yield from _unlike(f"{key}[{k}]", *pair)
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE**2):
            yield key, old, new
    elif old != new:
        old, new = ("a table" if isinstance(value, (dict, list)) else value for value in (old, new))
        yield key, old, new
