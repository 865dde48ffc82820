"""A backtest of simulated paths as text, as JSON and as a page."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Protocol, Sequence

import pandas as pd

from rvst.report import text
from rvst.report.analysis import versions
from rvst.report.backtest import VERSION, labelled, write_files
from rvst.report.exports import strict

FORMAT = "rvst-backtest-ahead"


class BacktestAhead(Protocol):
    """What ``rvst.backtest(ahead=...)`` returns. Its repr is its verdicts."""

    days: pd.DataFrame

    def summary(self) -> pd.Series:
        """The counts and scores."""


def _verdicts(backtest: BacktestAhead) -> list[str]:
    return repr(backtest).splitlines()


def as_text(backtest: BacktestAhead) -> str:
    return text.lines(*_verdicts(backtest))


def as_json(backtest: BacktestAhead) -> str:
    document = {
        "format": FORMAT,
        "version": VERSION,
        **{name: getattr(backtest, name) for name in ("level", "periods", "within")},
        "verdicts": _verdicts(backtest),
        "summary": backtest.summary().to_dict(),
        "days": labelled(backtest.days).to_dict("records"),
        "versions": versions(),
    }
    return json.dumps(strict(document), indent=2, allow_nan=False)


def write(backtest: BacktestAhead, path: Path, inputs: Sequence[Path], command: str) -> Path:
    """The page alone, or a folder of all the files. Returns the page's path."""
    from rvst import plots  # Matplotlib is slow to import.
    from rvst.report.figures import image
    from rvst.report.page import rendered

    page = rendered(
        "backtest_ahead.html",
        command=command,
        verdicts=_verdicts(backtest),
        breaches=image(plots.breaches, backtest),
        versions=versions(),
    )
    return write_files(path, inputs, page, labelled(backtest.days), lambda: as_json(backtest))
