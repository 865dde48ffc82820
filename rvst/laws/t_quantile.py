"""Student's t quantiles, safe to ask for from several threads at once."""

from __future__ import annotations

import threading
from typing import Any

from scipy import stats

#: Older releases of SciPy, 1.10 among them, find the quantile by a Fortran search that keeps its
#: state in static variables. Two threads in it at once get wrong numbers, with no error.
_ONE_AT_A_TIME = threading.Lock()


def t_quantile(p: Any, nu: Any) -> Any:
    """The `p` quantiles of a standard t with `nu` degrees of freedom."""
    with _ONE_AT_A_TIME:
        return stats.t.ppf(p, nu)
