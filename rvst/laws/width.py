"""The limit on a vine's number of factors, and the warning given near that limit."""

from __future__ import annotations

from rvst.data.checks import require_rows_per_variable
from rvst.data.history import History
from rvst.errors import Caution, InputError
from rvst.laws.settings import Settings
from rvst.limits import VINE_ADVISED, VINE_LIMIT

#: Processor seconds for each row and pair copula, by fitter, on the machine of docs/performance.md.
_SECONDS = {"fast": 1e-6, "library": 1.7e-4}


def require_room_for_a_vine(history: History) -> None:
    if history.d > VINE_LIMIT:
        raise InputError(
            f"A vine takes at most {VINE_LIMIT} factors, and this book has {history.d:,}. Use "
            "law='t', the default at this width, with the method 'auto' or 'gkk'."
        )
    require_rows_per_variable(history)


def unwise_vine(history: History, settings: Settings) -> list[Caution]:
    """The warning, if any, that a vine of this many factors will be slow and unreliable."""
    if history.d <= VINE_ADVISED:
        return []
    pairs = settings.pair_count(history.d)
    seconds = _SECONDS[settings.fitter] * pairs * len(history.values)
    text = (
        f"A vine of {history.d} factors has {pairs:,} pair copulas, and takes about "
        f"{_duration(seconds)} on one core to fit. Its density has false peaks far from the data, "
        "so the search keeps near the data. law='t' (--law t) takes seconds, and suits this width."
    )
    return [Caution("wide-vine", text)]


def _duration(seconds: float) -> str:
    for unit, size in ("hours", 3600), ("minutes", 60):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(round(seconds, -1), 10):.0f} seconds"
