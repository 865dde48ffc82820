"""`rvst.pack` and its result."""

from __future__ import annotations

import datetime as dt
import os
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

import pandas as pd

from rvst.errors import Caution, InputError, collected, warn
from rvst.inference.workers import Workers
from rvst.packs import entries
from rvst.packs.changes import Earlier
from rvst.packs.description import Description, warnings_of
from rvst.packs.folder import check_folder, write_folder
from rvst.packs.inputs import as_date, bound_to, last_date, read_data, require_fresh
from rvst.packs.markets import Markets
from rvst.packs.plan import Plan, read_plan
from rvst.packs.record import DOCUMENT, PAGE, PLAN, TABLE, Input, Recorded, inputs_of
from rvst.packs.record import require_unchanged, sha256
from rvst.packs.running import results_of
from rvst.packs.summary import headline
from rvst.packs.units import require_the_books_units
from rvst.packs.words import Words
from rvst.report.formats import versions
from rvst.text.display import as_html, joined


@dataclass(frozen=True, eq=False, repr=False)
class Pack:
    """The answers to a plan's tests. `rvst.pack` makes one.

    Examples
    --------
    >>> import rvst
    >>> result = rvst.pack(rvst.datasets.plan("currencies"))
    >>> result.breached, result.tests[0]["name"]
    (True, 'A bad day')
    """

    _description: Description
    _inputs: Sequence[Input]
    _plan_path: Path

    @property
    def tests(self) -> list[dict[str, Any]]:
        """Each test's entry in pack.json, in the plan's order."""
        return [deepcopy(result.entry) for result in self._description.results]

    @property
    def breached(self) -> bool:
        """Whether any limit is breached. Check `unanswered` too."""
        return any(result.entry["breached"] for result in self._description.results)

    @property
    def unanswered(self) -> list[str]:
        """The names of the tests that have no answer, and so have not been passed."""
        return [test["name"] for test in self.tests if test["verdict"] == entries.NO_ANSWER]

    @property
    def matches(self) -> bool | None:
        """If an earlier pack was run again, whether its figures are the same; otherwise None."""
        differences = self._description.differences
        return None if differences is None else not differences

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Every warning, from reading the files onwards."""
        return tuple(self._description.warnings)

    def summary(self) -> pd.DataFrame:
        """The tests as a table, as in tests.csv.

        Returns
        -------
        DataFrame with a row for each test
            Among its columns are `threshold`, `probability`, `limit`, `breached` and `verdict`.

        Examples
        --------
        >>> import rvst
        >>> float(rvst.pack(rvst.datasets.plan("currencies")).summary().loc["A bad day", "limit"])
        0.01
        """
        return entries.tests_table(self.tests)

    def write(self, folder: str | os.PathLike) -> Path:
        """Write the page, the figures and the record. The folder is replaced whole or not at all.

        The folder gets a copy of every input file: guard it as you would the data.

        Parameters
        ----------
        folder : path
            A new or empty folder, or an earlier pack's.

        Returns
        -------
        Path
            Of the page, pack.html.

        Examples
        --------
        >>> import rvst
        >>> rvst.pack(rvst.datasets.plan("currencies")).write("pack").name
        'pack.html'
        """
        place, description = _path("folder", folder), self._description
        check_folder(place, [self._plan_path, *(each.source for each in self._inputs)])
        contents: dict[str, str | bytes] = {each.copy: each.content for each in self._inputs}
        contents[PLAN] = description.words.plan.text
        contents[TABLE] = entries.tests_csv(self.tests)
        contents[DOCUMENT] = description.as_json() + "\n"
        contents[PAGE] = description.as_html()
        write_folder(place, contents)
        return place / PAGE

    def __repr__(self) -> str:
        return self._description.as_text()

    def _repr_html_(self) -> str:
        table = self.summary()[["threshold", "probability", "limit", "verdict"]]
        return as_html(
            [self._description.words.plan.title, headline(self.tests)], table, self.warnings
        )


def pack(
    plan: str | os.PathLike,
    as_of: str | dt.date | None = None,
    since: str | os.PathLike | None = None,
    *,
    out: str | os.PathLike | None = None,
    n_jobs: int | None = 1,
    client: Any = None,
) -> Pack:
    """Run the tests of a plan file, for a committee's pack.

    Parameters
    ----------
    plan : path
        A TOML file that names the data, the model, the capital and the tests. Or the folder of an
        earlier pack, which is then run again from its own copy of the data.
    as_of : str or date, optional
        The day that the pack is for, or "today". Later data is left out, and data that is older
        than the plan allows is an error. By default it is the data's last day, or today if the
        plan states a `max_age`.
    since : path, optional
        The folder of an earlier pack. Each test then says what has changed, and why.
    out : path, optional
        A folder to write the pack to, as `Pack.write` does. It is checked before any fit.
    n_jobs : int, optional
        Worker processes for the tests; -1 or None for one a core. The figures are the same.
    client : dask.distributed.Client, optional
        Run the tests on this cluster instead.

    Returns
    -------
    Pack

    Raises
    ------
    InputError
        If the plan has a fault, which the message places, or if the data is too old. A test that
        has no answer is no error: see `Pack.unanswered`.

    Examples
    --------
    >>> import rvst
    >>> result = rvst.pack(rvst.datasets.plan("currencies"), out="pack")
    >>> result.tests[0]["verdict"]
    'within limit'
    """
    workers, day = Workers(n_jobs, client), as_date(as_of)
    path, recorded = _path("plan", plan), recorded_at(_path("plan", plan))
    if recorded is None:
        read = read_plan(path)
        day = day or (None if read.max_age is None else dt.date.today())
    else:
        path, read, day = recorded.folder / PLAN, recorded.plan(), _recorded_day(recorded, day)
    inputs = inputs_of(read)
    if out is not None:
        check_folder(_path("out", out), [path, *read.files.values()])
    earlier = None if since is None else Earlier.of(Recorded.read(_path("since", since)))
    with collected() as of_reading:
        book = read_data(read, day)
    require_fresh(read, book, day)
    bound = bound_to(read, book)
    require_the_books_units(bound, book)
    results = results_of(Markets(bound, book), earlier, workers)
    require_unchanged(inputs)

    end = last_date(book)
    facts = {
        **{key: getattr(bound, key) for key in ("title", "capital", "currency", "unit", "by")},
        "as_of": day and day.isoformat(),
        "data_end": end and end.isoformat(),
        "breached": any(result.entry["breached"] for result in results),
        "since": earlier and _since(earlier.recorded, bound),
        "record": _record(path, read, inputs, recorded),
    }
    settings = {k: v.name if isinstance(v, Path) else v for k, v in read.model.items()}
    tests = [result.entry for result in results]
    differences = None if recorded is None else recorded.differences(tests)
    warnings = warnings_of(results, of_reading)
    description = Description(
        Words(bound, book), results, warnings, facts, {**settings, "seed": read.seed}, differences
    )
    result = Pack(description, inputs, path)
    warn(*warnings)
    if out is not None:
        result.write(out)
    return result


def recorded_at(path: Path) -> Recorded | None:
    """The earlier pack that a path names, by its folder or by the plan or the JSON in it."""
    if os.path.isdir(path):
        return Recorded.read(path)
    if path.name in (PLAN, DOCUMENT) and os.path.isfile(path.with_name(DOCUMENT)):
        return Recorded.read(path.parent)
    return None


def _path(argument: str, given: Any) -> Path:
    if not isinstance(given, (str, os.PathLike)) or not str(given):
        raise InputError(f"{argument} must be a path, not {given!r:.80}.")
    return Path(os.path.expanduser(given))


def _recorded_day(recorded: Recorded, asked: dt.date | None) -> dt.date | None:
    day = as_date(recorded.document["as_of"])
    if asked not in (None, day, as_date(recorded.document["data_end"]) if day is None else day):
        raise InputError(
            f"{recorded.folder} is an earlier pack, which is run again as of its own date. For "
            f"{asked}, run the plan that it was made from."
        )
    return day


def _since(earlier: Recorded, plan: Plan) -> dict[str, Any]:
    document, names = earlier.document, {test.name for test in plan.tests}
    return {
        "as_of": document["as_of"],
        "data_end": document["data_end"],
        "made": document["record"]["made"],
        "dropped": [name for name in earlier.tests if name not in names],
    }


def _record(
    path: Path, plan: Plan, inputs: Sequence[Input], recorded: Recorded | None
) -> dict[str, Any]:
    then, now = dict(recorded.document.get("versions") or {}) if recorded else {}, versions()
    changed = [f"{k} was {then[k]} and is {v}" for k, v in now.items() if then.get(k, v) != v]
    return {
        "made": dt.datetime.now(dt.timezone.utc).isoformat(timespec="seconds"),
        "plan": {"path": path.name, "copy": PLAN, "sha256": sha256(plan.text)},
        "inputs": [each.entry() for each in inputs],
        "changed_versions": f"Since it was made, {joined(changed)}." if changed else "",
    }
