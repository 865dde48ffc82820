"""Write versioned JSON files readably, and read them with errors that name the faulty member."""

from __future__ import annotations

import json
import os
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Iterable, Iterator, NoReturn

import numpy as np

from rvst.data.output import write_atomically
from rvst.errors import InputError

_KINDS = {dict: "an object", list: "a list", str: "text", int: "a whole number"}


@dataclass(frozen=True)
class Node:
    """A value from a JSON file, and where it stands there, such as ``vine[3].family``."""

    value: Any
    place: str = ""

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self.place or 'it'} {fault}.")

    def of_type(self, kind: type) -> Any:
        if type(self.value) is not kind:
            self.refuse(f"must be {_KINDS[kind]}, not {self.value!r:.40}")
        return self.value

    def __getitem__(self, key: str) -> Node:
        member = Node(self.of_type(dict).get(key), f"{self.place}.{key}".lstrip("."))
        return member if key in self.value else member.refuse("is missing")

    def get(self, key: str, default: Any) -> Node:
        """A member that a file may leave out."""
        return self[key] if key in self.of_type(dict) else Node(default, key)

    def members(self) -> dict[str, Node]:
        return {key: self[key] for key in self.of_type(dict)}

    def items(self, length: int | None = None) -> list[Node]:
        if length is not None and len(self.of_type(list)) != length:
            self.refuse(f"has {len(self.value)} entries, where {length} are needed")
        return [Node(item, f"{self.place}[{k}]") for k, item in enumerate(self.of_type(list))]

    def texts(self) -> tuple[str, ...]:
        return tuple(item.of_type(str) for item in self.items())

    def choice(self, allowed: Iterable[Any]) -> Any:
        allowed = list(allowed)
        if not any(type(self.value) is type(one) and self.value == one for one in allowed):
            self.refuse(f"is {self.value!r:.40}, not one of {', '.join(map(repr, allowed))}")
        return self.value

    def whole(self, low: int, high: float = np.inf) -> int:
        self.of_type(int)
        self.number(low, high)
        return self.value

    def number(self, low: float = -np.inf, high: float = np.inf) -> float:
        value = float(self.numbers())
        if not low <= value <= high:
            self.refuse(f"is {self.value!r}, outside the range {low:.10g} to {high:.10g}")
        return value

    def numbers(self, *shape: int | None) -> np.ndarray:
        """Finite numbers in nested lists of this shape; None stands for any length."""
        cells = np.array(self.value, dtype=object)
        if cells.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, cells.shape)):
            wanted = " by ".join("n" if n is None else str(n) for n in shape)
            self.refuse(f"must be {wanted} numbers" if shape else "must be a number")
        if not all(type(cell) in (int, float) and abs(cell) < 1e308 for cell in cells.flat):
            self.refuse("must hold finite numbers only")
        return cells.astype(float)


@dataclass(frozen=True)
class Format:
    """A kind of file: its `name` and newest `version`, what users call it, and how to get one."""

    name: str
    version: int
    noun: str
    remedy: str

    def write(self, path: str | os.PathLike, content: dict[str, Any]) -> None:
        document = {"format": self.name, "version": self.version, **content}
        write_atomically(_path(path), _laid_out(document) + "\n")

    @contextmanager
    def reading(self, path: str | os.PathLike) -> Iterator[Node]:
        """Yield the file's content.

        An `InputError` in the block is reported as damage to the file.
        """
        text = read_bytes(path)
        foreign = f"{path} is not {self.noun}: it is not JSON whose format is {self.name!r}."
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            opening = json.dumps({"format": self.name}).encode()[:-1].replace(b" ", b"")
            if opening.startswith(b"".join(text[:200].split())[: len(opening)]):
                foreign = f"{path} is truncated or damaged: its JSON is incomplete ({error})."
            raise InputError(f"{foreign} {self.remedy}") from None
        if not isinstance(content, dict) or content.get("format") != self.name:
            raise InputError(f"{foreign} {self.remedy}")
        version = content.get("version")
        if type(version) is int and version > self.version:
            raise InputError(
                f"{path} is from a newer rvst: its format has version {version}, and this release "
                f"reads up to version {self.version}. Upgrade rvst."
            )
        try:
            Node(content)["version"].whole(1)
            yield Node(content)
        except InputError as error:
            raise InputError(f"{path} is damaged: {error} {self.remedy}") from None


def read_bytes(path: str | os.PathLike) -> bytes:
    try:
        with open(_path(path), "rb") as file:
            return file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _path(path: Any) -> str:
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    return os.path.expanduser(path)


def _laid_out(value: Any, margin: str = "") -> str:
    """Strict JSON, with each row of a table and each short record on a line of its own."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    inner = margin + " "
    if isinstance(value, dict):
        parts = [f"{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        start, end = "{", "}"
    elif isinstance(value, (list, tuple)) and any(
        isinstance(item, (dict, list, tuple, np.ndarray)) for item in value
    ):
        parts, start, end = [_laid_out(item, inner) for item in value], "[", "]"
    else:
        return json.dumps(value, allow_nan=False)
    line = ", ".join(parts)
    if len(line) < 200 and "\n" not in line:
        return start + line + end
    return f"{start}\n{inner}" + f",\n{inner}".join(parts) + f"\n{margin}{end}"
