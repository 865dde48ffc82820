"""What the parts of a test's section share."""

from __future__ import annotations

from dataclasses import dataclass

from rvst.packs.outcome import Outcome
from rvst.packs.plan import Test
from rvst.packs.words import Words
from rvst.report.analysis import Analysis
from rvst.report.blocks import Cells
from rvst.report.tables import from_columns
from rvst.scenario.result import Scenario

#: The most factors or labels in a table, and the most in a sentence.
MOST_ROWS, MOST_NAMED = 10, 3


@dataclass(frozen=True, eq=False)
class Telling:
    """A test that has an answer, and the words to tell it in."""

    outcome: Outcome
    words: Words

    @property
    def test(self) -> Test:
        return self.outcome.test

    @property
    def analysis(self) -> Analysis:
        return self.outcome.analysis

    @property
    def scenario(self) -> Scenario:
        return self.analysis.lead.answer

    def with_gains(self, cells: Cells, gains: list[float]) -> Cells:
        """The table, with further columns for each row's gain."""
        return [row + more for row, more in zip(cells, from_columns(self.words.gains(gains)))]
