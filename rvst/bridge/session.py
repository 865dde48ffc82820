"""Calls to the functions in r/, from any thread. R starts on the first one."""

from __future__ import annotations

import sys
import threading
import uuid
import warnings
from collections import OrderedDict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable

from rvst.bridge.interrupts import DeferredInterrupt, handler_kept
from rvst.bridge.locate import r_folder, unsupported_system
from rvst.bridge.marshal import from_r, to_r
from rvst.errors import Caution, InputError, RError, SetupError, warn

_REMEDY = "Run `rvst doctor`: it lists what is missing and the command that mends it."
_CACHE_SIZE = 16


@dataclass(frozen=True, eq=False)
class Prepared:
    """Plain data that stands for the R value ``function(*arguments)`` as an argument of a call.

    The session keeps the most recently used values, and builds any other again.
    """

    function: str
    arguments: tuple[Any, ...]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass
class _Frame:
    """One call into R, and the Python functions that it may call back."""

    interrupt: DeferredInterrupt
    functions: list[Callable[[Any], Any]] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    error: BaseException | None = None


class _Session:
    def __init__(self) -> None:
        if unsupported := unsupported_system():
            raise SetupError("; ".join(unsupported))
        try:
            with handler_kept(), warnings.catch_warnings():
                # rpy2 warns about its environment and about threads.
                warnings.simplefilter("ignore")
                import rpy2.rinterface as ri
                from rpy2.rinterface_lib import openrlib

                # R ends the whole process if it starts without its base package.
                if not Path(openrlib.R_HOME, "library", "base").is_dir():
                    raise FileNotFoundError(f"there is no R in R_HOME, {openrlib.R_HOME}")
                ri.initr()
        except Exception as error:
            raise SetupError(f"R could not be started ({error}). {_REMEDY}") from error
        self.ri, self.lock = ri, openrlib.rlock
        self.frames: list[_Frame] = []
        self.cache: OrderedDict[str, Any] = OrderedDict()
        with self.lock:
            self._load_scripts()

    def _load_scripts(self) -> None:
        base, folder = self.ri.baseenv, r_folder()
        loader = base["new.env"](parent=base)
        base["sys.source"](str(folder / "load.R"), loader)
        scripts = loader["load_rvst"](str(folder))
        self.guarded_call, self.host_function = scripts["guarded_call"], scripts["host_function"]
        self.dispatch = self.ri.rternalize(self._call_back)

    def call(self, function: str, arguments: tuple[Any, ...], convert: bool) -> Any:
        # Every R object is created and freed under the lock, because rpy2 does not take the lock
        # itself when it frees one.
        with self.lock, DeferredInterrupt() as interrupt:
            frame = _Frame(interrupt)
            self.frames.append(frame)
            try:
                value = self._evaluate(function, arguments)
                if convert and frame.error is None:
                    value = from_r(self.ri, value)
            finally:
                self.frames.pop()
        if frame.error is not None:
            raise frame.error
        if frame.warnings:
            warn(*frame.warnings)
        return value

    def _evaluate(self, function: str, arguments: tuple[Any, ...]) -> Any:
        frame = self.frames[-1]
        converted = [to_r(self.ri, argument, self._special) for argument in arguments]
        if frame.error is not None:
            return None
        outcome = self.guarded_call(to_r(self.ri, function, self._special), *converted)
        value, error, noted = (outcome[0], (), ()) if len(outcome) == 1 else outcome
        frame.warnings += [Caution("r-warning", f"R warned in {function}: {t}") for t in noted]
        if frame.error is None and len(error) > 0:
            frame.error = _own_error(function, *error)
        return None if frame.error is not None else value

    def _special(self, value: Any) -> Any:
        if isinstance(value, Prepared):
            if value.token not in self.cache:
                built = self._evaluate(value.function, value.arguments)
                if built is None:
                    return self.ri.NULL
                self.cache[value.token] = built
                if len(self.cache) > _CACHE_SIZE:
                    self.cache.popitem(last=False)
            self.cache.move_to_end(value.token)
            return self.cache[value.token]
        if is_r_object(value):
            return value
        if callable(value):
            functions = self.frames[-1].functions
            functions.append(value)
            return self.host_function(self.dispatch, len(functions) - 1)
        raise TypeError(f"{type(value).__name__} cannot be sent to R")

    def _call_back(self, number: Any, argument: Any) -> Any:
        frame = self.frames[-1]
        try:
            plain, function = from_r(self.ri, argument), frame.functions[int(number[0])]
            with frame.interrupt.lifted():
                answer = function(plain)
            return self.ri.ListSexpVector([to_r(self.ri, answer, self._special)])
        except BaseException as error:
            frame.error = error
            return self.ri.ListSexpVector([])


def _own_error(function: str, kind: str, message: str) -> BaseException:
    if kind == "interrupt":
        return KeyboardInterrupt()
    if kind == "rvst_setup":
        return SetupError(f"{message} {_REMEDY}")
    if kind == "rvst_session":
        return SetupError(message)
    if kind == "rvst_input":
        return InputError(message)
    return RError(f"R failed in {function}: {message}")


_starting = threading.Lock()
_session: _Session | None = None


def _started() -> _Session:
    global _session
    if _session is None:
        with _starting, DeferredInterrupt():
            _session = _session or _Session()
    return _session


def call(function: str, *arguments: Any) -> Any:
    """Call an R function of rvst's, and return its value as plain data.

    Arguments are numbers, arrays, strings, lists, dicts, `Prepared` values, or functions of one
    argument. What such a function raises, Ctrl-C included, ends the call and is raised from here.
    """
    return _started().call(function, arguments, convert=True)


def is_r_object(value: Any) -> bool:
    """Whether `value` is an rpy2 object, which `call` can pass on. This does not start R."""
    interface = sys.modules.get("rpy2.rinterface")
    return interface is not None and isinstance(value, interface.Sexp)


def r_object(prepared: Prepared) -> Any:
    """Build a value that is an R list, and give it as an rpy2 ``ListVector``."""
    session = _started()
    with session.lock:
        value = session.call(prepared.function, prepared.arguments, convert=False)
        with DeferredInterrupt(), handler_kept():
            from rpy2.robjects import ListVector

            return ListVector(value)
