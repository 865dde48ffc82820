"""Numbers that stand for "no value", such as -99.99."""

from __future__ import annotations

import numpy as np

_FRACTIONAL = (-99.9, -99.99, -99.999, -999.9, -999.99, -9999.9, -9999.99, -99999.99)
_DIVIDED = (-0.9999, -99.99 / 100)  # -99.99 after percentages were turned into fractions
_WHOLE = (-99, -999, -9999, -99999, -999999)
# Less usual codes: those of CRSP, and runs of nines.
_RARE = (-66, -77, -88, 999, 999.9, 999.99, 9999, 9999.99, 99999, 999999)
CODES = np.array([*_FRACTIONAL, *_DIVIDED, *_WHOLE, *_RARE], dtype=float)
_FAR, _VERY_FAR = 3, 10  # multiples of the 99th percentile of a column's absolute values
_OFTEN = 3


def codes_in(values: np.ndarray) -> dict[float, bool]:
    """Return the missing-value codes in a column, each with True if certain or False if
    doubtful.
    """
    suspect = np.isin(values, CODES)
    others = values[~suspect & ~np.isnan(values)]
    codes, counts = np.unique(values[suspect], return_counts=True)
    if not len(others):
        return {code: True for code in codes if code not in _RARE}
    size = np.quantile(np.abs(others), 0.99)
    commonest = np.unique(others[others != 0], return_counts=True)[1].max(initial=1)
    found = {}
    for code, count in zip(codes, counts):
        beyond = code < others.min() or code > others.max()
        if code in _RARE:
            if beyond and abs(code) > _VERY_FAR * size:
                found[code] = True
        elif count >= _OFTEN * commonest or beyond and (code % 1 or count > 1 or others.min() >= 0):
            found[code] = True
        elif beyond and -code > _FAR * size:
            # Among whole basis points, a lone -99 may well be the crash that matters most.
            found[code] = -code > _VERY_FAR * size or bool((others % 1).any())
    return found
