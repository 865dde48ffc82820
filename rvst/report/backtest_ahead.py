"""A backtest of simulated paths as text, as JSON and as a page."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Protocol, Sequence

import pandas as pd

from rvst.errors import Caution
from rvst.report import page, terminal
from rvst.report.backtest import VERSION, labelled, write_files
from rvst.report.blocks import Bullets, Code, Document, Figure, Heading, Paragraph, Section, Terms
from rvst.report.formats import json_document, versions

FORMAT = "rvst-backtest-ahead"


class BacktestAhead(Protocol):
    """What ``rvst.backtest(ahead=...)`` returns."""

    @property
    def days(self) -> pd.DataFrame:
        """A table with a row for the start of each tested period."""

    @property
    def warnings(self) -> Sequence[Caution]:
        """The warnings about the data."""

    def summary(self) -> pd.Series:
        """The counts and scores."""

    def _verdicts(self) -> list[str]:
        """What was tested, and then each finding."""


def as_text(backtest: BacktestAhead) -> str:
    return terminal.rendered([Paragraph(*backtest._verdicts())])


def as_json(backtest: BacktestAhead) -> str:
    body = {
        **{name: getattr(backtest, name) for name in ("level", "periods", "within")},
        "verdicts": backtest._verdicts(),
        "summary": backtest.summary().to_dict(),
        "days": labelled(backtest.days).to_dict("records"),
    }
    return json_document(FORMAT, VERSION, body, warnings=backtest.warnings)


def write(backtest: BacktestAhead, path: Path, inputs: Sequence[Path], command: str) -> Path:
    """Writes the page alone, or a folder of all the files, and returns the page's path."""
    from rvst import plots  # Matplotlib is slow to import.

    tested, *findings = backtest._verdicts()
    breaches = Figure(
        partial(plots.breaches, backtest),  # type: ignore[arg-type]
        "Losses and their forecast threshold",
        "Each loss stands at its period's end. Periods that overlap breach together.",
    )
    note = Paragraph(
        "The root of time stretches RiskMetrics' normal threshold for one row. No forecast used a "
        "row of its own period or a later one.",
        style="note",
    )
    record = Code(command), Heading("Versions", minor=True), Terms(list(versions().items()))
    alerts = Bullets(backtest.warnings, "alert")
    sections = [
        Section("findings", [Heading("Findings"), Bullets(findings), alerts, breaches, note]),
        Section("reproduce", [Heading("Reproducing it"), *record]),
    ]
    html = page.rendered(Document("Backtest", [tested], sections))
    return write_files(path, inputs, html, labelled(backtest.days), lambda: as_json(backtest))
