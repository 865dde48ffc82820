"""Converts plain Python values to R and back.

Numbers are passed as column-major doubles. Row and column labels are not passed.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, Callable

import numpy as np


@functools.lru_cache(maxsize=256)
def _constant(kind: Any, *items: Any) -> Any:
    """A cached R vector: names, flags and shapes recur in every call, and are slow to convert."""
    return kind.from_iterable(items)


def to_r(ri: Any, value: Any, other: Callable[[Any], Any]) -> Any:
    """Convert `value` with the module `rpy2.rinterface`; `other` converts what is not data."""
    if value is None:
        return ri.NULL
    if isinstance(value, (bool, np.bool_)):
        return _constant(ri.BoolSexpVector, bool(value))
    if isinstance(value, str):
        return _constant(ri.StrSexpVector, value)
    if isinstance(value, (np.ndarray, int, float, np.number)):
        array = np.asarray(value, dtype=np.float64)
        vector = ri.FloatSexpVector.from_memoryview(array.flatten(order="F").data)
        if array.ndim > 1:
            vector.do_slot_assign("dim", _constant(ri.IntSexpVector, *array.shape))
        return vector
    if isinstance(value, Mapping):
        items = ri.ListSexpVector([to_r(ri, item, other) for item in value.values()])
        items.do_slot_assign("names", ri.StrSexpVector(list(value)))
        return items
    if isinstance(value, (list, tuple)):
        if value and all(isinstance(item, str) for item in value):
            return ri.StrSexpVector(value)
        return ri.ListSexpVector([to_r(ri, item, other) for item in value])
    return other(value)


def from_r(ri: Any, value: Any) -> Any:
    """Converts an R value to plain Python data that keeps no reference to R.

    Doubles become arrays, strings become lists, and R lists become dicts or lists.
    """
    kind = value.typeof
    if kind == ri.RTYPES.NILSXP:
        return None
    if kind == ri.RTYPES.STRSXP:
        return [str(item) for item in value]
    if kind == ri.RTYPES.REALSXP:
        if len(value) == 0:
            return np.empty(_attribute(value, "dim") or 0)
        # Not .memoryview(): each call drops a reference to None, which in time aborts Python.
        return np.array(value)
    if kind == ri.RTYPES.VECSXP:
        items = [from_r(ri, item) for item in value]
        names = _attribute(value, "names")
        return dict(zip(names, items)) if names else items
    raise TypeError(f"R scripts must return doubles, strings or lists, not {kind!r}")


def _attribute(value: Any, name: str) -> tuple[Any, ...]:
    return tuple(value.do_slot(name)) if name in value.list_attrs() else ()
