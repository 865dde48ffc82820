"""Prices that were not adjusted for a split or a bonus issue, as the file's own fields reveal."""

from __future__ import annotations

import re
from typing import Any, Mapping

import numpy as np
import pandas as pd

from rvst.errors import Caution
from rvst.text.names import counted, folded, listed, row_name

#: The names of fields that give the previous close, or the change since it.
_STATES_A_CHANGE = re.compile(
    r"(?:px)?pre(?:v|vious)?(?:close|settle)(?:price)?"
    r"|(?:pct|percent|net)?(?:chg|change)(?:pct|percent)?|(?:daily|dly|total)?ret(?:urns?|x)?"
)
#: A field states the price's change if on this share of the rows the two agree this closely.
_USUAL_SHARE, _ROUNDING = 0.9, 0.003
#: A larger gap between the two, as the log of a ratio, is more than an ordinary dividend.
_LARGE_GAP = 0.08
_FEWEST_ROWS = 20


def states_a_change(field: Any) -> bool:
    return _STATES_A_CHANGE.fullmatch(re.sub(r"\W", "", folded(field))) is not None


def unadjusted(
    ticker: Any, levels: Any, fields: Mapping[Any, Any], index: pd.Index
) -> Caution | None:
    """Warn if the `levels` once moved far more than one of the ticker's other `fields` says."""
    if not isinstance(levels, np.ndarray) or not isinstance(index, pd.DatetimeIndex):
        return None
    stating = {k: v for k, v in fields.items() if states_a_change(k) and isinstance(v, np.ndarray)}
    if not stating or (levels > 0).sum() < _FEWEST_ROWS or not index.is_unique:
        return None
    rows = index.argsort()
    rows = rows[levels[rows] > 0]
    level, seen = levels[rows[1:]], levels[rows[1:]] / levels[rows[:-1]]
    for field, values in stating.items():
        value = values[rows[1:]]
        with np.errstate(all="ignore"):
            # As a previous close, a difference, a fraction and a percentage.
            stated = np.array([level / value, level / (level - value), 1 + value, 1 + value / 100])
            gaps = np.abs(np.log(stated / seen))
            agreeing = (gaps < _ROUNDING).mean(axis=1)
            form = agreeing.argmax()
            odd = (gaps[form] > _LARGE_GAP) & (abs(np.log(seen)) > abs(np.log(stated[form])))
        if agreeing[form] >= _USUAL_SHARE and odd.any():
            k = np.flatnonzero(odd)[gaps[form][odd].argmax()]
            others = f" They also disagree on {counted(int(odd.sum()) - 1, 'other date')}."
            return Caution(
                "unadjusted-price",
                f"The price of {listed([ticker])} moves by {seen[k] - 1:+.1%} at "
                f"{row_name(index[rows[k + 1]])}, but the file's own field {field!r} gives "
                f"{stated[form, k] - 1:+.1%}.{others * bool(odd.sum() > 1)} The prices seem not to "
                "be adjusted for a split, a bonus issue or a large dividend, which would then "
                "count as a market move. Use adjusted prices.",
            )
    return None
