import re

import nbformat
import pytest

from scripts.notebooks import EXAMPLES, executed

# What each notebook must show, and how many figures it draws.
EXPECTED = {
    "first-analysis": (r"True loss / threshold: 1\.000", 4),
    "regimes": (r"Regime 0: CAD \+1\.\d%\nRegime 1: CAD -1\.\d%", 4),
    "for-r-users": (
        r"(?s)rvst +(\d+\.\d{5})\d\nrvinecopulib +\1\d\nVineCopula +\1\d.*"
        r"Largest gap: 0\.00000.*clayton.*AUD +-1\.3\d +-1\.[89]\d",
        0,
    ),
    "options-and-bonds": (
        r"(?s)0\.20 +-23\.7 +-22\.1.*Options +-7[78]\d{5}\.0.*"
        r"95% put +0 .*85% put +0 .*75% put +\+[23]\d\d\.",
        1,
    ),
    # The figures that the tutorial's text quotes.
    "tutorial": (
        r"(?s)loss of 2\.289 .*shortfall 2\.86.*GBP +\+2\.26% +\+1\.4\d% +\+3\.4\d%.*"
        r"5\.241 +1\.908.*GBP +\+56\.\d+ .*lost 9\.44 .*have lost 4\.62.*15\.5, and 21\.6 .*"
        r"today: 1 in 550,000\nall: 1 in 46,000",
        3,
    ),
}
NOTEBOOKS = [
    pytest.param(path, id=path.stem, marks=[] if path.stem == "tutorial" else pytest.mark.validate)
    for path in sorted(EXAMPLES.glob("*.ipynb"))
]


@pytest.mark.parametrize("path", NOTEBOOKS)
def test_a_notebook_runs_and_is_stored_with_the_same_results(path):
    assert path.stat().st_size < 400_000
    assert not re.search(r"/(tmp|home|root|usr|opt|work)/[\w.-]+[/.]", path.read_text("utf-8"))
    pattern, figures = EXPECTED[path.stem]
    for notebook in nbformat.read(path, as_version=4), executed(path):
        nbformat.validate(notebook)
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
        outputs = [output for cell in code for output in cell.outputs]
        shown = "\n".join(output.get("text") or output.data["text/plain"] for output in outputs)
        assert re.search(pattern, re.sub("\n+", "\n", shown)), shown
        assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
