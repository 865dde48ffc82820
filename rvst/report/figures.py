"""The report's figures, as images that a page can carry within itself."""

from __future__ import annotations

import base64
import io
import warnings
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from matplotlib import style

from rvst.plots.canvas import detached

# Text is kept as text, so that the browser's fonts can show any alphabet. A fixed hash salt makes
# the SVG's element ids the same in every run.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "rvst", "font.size": 10}
_NO_METADATA = dict.fromkeys(["Date", "Creator", "Format", "Type"])


@dataclass(frozen=True)
class Image:
    source: str
    width: int


def image(draw: Callable[[], Any], titled: bool = True) -> Image:
    """What a function of `rvst.plots` draws, as SVG, whatever the user's Matplotlib settings."""
    with style.context(["default", _STYLE]), detached(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        ax = np.ravel(draw())[0]
        if not titled:
            ax.set_title("", loc="left")
        drawn = io.BytesIO()
        ax.figure.savefig(drawn, format="svg", dpi=150, metadata=_NO_METADATA)
    source = "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()
    return Image(source, round(100 * ax.figure.get_figwidth()))
