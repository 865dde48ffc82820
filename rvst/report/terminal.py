"""Blocks as text for a terminal."""

from __future__ import annotations

import textwrap
from typing import Iterable

from rvst.report.blocks import Block, Blocks, Bullets, Cells, Code, Columns, Heading, KeyFigures
from rvst.report.blocks import Paragraph, Table, Terms
from rvst.text.display import plain

_WIDTH = 100


def rendered(*parts: Iterable[Block]) -> str:
    """The blocks as text, with a blank line between one list of blocks and the next."""
    return "\n\n".join(filter(None, map(_part, parts)))


def _part(blocks: Iterable[Block]) -> str:
    printed = [(block, text) for block in _in_one_column(blocks) if (text := _text(block))]
    gaps = [_gap(above, below) for (above, _), (below, _) in zip(printed, printed[1:])]
    return "".join(gap + text for gap, (_, text) in zip(["", *gaps], printed))


def _in_one_column(blocks: Iterable[Block]) -> Blocks:
    for block in blocks:
        if isinstance(block, Columns):
            yield from (each for column in block.columns for each in _in_one_column(column))
        else:
            yield block


def _gap(above: Block, below: Block) -> str:
    """The separator between two blocks.

    A blank line comes before a heading, around a table and after a note. A heading stays joined to
    what follows it, and a note to what comes before it.
    """
    if isinstance(below, Heading):
        return "\n\n"
    if isinstance(above, Heading) or _is_note(below):
        return "\n"
    apart = isinstance(above, Table) or isinstance(below, Table) or _is_note(above)
    return "\n\n" if apart else "\n"


def _is_note(block: Block) -> bool:
    return isinstance(block, (Paragraph, Bullets)) and block.style == "note"


def _text(block: Block) -> str:
    """One block as text. It is empty for the blocks that only a page shows."""
    if not block:
        return ""
    if isinstance(block, Heading):
        return f"{plain(block.text)}\n{'-' * len(block.text)}"
    if isinstance(block, (Paragraph, KeyFigures)):
        return _lines(block.sentences)
    if isinstance(block, Bullets):
        return _lines(block.texts)
    if isinstance(block, Terms):
        return _lines(f"{name}: {text}" for name, text in block.pairs)
    if isinstance(block, Table):
        return _table(block.cells)
    return plain(block.text) if isinstance(block, Code) else ""


def _lines(sentences: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(plain(text), _WIDTH, break_on_hyphens=False, break_long_words=False)
        for text in sentences
        if text
    )


def _table(cells: Cells) -> str:
    rows = [list(map(plain, row)) for row in cells]
    first, *widths = (max(map(len, column)) for column in zip(*rows))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, rest, widths)]).rstrip()
        for name, *rest in rows
    )
