"""What the releases' programs share.

Each release has a program, named for its commit. A function there that is marked `pinned` runs in a
scratch copy of files/ and returns what it saw. expected/ holds what the release itself returned.

Tolerances are fractions of a number's own size plus `SPREAD`, so that a move near zero is judged
against its factor's spread.
"""

import contextlib
import io
import json
import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

EXPECTED = Path(__file__).resolve().parent / "expected"
FILES = Path(__file__).resolve().parent / "files"

#: About a daily standard deviation, of every factor and loss here.
SPREAD = 0.01
#: These are in standard deviations or logarithms already, so 1 takes the place of `SPREAD`.
UNITLESS = {"std_devs", "distance", "log_density"}
#: Arithmetic on stored numbers. rvinecopulib inverts an h-function only to about 1e-10.
EVALUATED = 1e-8
#: Where an optimizer stops: a log density within 1e-8 of its maximum is about 1e-4 from the mode.
OPTIMIZED = 1e-4
#: Shapes and degrees of freedom, along which a likelihood is nearly flat; and a study's errors,
#: which are small differences of optimized numbers.
FLAT = 1e-2
#: A quartile of 4,000 draws has a standard error of 0.02 of their spread. This allows for several.
SIMULATED = 0.1
#: A better model of the paths may move a book's figures by 10%. The 95% loss of 10,000 paths has a
#: standard error of 2%, and the rest allows for that in both runs.
PATHS = 0.15

#: These must be there, but may say anything.
FREE = {"note", "notes", "reason", "verdict", "verdicts", "warnings", "warning_codes", "advice"}
FREE |= {"versions", "diagnostics", "seconds", "sentence", "description"}
ANYTHING = "<anything>"


class Pins(dict):
    """A program's pins by name, each with its tolerance. Call it to mark a function as one."""

    def __call__(self, tolerance):
        def register(function):
            self[function.__name__] = function, tolerance
            return function

        return register


def plain(value):
    """As JSON would hold it. A table is its index's names, and a list for each level and column."""
    if isinstance(value, pd.Series):
        return {"index": plain(value.index.tolist()), "values": plain(value.tolist())}
    if isinstance(value, pd.DataFrame):
        columns = value.reset_index().to_dict("list")
        return {"levels": list(value.index.names), "columns": plain(columns)}
    if isinstance(value, dict):
        return {str(key): ANYTHING if key in FREE else plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, np.ndarray)):
        return [plain(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value


def attributes(result, names):
    return {name: getattr(result, name) for name in names.split()}


def command(line, status=0):
    """Run `python -m rvst` in this process, and return its standard output."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        with mock.patch.object(sys, "argv", ["rvst", *shlex.split(line)]):
            try:
                runpy.run_module("rvst", run_name="__main__")
            except SystemExit as end:
                assert (end.code or 0) == status, f"rvst {line}\n{out.getvalue()}{err.getvalue()}"
    return out.getvalue()


def raised(call):
    """The names of the classes that would catch what `call` raises."""
    try:
        call()
    except Exception as error:
        return {kind.__name__: True for kind in type(error).__mro__}
    raise AssertionError("Nothing was raised.")


def analysis(line):
    return json.loads(command(f"{line} --json"))


def law_of(sample):
    """What the seed does not decide, in a large sample."""
    quartiles = sample.quantile([0.25, 0.5, 0.75])
    return {"quartiles": quartiles, "probability": sample.attrs["probability"]}


def flags_of(*commands):
    pattern = re.compile(r"^  (?:-\w, )?(--[\w-]+)", re.MULTILINE)
    return {c: dict.fromkeys(pattern.findall(command(f"{c} --help")), True) for c in commands}


@contextlib.contextmanager
def working_in(folder):
    """Make `folder` the working directory, with a copy of the releases' files in it, unpacked."""
    before = Path.cwd()
    shutil.copytree(FILES, folder, dirs_exist_ok=True)
    for archive in FILES.glob("*.zip"):
        shutil.unpack_archive(archive, folder)
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)
