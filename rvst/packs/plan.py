"""A plan file, read and checked as far as that is possible without its data."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Iterator, Mapping

from rvst.api.fitting import fit
from rvst.data.conditions import NAMES, conditions_name
from rvst.errors import InputError, require_count
from rvst.packs.tables import DATE, LIST, NUMBER, SWITCH, TABLE, TEXT, WHOLE, Place
from rvst.packs.tables import checked_table, checked_value, keywords_of, nearest, require_keys
from rvst.reading import read_portfolio
from rvst.report.request import loss_amount
from rvst.tail.past import two_dates

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: The most tests in a plan, the most periods and shocks in a test, and a plan's largest size.
MOST_TESTS, MOST_NAMED_MOVES, MOST_BYTES = 1000, 100, 2_000_000

_PLAN = {
    "title": TEXT,
    "note": TEXT,
    "capital": NUMBER,
    "currency": TEXT,
    "unit": TEXT,
    "by": TEXT,
    "max_age": WHOLE,
    "seed": WHOLE,
    **dict.fromkeys(["data", "model", "names"], TABLE),
    **dict.fromkeys(["test", "period", "shock"], LIST),
}
_TEST = {
    "name": TEXT,
    "note": TEXT,
    "loss": NUMBER + TEXT,
    "level": NUMBER,
    "limit": NUMBER + TEXT,
    "only": TEXT,
    "ahead": WHOLE,
    "within": SWITCH,
    "drift": NUMBER + TEXT + TABLE,
    "paths": WHOLE,
    "conditions": TEXT + DATE,
    "assuming": TABLE,
    "bounds": TABLE,
    "hedge": LIST + TEXT + TABLE,
    "period": LIST,
    "shock": LIST,
}
_ASSUMING = {"correlation": TEXT + DATE + LIST + TABLE, "volatility": NUMBER + TABLE}
_HEDGE = {"using": LIST + TEXT, "costs": NUMBER + TABLE, "bounds": LIST + TABLE}
_PERIOD = {"name": TEXT, "start": TEXT + DATE, "end": TEXT + DATE}
_SHOCK = {"name": TEXT, "moves": TABLE, "size": NUMBER, "unit": TEXT}
#: The keys of [data] and of [model] whose text names a file.
_FILE_KEYS = {"data": ("path", "loss_file", "positions"), "model": ("vine",)}


@dataclass(frozen=True)
class Shock:
    """A named move. If it stands for 100 basis points, say, that is its `size` and `unit`."""

    name: str
    moves: Mapping[Any, Any]
    size: float | None
    unit: str
    place: Place


@dataclass(frozen=True, kw_only=True)
class Test:
    """One question of a plan. Exactly one of `loss`, which is an amount, and `level` is set.

    `ahead`, `assuming` and `hedge` are keywords of those methods of a model, or are empty.
    `hedge_file` has the bytes of any file of instruments, for a worker on another machine.
    """

    name: str
    place: Place
    note: str = ""
    loss: float | None = None
    level: float | None = None
    limit: float | None = None
    only: str | None = None
    conditions: str | None = None
    ahead: Mapping[str, Any] = field(default_factory=dict)
    assuming: Mapping[str, Any] = field(default_factory=dict)
    bounds: Mapping[Any, Any] = field(default_factory=dict)
    hedge: Mapping[str, Any] = field(default_factory=dict)
    hedge_file: bytes | None = None
    periods: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    shocks: tuple[Shock, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`data` and `model` are keywords of `read_portfolio` and of `fit`.

    `text` is the whole file, and `files` has the path of each file that it names, by that name.
    """

    text: bytes
    place: Place
    files: Mapping[str, Path]
    data: Mapping[str, Any]
    model: Mapping[str, Any]
    tests: tuple[Test, ...]
    title: str = "Reverse stress tests"
    note: str = ""
    capital: float | None = None
    currency: str = ""
    unit: str = ""
    by: str | None = None
    max_age: int | None = None
    seed: int = 0
    names: Mapping[Any, str] = field(default_factory=dict)


