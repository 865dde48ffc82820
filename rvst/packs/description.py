"""The one description of a pack, rendered as text, as a page and as JSON."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Mapping, Sequence

from rvst.errors import Caution
from rvst.packs import summary
from rvst.packs.record import FORMAT, TOLERANCE, VERSION
from rvst.packs.running import Result
from rvst.packs.words import Words, day
from rvst.report import page, sentences, terminal
from rvst.report.blocks import Blocks, Bullets, Code, Columns, Document, Folded, Heading
from rvst.report.blocks import Paragraph, Section, Terms
from rvst.report.formats import json_document, versions
from rvst.report.model_tables import spelled
from rvst.report.sections import cautions
from rvst.text.display import name_list, plain
from rvst.text.names import counted

#: The most tests in the page's menu, and the most differences that are spelled out.
_MOST_IN_MENU, _MOST_DIFFERENCES = 12, 10
_FOOTER = "Made with rvst. In the pack's folder, pack.json and tests.csv hold the figures in full."


@dataclass(frozen=True, eq=False)
class Description:
    """`facts` are the JSON's keys beside its tests, and `settings` the plan's [model].

    `differences` is None unless this pack is an earlier one, run again.
    """

    words: Words
    results: Sequence[Result]
    warnings: Sequence[Caution]
    facts: Mapping[str, Any]
    settings: Mapping[str, Any]
    differences: Sequence[str] | None

    def as_json(self) -> str:
        body: dict[str, Any] = {**self.facts, "tests": [result.entry for result in self.results]}
        if self.differences is not None:
            body.update(matches=not self.differences, differences=self.differences)
        book, warnings = self.words.book, self.warnings
        return json_document(
            FORMAT, VERSION, body, book=book, warnings=warnings, settings=self.settings
        )

    def as_text(self) -> str:
        opening = Heading(self.words.plan.title), Paragraph(*self._opening())
        count = cautions.count(self.warnings)
        return terminal.rendered(opening, self._summary(page=False), self._check(), [count])

    def as_html(self) -> str:
        has_menu = len(self.results) <= _MOST_IN_MENU
        first = [*self._summary(page=True), *self._check(), self._caveat()]
        sections = [
            Section("summary", first, style="summary" + " breached" * self.facts["breached"])
        ]
        for k, result in enumerate(self.results, 1):
            style = "board breached" if result.entry["breached"] else "board"
            menu = plain(result.entry["name"]) * has_menu
            sections.append(Section(f"test-{k}", result.blocks, menu, style))
        warnings = cautions.listed(self.warnings)
        warnings.style = "appendix"
        sections += [warnings, Section("appendix", self._appendix(), "Appendix")]
        title = plain(self.words.plan.title)
        return page.rendered(Document(title, self._opening(), sections, _FOOTER))

    def _opening(self) -> list[str]:
        as_of, end, capital = self.facts["as_of"], self.facts["data_end"], self.words.plan.capital
        found = [f"Reverse stress tests as of {day(as_of or end)}." if as_of or end else ""]
        if as_of and end != as_of:
            found.append(f"The market data ends on {day(end)}.")
        if capital is not None:
            found.append(f"The capital is {self.words.money(capital)}.")
        return [text for text in [*found, self.words.plan.note] if text]

    def _summary(self, page: bool) -> Blocks:
        return summary.verdicts(self.results, self.words, self.facts["since"], page)

    def _caveat(self) -> Paragraph:
        if not self.warnings:
            return Paragraph()
        return Paragraph(
            "The chances are estimates from past market moves. The verdicts make no allowance for "
            "the technical warnings at the end, so ask whoever presents this pack whether they "
            "matter.",
            style="note",
            link=(f"See the {counted(len(self.warnings), 'warning')}.", "warnings"),
        )

    def _check(self) -> Blocks:
        """Whether a pack that was run again has the figures that it recorded."""
        if (differences := self.differences) is None:
            return
        if not differences:
            parts = f"{1 / TOLERANCE:,.0f}"
            yield Paragraph(f"The figures match the recorded pack's, to 1 part in {parts}.")
            return
        count = counted(len(differences), "figure differs", "figures differ")
        yield Paragraph(f"The figures do not match the recorded pack's: {count}.", style="alert")
        yield Bullets(differences[:_MOST_DIFFERENCES])
        yield Paragraph(self.facts["record"]["changed_versions"])

    def _appendix(self) -> Blocks:
        book, record = self.words.book, self.facts["record"]
        yield Heading("Appendix")
        yield Paragraph("This part is for whoever checks the model.", style="note")
        yield Heading("The data", minor=True)
        yield Paragraph(sentences.data_line(book))
        yield Bullets([note for note in book.notes if not isinstance(note, Caution)], "note")
        for result in self.results:
            if result.evidence:
                yield Heading(f"Evidence for {plain(result.entry['name'])}", minor=True)
                yield from result.evidence
        yield Heading("The record", minor=True)
        yield Paragraph(
            f"This pack was made at {record['made']}. Its folder holds the plan and a copy of all "
            "the data, positions included, so guard the folder as you would the data. To run the "
            "pack again and check its figures:"
        )
        yield Code("rvst pack FOLDER")
        files = [record["plan"], *record["inputs"]]
        yield Terms([(plain(file["path"]), f"SHA-256 {file['sha256']}") for file in files])
        titled = {"Model": spelled(dict(self.settings)), "Versions": versions()}
        yield Columns([[Heading(k, minor=True), Terms(list(v.items()))] for k, v in titled.items()])
        text = self.words.plan.text.decode("utf-8-sig")
        yield Folded("The plan", [Code(text)], is_open=len(self.results) <= _MOST_IN_MENU)


def warnings_of(results: Sequence[Result], of_reading: Sequence[Caution]) -> list[Caution]:
    """Each once. A warning that is not about every test names the tests that it is about."""
    tests: dict[Caution, list[str]] = {}
    for result in results:
        for caution in result.warnings:
            tests.setdefault(caution, []).append(f"“{plain(result.entry['name'])}”")
    answered = sum(result.entry["reason"] is None for result in results)
    found = [
        (
            caution
            if caution in of_reading or len(names) == answered > 1 and caution.code != "no-answer"
            else caution.prefixed(f"For {name_list(names, _MOST_IN_MENU)}: ")
        )
        for caution, names in tests.items()
    ]
    return list(dict.fromkeys([*of_reading, *found]))
