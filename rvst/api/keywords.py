"""Keywords that one call passes on to another, shown in the signatures of both."""

from __future__ import annotations

from inspect import Parameter, signature
from typing import Any, Callable, Collection, Mapping, Sequence, TypeVar

Call = TypeVar("Call", bound=Callable[..., Any])


def keywords_of(
    source: Callable[..., Any], without: Collection[str] = ()
) -> Callable[[Call], Call]:
    """Put the keywords of `source`, with their defaults, in place of a call's ``**options``.

    They are then listed once in the code, and `help`, completion and the manual show them all.
    """
    parameters = signature(source).parameters.values()
    return _taking(
        [p for p in parameters if p.kind is Parameter.KEYWORD_ONLY and p.name not in without]
    )


def keywords_with(defaults: Mapping[str, Any]) -> Callable[[Call], Call]:
    """As `keywords_of`, for keywords that are listed with their defaults."""
    return _taking([Parameter(k, Parameter.KEYWORD_ONLY, default=v) for k, v in defaults.items()])


def _taking(keywords: Sequence[Parameter]) -> Callable[[Call], Call]:
    def spell_out(call: Call) -> Call:
        own = signature(call)
        named = [p for p in own.parameters.values() if p.kind is not Parameter.VAR_KEYWORD]
        passed_on = [p for p in keywords if p.name not in own.parameters]
        setattr(call, "__signature__", own.replace(parameters=[*named, *passed_on]))
        return call

    return spell_out
