import json
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"
# What each notebook must print, and how many figures it draws.
EXPECTED = {
    "first-analysis": (r"True loss / threshold: 1\.000", 4),
    "regimes": (r"Regime 0: CAD \+1\.\d%\nRegime 1: CAD -1\.\d%", 4),
    "for-r-users": (r"rvst +(\d+\.\d{5})\d\nrvinecopulib +\1\d\nVineCopula +\1\d", 0),
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_bare_and_runs(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)

    # The machine's own kernel may be another Python, without rvst.
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = tmp_path / "kernels" / "this" / "kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": argv, "display_name": "this", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(notebook, kernel_name="this", timeout=600).execute(cwd=str(tmp_path))

    outputs = [output for cell in code for output in cell.outputs]
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    pattern, figures = EXPECTED[path.stem]
    assert re.search(pattern, printed), printed
    assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
