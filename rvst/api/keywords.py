"""Keywords that one call passes on to another, shown in the signatures of both."""

from __future__ import annotations

from inspect import Parameter, signature
from typing import Any, Callable, Collection, TypeVar

Call = TypeVar("Call", bound=Callable[..., Any])


def keywords_of(
    source: Callable[..., Any], without: Collection[str] = ()
) -> Callable[[Call], Call]:
    """Put the keywords of `source`, with their defaults, in place of a call's ``**options``.

    They are then listed once in the code, and `help`, completion and the manual show them all.
    """

    def spell_out(call: Call) -> Call:
        own = signature(call)
        named = [p for p in own.parameters.values() if p.kind is not Parameter.VAR_KEYWORD]
        passed_on = [
            p
            for name, p in signature(source).parameters.items()
            if p.kind is Parameter.KEYWORD_ONLY and name not in (*own.parameters, *without)
        ]
        setattr(call, "__signature__", own.replace(parameters=[*named, *passed_on]))
        return call

    return spell_out
