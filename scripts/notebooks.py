"""Run the notebooks in examples/ and store their outputs: make notebooks"""

from __future__ import annotations

import json
import os
import re
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import nbformat
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, and nothing in them of this machine or of this run."""
    notebook = nbformat.read(path, as_version=4)
    metadata = dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, JUPYTER_PATH=folder):
        os.environ.pop("MPLBACKEND", None)
        # The machine's own kernel may be another Python, without rvst.
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        spec = Path(folder, "kernels", "this", "kernel.json")
        spec.parent.mkdir(parents=True)
        spec.write_text(json.dumps({"argv": argv, "display_name": "this", "language": "python"}))
        client = NotebookClient(notebook, kernel_name="this", timeout=600, record_timing=False)
        client.execute(cwd=folder)
    notebook.metadata = metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = _tidied(cell.outputs)
    return notebook


def _tidied(outputs: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """Of standard error only the warnings' own words stay: no file names, and no progress bars."""
    errors = [output for output in outputs if output.get("name") == "stderr"]
    warnings = "".join(re.findall(r"\w*Warning: .*\n", "".join(error.text for error in errors)))
    first = [nbformat.v4.new_output("stream", name="stderr", text=warnings)] if warnings else []
    return first + [output for output in outputs if output not in errors]


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(EXAMPLES.glob("*.ipynb"))):
        nbformat.write(executed(path), path)