def read_plan(path: Path, copies: Mapping[str, Path] | None = None) -> Plan:
    """`copies` says where each file that the plan names is kept, if it is in a pack's folder."""
    text, document, top = _parsed(path)
    if isinstance(tests := document.get("test"), dict):
        (top / "test").refuse("each test needs double brackets: write [[test]].")
    _require_few_tests(len(tests) if isinstance(tests, list) else 0, path)
    given = checked_table(document, _PLAN, top)
    if "data" not in given:
        top.refuse('there is no [data] table. Add one, with a line such as: path = "prices.csv"')
    if not given.get("test"):
        top.refuse("there is no test. Add a [[test]] table, with a name and a loss.")
    if given.get("capital", 1) <= 0:
        (top / "capital").refuse("the capital must be above 0.")
    for key in {"max_age", "seed"} & given.keys():
        with (top / key).blamed():
            require_count(key, given[key], minimum=0)
    for factor, name in given.get("names", {}).items():
        checked_value(name, TEXT, top / "names" / factor)

    files = _Files(path.parent, copies)
    keys = {"data": keywords_of(read_portfolio), "model": keywords_of(fit, "factors", "loss")}
    for name, known in keys.items():
        table = given[name] = checked_table(given.get(name, {}), known, top / name)
        for key in (key for key in _FILE_KEYS[name] if key in table):
            table[key] = files.found(table[key], top / name / key)
    require_keys(given["data"], top / "data", path='"prices.csv"')
    _conditions(given["model"], top / "model")
    found = tuple(_tests(given, top, files))
    settings = {key: given[key] for key in given.keys() - {"test", "period", "shock"}}
    return Plan(text=text, place=top, files=files.paths, tests=found, **settings)


def _parsed(path: Path) -> tuple[bytes, dict[str, Any], Place]:
    if not path.is_file():
        raise InputError(f"There is no plan file {path}. Check its name and its folder.")
    try:
        with open(path, "rb") as file:
            content = file.read(MOST_BYTES + 1)
        if len(content) > MOST_BYTES:
            raise InputError(
                f"{path} is over {MOST_BYTES:,} bytes, which is too large for a plan. A plan holds "
                f"at most {MOST_TESTS:,} tests, and names its data files."
            )
        text = content.decode("utf-8-sig")
        return content, tomllib.loads(text), Place.top_of(str(path), text)
    except OSError as error:
        raise InputError(f"Cannot read the plan {path}: {error.strerror}.") from error
    except UnicodeDecodeError:
        raise InputError(f"{path} is not a plan: save it as TOML text, in UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text needs quotes, as in loss = "25%", and each '
            "key stands once in its table."
        ) from None


def _require_few_tests(count: int, path: Path) -> None:
    if count > MOST_TESTS:
        raise InputError(
            f"{path} has {count:,} tests, and a plan may have at most {MOST_TESTS:,}. Split it "
            "into several plans."
        )


class _Files:
    """Finds the files that a plan names, and remembers them."""

    def __init__(self, folder: Path, copies: Mapping[str, Path] | None) -> None:
        self.folder, self.copies = folder, copies or {}
        self.paths: dict[str, Path] = {}

    def found(self, named: Any, place: Place) -> Any:
        """A path for a name, and a list for a list. A table, as of exposures, stays as it is."""
        if isinstance(named, dict):
            return named
        if isinstance(named, list):
            return [self.found(checked_value(each, TEXT, place), place) for each in named]
        checked_value(named, TEXT, place)
        try:
            path = self.copies.get(named) or self.folder / Path(named).expanduser()
            exists = path.is_file()
        except (OSError, RuntimeError) as error:
            place.refuse(f"{named[:100]!r} cannot be the name of a file: {error}.")
        if not exists:
            place.refuse(
                f"there is no file {path}.{_nearest_file(path)} Paths are relative to the plan."
            )
        self.paths[named] = path
        return path


def _nearest_file(path: Path) -> str:
    try:
        return nearest(path.name, {each.name for each in path.parent.iterdir()} - {path.name})
    except (OSError, ValueError):
        return ""


def _tests(plan: Mapping[str, Any], top: Place, files: _Files) -> Iterator[Test]:
    """The plan's own periods and shocks belong to every test."""
    periods, shocks, names = _periods(plan, top, {}), _shocks(plan, top, ()), set[str]()
    for k, table in enumerate(plan["test"]):
        place = top / "test" / k
        given = checked_table(table, _TEST, place)
        names.add(_name(given, place, names, "test"))
        if "only" in given and "by" not in plan:
            (place / "only").refuse(
                "this names one label of the column `by`, but the plan has none. Add a line such "
                'as by = "desk" at its top.'
            )
        yield Test(
            name=given["name"],
            place=place,
            note=given.get("note", ""),
            **_loss(given, plan.get("capital"), place),
            limit=_limit(given.get("limit"), place / "limit"),
            only=given.get("only"),
            conditions=_conditions(given, place),
            ahead=_ahead(given, place),
            assuming=checked_table(given.get("assuming", {}), _ASSUMING, place / "assuming"),
            bounds=given.get("bounds", {}),
            hedge=_hedge(given.get("hedge"), place / "hedge", files),
            periods=_periods(given, place, periods),
            shocks=_shocks(given, place, shocks),
        )


