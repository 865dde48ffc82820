"""Numbers that stand for "no value", such as -99.99."""

from __future__ import annotations

import numpy as np

_FRACTIONAL = (-99.9, -99.99, -99.999, -999.9, -999.99, -9999.9, -9999.99, -99999.99)
_WHOLE = (-99, -999, -9999, -99999, -999999)
_RARE = (-66, -77, -88, 999, 999.9, 999.99, 9999, 9999.99, 99999, 999999)  # CRSP's, and nines
CODES = np.array([*_FRACTIONAL, *_WHOLE, *_RARE], dtype=float)
_FAR, _VERY_FAR = 3, 10  # times the size that one value in a hundred passes
_OFTEN = 3


def codes_in(values: np.ndarray) -> list[float]:
    """The codes that a column holds, where they cannot pass for its own values."""
    suspect = np.isin(values, CODES)
    others = values[~suspect & ~np.isnan(values)]
    codes, counts = np.unique(values[suspect], return_counts=True)
    if not len(others):
        return [code for code in codes if code not in _RARE]
    size = np.quantile(np.abs(others), 0.99)
    commonest = np.unique(others[others != 0], return_counts=True)[1].max(initial=1)
    found = []
    for code, count in zip(codes, counts):
        beyond = code < others.min() or code > others.max()
        if code in _RARE:
            is_code = beyond and abs(code) > _VERY_FAR * size
        else:
            telling = code in _FRACTIONAL or count > 1 or others.min() >= 0 or -code > _FAR * size
            is_code = beyond and telling or count >= _OFTEN * commonest
        found += [code] * bool(is_code)
    return found
