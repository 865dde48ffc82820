"""Whether a call's signature still takes what a release's took."""

import inspect
from pkgutil import resolve_name

REQUIRED = "required"


def of_all(calls):
    """`calls` maps a module or a class to the names in it."""
    return {home + name: of(home + name) for home, names in calls.items() for name in names.split()}


def of(name):
    """The positional parameters in order, and the default of each that can be named."""
    parameters = inspect.signature(resolve_name(name)).parameters.values()
    return {
        "positional": [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD],
        "defaults": {
            p.name: REQUIRED if p.default is p.empty else repr(p.default)
            for p in parameters
            if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        },
        "takes_others": any(p.kind is p.VAR_KEYWORD for p in parameters),
    }


def breaks(old, new):
    """How a call that suited `old` could fail or change under `new`.

    A keyword may move into or out of **options: a program's pins then show that it still works.
    """
    if new["positional"][: len(old["positional"])] != old["positional"]:
        yield f"the positional order was {old['positional']}, and is {new['positional']}"
    for name, default in old["defaults"].items():
        now = new["defaults"].get(name)
        if now is None and not new["takes_others"]:
            yield f"{name} is gone"
        elif now is not None and default not in (REQUIRED, now):
            yield f"{name} was {default} by default, and is {now}"
    for name, default in new["defaults"].items():
        if default == REQUIRED and name not in old["defaults"]:
            yield f"{name} is new, and required"
