"""A document as one HTML page that needs nothing else."""

from __future__ import annotations

from pathlib import Path

from rvst.report.blocks import Document, Figure
from rvst.text.progress import progress


def rendered(document: Document) -> str:
    import jinja2

    from rvst.report.figures import Image, image  # Matplotlib is slow to import.

    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections = [section for section in document.sections if section.blocks]
    count = sum(isinstance(block, Figure) for section in sections for block in section.blocks)
    with progress("Drawing", count) as tick:

        def drawn(figure: Figure) -> Image:
            result = image(figure.draw, titled=figure.titled)
            tick(1)
            return result

        return pages.get_template("page.html").render(
            document=document,
            sections=sections,
            drawn=drawn,
            kind_of=lambda block: type(block).__name__,
        )
