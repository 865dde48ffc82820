"""The errors and warnings that rvst raises."""

from __future__ import annotations

import sys
import warnings
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator, TypeVar

Result = TypeVar("Result")

_PACKAGE = str(Path(__file__).parent / "_")[:-1]
_collector: ContextVar[list[Caution] | None] = ContextVar("collector", default=None)


class RvstError(Exception):
    """Base class of every error that rvst raises.

    Examples
    --------
    >>> import rvst
    >>> issubclass(rvst.InputError, rvst.RvstError)
    True
    """


class InputError(RvstError, ValueError):
    """Data, a file or an argument cannot be used as given. The message names the remedy.

    Examples
    --------
    >>> import rvst
    >>> rvst.datasets.portfolio("Z")
    Traceback (most recent call last):
    rvst.errors.InputError: name='Z' is not known. Use one of: 'A', 'B', 'C', 'D', 'fund'.
    """


class SetupError(RvstError):
    """R, rpy2 or an R package is missing or broken."""


class RError(RvstError):
    """R signalled an error."""


class NoScenarioError(RvstError):
    """The question is well formed, but this method has no answer to it.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> model.scenario(level=0.9995, method="gkk")
    Traceback (most recent call last):
    rvst.errors.NoScenarioError: ...
    """


class OutOfReach(InputError, NoScenarioError):
    """The loss asked about is more than the book can lose, or than the method can resolve."""


class TooManyFailures(RvstError):
    """So many bootstrap replicates failed that an interval would mislead."""


class Refusal(str):
    """The reason that there is no answer. `attempt` returns it in place of one."""


def attempt(work: Callable[[], Result], *refusals: type[Exception]) -> Result | Refusal:
    """Returns the result of `work`, or a `Refusal` if it raises one of `refusals`.

    A `SetupError` is always raised, since it is not a fault of the question.
    """
    try:
        return work()
    except SetupError:
        raise
    except refusals as error:
        return Refusal(error)


class Caution(str):
    """The text of a warning, with a `code` that stays the same if the text is reworded."""

    code: str

    def __new__(cls, code: str, text: str) -> Caution:
        caution = super().__new__(cls, text)
        caution.code = code
        return caution

    def __reduce__(self) -> tuple[Any, ...]:
        return Caution, (self.code, str(self))

    def prefixed(self, prefix: str) -> Caution:
        return Caution(self.code, prefix + self)


class RvstWarning(UserWarning):
    """Base class of every warning that rvst gives.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     scenario = model.scenario(threshold=0.2)
    >>> caught[0].message.code
    'extrapolated'
    """

    @property
    def code(self) -> str | None:
        """What kind of warning this is, such as "extrapolated"."""
        return getattr(self.args[0], "code", None)


@contextmanager
def collected() -> Iterator[list[Caution]]:
    """Collects the warnings given inside it in a list, without emitting them, in this thread."""
    cautions: list[Caution] = []
    token = _collector.set(cautions)
    try:
        yield cautions
    finally:
        _collector.reset(token)


def warn(*cautions: Caution) -> None:
    """Emit each as an `RvstWarning` that points at the caller's own line, unless `collected`."""
    if (collector := _collector.get()) is not None:
        collector.extend(cautions)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for caution in cautions:
        warnings.warn(RvstWarning(caution), stacklevel=level)


def require_choice(argument: str, value: Any, allowed: Iterable[str]) -> str:
    """Return `value` if it is one of `allowed`; else raise an error that lists them."""
    allowed = list(allowed)
    if not isinstance(value, str) or value not in allowed:
        listed = ", ".join(map(repr, allowed))
        raise InputError(f"{argument}={value!r} is not known. Use one of: {listed}.")
    return value


def require_count(argument: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < minimum:
        raise InputError(f"{argument} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)
