"""The parts from which every report is described, before it is rendered as text or as a page.

All their text is plain: the renderers escape it. A block with no content is left out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, Iterable, Iterator, Mapping, Sequence, Union

#: Rows of cells, the header first. Each row's first cell names it.
Cells = list[list[str]]


@dataclass(frozen=True)
class Heading:
    """A section's title, or with `minor` that of a part of it."""

    text: str
    minor: bool = False


class Paragraph:
    """Sentences, of which empty ones are dropped. A terminal starts each on a new line.

    `style` is "lead", "note", "alert" or empty. On a page, a `label` opens the paragraph in bold,
    and a `link` closes it: the link's text, and the id of a section.
    """

    def __init__(
        self, *sentences: str, style: str = "", label: str = "", link: Sequence[str] = ()
    ) -> None:
        self.sentences = [text for text in sentences if text]
        self.style, self.label, self.link = style, label, link

    def __bool__(self) -> bool:
        return bool(self.sentences)


@dataclass(frozen=True)
class Bullets:
    texts: Sequence[str]
    style: str = ""

    def __bool__(self) -> bool:
        return bool(self.texts)


@dataclass(frozen=True)
class Table:
    """`style` is a class of the style sheet, and `row_styles` has one for each row of the body.

    A page draws the `bars` beside the first rows, all to one scale: gains right, and losses left.
    """

    cells: Cells
    style: str = ""
    row_styles: Sequence[str] = ()
    bars: Sequence[float] = ()

    def bar_spans(self) -> list[tuple[float, float]]:
        """Where each bar starts and how long it is, as shares of its cell's width."""
        low, high = min(0, *self.bars), max(0, *self.bars)
        width = high - low or 1
        return [((min(bar, 0) - low) / width, abs(bar) / width) for bar in self.bars]

    def __bool__(self) -> bool:
        return bool(self.cells)


@dataclass(frozen=True)
class Terms:
    """Names, each with its value or its meaning."""

    pairs: Sequence[tuple[str, str]]
    style: str = ""

    def __bool__(self) -> bool:
        return bool(self.pairs)


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class KeyFigures:
    """Each has a name, a value and a meaning. A terminal prints the `sentences` instead."""

    figures: Sequence[tuple[str, str, str]]
    sentences: Sequence[str] = ()


@dataclass(frozen=True)
class Figure:
    """A plot, which only a page shows. `draw` is called then, and returns Matplotlib's axes."""

    draw: Callable[[], Any]
    subject: str
    caption: str = ""
    titled: bool = True


@dataclass(frozen=True)
class Folded:
    """Detail that a page shows on request, and that a terminal leaves out."""

    summary: str
    blocks: Sequence[Block]
    is_open: bool = False


@dataclass(frozen=True)
class Columns:
    """Lists of blocks that a page sets side by side."""

    columns: Sequence[Sequence[Block]]


Block = Union[Heading, Paragraph, Bullets, Table, Terms, Code, KeyFigures, Figure, Folded, Columns]
Blocks = Iterator[Block]


class Section:
    """Blocks under one `id`. A page's menu lists the section if it has a `menu` entry."""

    def __init__(self, id: str, blocks: Iterable[Block], menu: str = "", style: str = "") -> None:
        self.id, self.menu, self.style = id, menu, style
        self.blocks = [block for block in blocks if block]


@dataclass(frozen=True)
class Document:
    """A whole report. The `opening` sentences stand under its title."""

    title: str
    opening: Sequence[str]
    sections: Sequence[Section]
    footer: str = "Made with rvst."


def provenance(settings: Mapping[str, str], versions: Mapping[str, str], data_hash: str) -> Blocks:
    """What a reader needs, besides the command, to repeat a result."""
    titled = {"Settings": settings, "Versions": versions}
    yield Columns([[Heading(name, True), Terms(list(titled[name].items()))] for name in titled])
    yield Heading("SHA-256 of the moves and losses", minor=True)
    yield Code(data_hash)
