"""A test's whole section, and its few lines for the first screen."""

from __future__ import annotations

from rvst.packs.board import advice, causes, history, likelihood
from rvst.packs.board.telling import Telling
from rvst.packs.plan import Test
from rvst.report.blocks import Blocks, Heading, Paragraph
from rvst.text.display import plain


def blocks(told: Telling) -> Blocks:
    yield Heading(plain(told.test.name))
    yield Paragraph(told.test.note)
    for part in likelihood, causes, history, advice:
        yield from part.blocks(told)


def in_brief(told: Telling) -> list[tuple[str, str]]:
    """The things that a reader must take away."""
    found = {
        "Why it is tested": [told.test.note],
        "How likely": [
            likelihood.sentence(told),
            likelihood.effect_of_the_market(told),
            likelihood.within_bounds(told),
        ],
        "What causes it": [causes.bounds(told), causes.sentence(told)],
        f"Which {told.words.noun}": [causes.leading_desk(told)],
        "What to do": advice.sentences(told),
    }
    return [(name, " ".join(filter(None, texts))) for name, texts in found.items() if any(texts)]


def unanswered(test: Test, reason: str) -> Blocks:
    yield Heading(plain(test.name))
    yield Paragraph("This test has no answer, and so it has not been passed.", style="lead")
    yield Paragraph(reason, style="alert", label="The reason:")
