"""Write docs/warnings.md from the list in rvst/cautions.ini: python scripts/warnings_page.py"""

from __future__ import annotations

from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).parents[1]
LIST, PAGE = ROOT / "rvst" / "cautions.ini", ROOT / "docs" / "warnings.md"
OPENING = """\
<!-- Made by scripts/warnings_page.py from rvst/cautions.ini. -->
# Warnings

Each warning has a `code`, which stays the same when its text is reworded, so a program can rely
on it. This page says what each warning means and, in italics, *what to do* about it. The message
itself names the column, date or factor concerned.

Options are mostly given by their Python names. On the command line, `header_line` is
`--header-line`, and so on. The [glossary](glossary.md) explains rvst's own terms.
"""


def sections() -> dict[str, dict[str, str]]:
    """Each heading's entries, by code."""
    parser = ConfigParser(delimiters=["="], interpolation=None)
    parser.read_string(LIST.read_text(encoding="utf-8"))
    return {heading: dict(parser[heading]) for heading in parser.sections()}


def page() -> str:
    lines = [OPENING]
    for heading, entries in sections().items():
        lines.append(f"## {heading}\n")
        for code, entry in sorted(entries.items()):
            meaning, remedy = entry.split(" | ")
            lines.append(f"- `{code}`: {meaning} *{remedy}*")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