def _name(table: Mapping[str, Any], place: Place, taken: Any, noun: str) -> str:
    require_keys(table, place, name=f'"My {noun}"')
    if not table["name"].strip() or table["name"] in taken:
        (place / "name").refuse(f"each {noun} needs a name of its own, not {table['name']!r}.")
    return table["name"]


def _loss(test: Mapping[str, Any], capital: float | None, place: Place) -> dict[str, Any]:
    if ("loss" in test) == ("level" in test):
        place.refuse(
            'give exactly one of loss and level: loss = 20, loss = "10%" of the capital, or '
            "level = 0.99."
        )
    if "level" in test:
        if not 0.5 < test["level"] < 1:
            (place / "level").refuse("a level lies above 0.5 and below 1, such as 0.99.")
        return {"level": float(test["level"])}
    if isinstance(test["loss"], str) and not test["loss"].strip().endswith("%"):
        (place / "loss").refuse(
            f'this must be an amount with no quotes, or a share of the capital such as "25%", but '
            f"it is {test['loss']!r}."
        )
    with (place / "loss").blamed():
        loss = loss_amount(test["loss"], capital)
    if loss <= 0:
        (place / "loss").refuse("a loss counts as positive, so this must be above 0.")
    return {"loss": loss}


def _conditions(table: Mapping[str, Any], place: Place) -> str | None:
    if (given := table.get("conditions")) is None:
        return None
    try:
        return conditions_name(given)
    except InputError as error:
        (place / "conditions").refuse(f"{error}{nearest(given, NAMES)}")


def percentage(text: str) -> float | None:
    """0.05 for "5%", and None for text that is no percentage."""
    try:
        return float(text.strip()[:-1]) / 100 if text.strip().endswith("%") else None
    except ValueError:
        return None


def _limit(limit: Any, place: Place) -> float | None:
    share = percentage(limit) if isinstance(limit, str) else limit
    if limit is not None and (share is None or not 0 < share < 1):
        place.refuse(
            "a limit is the highest probability that is acceptable. It lies between 0 and 1, as "
            f'in 0.01 or "1%", but this is {limit!r}.'
        )
    return share


def _ahead(test: Mapping[str, Any], place: Place) -> dict[str, Any]:
    options = {key: test[key] for key in ("within", "drift", "paths") if key in test}
    if "ahead" in test:
        return {"periods": test["ahead"], "within": False, "drift": 0, "paths": None, **options}
    for key in filter(options.get, options):
        (place / key).refuse("this is for a test that looks ahead. Add a line such as ahead = 63.")
    return {}


def _hedge(hedge: Any, place: Place, files: _Files) -> dict[str, Any]:
    if hedge is None:
        return {}
    given = checked_table(hedge if isinstance(hedge, dict) else {"using": hedge}, _HEDGE, place)
    require_keys(given, place, using='["GBP", "JPY"]')
    if isinstance(using := given["using"], str):
        return {**given, "using": files.found(using, place) if Path(using).suffix else using}
    return {**given, "using": [checked_value(name, TEXT, place) for name in given["using"]]}


def _periods(table: Mapping[str, Any], place: Place, shared: Mapping[str, Any]) -> dict[str, Any]:
    periods = dict(shared)
    for here, given in _named_moves(table, "period", _PERIOD, place):
        name = _name(given, here, periods, "period")
        require_keys(given, here, start="2008-09-12", end="2008-10-10")
        periods[name] = given["start"], given["end"]
        with here.blamed():
            two_dates(name, periods[name])
    return periods


def _shocks(table: Mapping[str, Any], place: Place, shared: tuple[Shock, ...]) -> tuple[Shock, ...]:
    shocks = list(shared)
    for here, given in _named_moves(table, "shock", _SHOCK, place):
        name = _name(given, here, [shock.name for shock in shocks], "shock")
        require_keys(given, here, moves='{ GBP = "10%" }')
        if ("size" in given) != ("unit" in given):
            here.refuse('give size and unit together, as in size = 100 and unit = "basis points".')
        shocks.append(Shock(name, given["moves"], given.get("size"), given.get("unit", ""), here))
    return tuple(shocks)


def _named_moves(
    table: Mapping[str, Any], key: str, keys: Mapping[str, Any], place: Place
) -> Iterator[tuple[Place, dict[str, Any]]]:
    if len(entries := table.get(key, [])) > MOST_NAMED_MOVES:
        (place / key).refuse(f"there are {len(entries):,}, and the most is {MOST_NAMED_MOVES}.")
    for k, entry in enumerate(entries):
        yield place / key / k, checked_table(entry, keys, place / key / k)
