"""The tables of a plan file, checked key by key. Every refusal names its place in the file."""

from __future__ import annotations

import datetime as dt
import inspect
import math
import re
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any, Callable, Iterable, Iterator, Mapping, NoReturn

from rvst.errors import InputError
from rvst.text.names import listed

#: The types that a value may have.
Types = tuple[type, ...]

TEXT, SWITCH, WHOLE, NUMBER = (str,), (bool,), (int,), (int, float)
DATE, LIST, TABLE = (dt.date,), (list,), (dict,)
_TYPE_NAMES = {
    str: "text in quotes",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    dt.date: "a date",
    list: "a list in square brackets",
    dict: "a table",
}
#: The types of TOML that stand for the names in a Python annotation.
_ANNOTATED: dict[str, Types] = {
    "str": TEXT,
    "Source": TEXT,
    "bool": SWITCH,
    "int": WHOLE,
    "float": NUMBER,
    "date": DATE,
    "Sequence": LIST,
    "Iterable": LIST,
    "Mapping": TABLE,
}
_HEADER = re.compile(r"\s*\[\[?\s*([^\]]+?)\s*\]\]?\s*(#.*)?$")
_KEY = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([\w-]+))\s*[=.]""")
#: The most characters of a wrong value that a message repeats.
_MOST_QUOTED = 60


@dataclass(frozen=True)
class Place:
    """A place in a plan. `route` leads to it: names of tables and keys, and indexes into lists."""

    file: str
    lines: Mapping[tuple[Any, ...], int] = field(repr=False)
    route: tuple[Any, ...] = ()

    @classmethod
    def top_of(cls, file: str, text: str) -> Place:
        return cls(file, _line_numbers(text))

    def __truediv__(self, step: Any) -> Place:
        return replace(self, route=(*self.route, step))

    def __str__(self) -> str:
        """Such as "plan.toml, line 14, test 2, limit"."""
        starts = (self.route[:length] for length in range(len(self.route), 0, -1))
        line = next((f", line {self.lines[route]}" for route in starts if route in self.lines), "")
        steps = (f" {step + 1}" if isinstance(step, int) else f", {step}" for step in self.route)
        return f"{self.file}{line}{''.join(steps)}"

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self}: {reason}") from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of any `InputError` from inside."""
        try:
            yield
        except InputError as error:
            self.refuse(str(error))


def _line_numbers(text: str) -> dict[tuple[Any, ...], int]:
    """The line of each table's header, and of each key that begins a line."""
    lines: dict[tuple[Any, ...], int] = {}
    counts: dict[tuple[Any, ...], int] = {}
    table: tuple[Any, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table, names = (), header[1].split(".")
            for depth, name in enumerate(names, 1):
                table += (name.strip(" \"'"),)
                lines.setdefault(table, number)
                if depth == len(names) and "[[" in line:
                    counts[table] = counts.get(table, -1) + 1
                table += (counts[table],) if table in counts else ()
            lines.setdefault(table, number)
        elif key := _KEY.match(line):
            lines.setdefault((*table, key[1] or key[2] or key[3]), number)
    return lines


def checked_table(table: Any, keys: Mapping[str, Types], place: Place) -> dict[str, Any]:
    """The table, if it has only these keys and each has one of its types. Dates become text."""
    for key, value in checked_value(table, TABLE, place).items():
        if key not in keys:
            hint = nearest(key.lower().replace("-", "_"), keys)
            (place / key).refuse(
                f"this key is not known.{hint} The keys here are {listed(keys, len(keys))}."
            )
        checked_value(value, keys[key], place / key)
    return {key: _dates_as_text(value) for key, value in table.items()}


def nearest(word: str, known: Iterable[str]) -> str:
    """A question that suggests the nearest known word, to follow a sentence; or nothing."""
    near = get_close_matches(word, sorted(known), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def checked_value(value: Any, types: Types, place: Place) -> Any:
    if type(value) not in types or (isinstance(value, float) and not math.isfinite(value)):
        names = [_TYPE_NAMES[kind] for kind in types if kind is not int or float not in types]
        found = str(value).lower() if isinstance(value, bool) else repr(_dates_as_text(value))
        place.refuse(f"this must be {' or '.join(names)}, but it is {found[:_MOST_QUOTED]}.")
    return value


def _dates_as_text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, (dt.date, dt.time)) else value


def require_keys(table: Mapping[str, Any], place: Place, **examples: str) -> None:
    for key, example in examples.items():
        if key not in table:
            place.refuse(f"{key!r} is missing. Add a line such as: {key} = {example}")


def keywords_of(call: Callable[..., Any], *without: str) -> dict[str, Types]:
    """A call's keywords, each with the types of TOML that its annotation allows."""
    found = {}
    for name, parameter in inspect.signature(call).parameters.items():
        outer = str(parameter.annotation)
        while (shorter := re.sub(r"\[[^\[\]]*\]", "", outer)) != outer:
            outer = shorter
        types = [kind for word in re.findall(r"\w+", outer) for kind in _ANNOTATED.get(word, ())]
        found[name] = tuple(dict.fromkeys(types or _TYPE_NAMES))
    return {name: types for name, types in found.items() if name not in without}
