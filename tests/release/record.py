"""Write files/ with release 0.1.0. Only that release may: what later code writes pins nothing.

    git worktree add ../released ccf6fc8
    PYTHONPATH=../released python tests/release/record.py [PIN...]

With names it records only those pins, and leaves the other files as they are.
"""

import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import program
import signatures

import rvst
from rvst.validation import export_reference

ROWS = 300
SCALE = [[1.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 1.0]]


def write_inputs(files):
    """The rates are the European Central Bank's, per US dollar, in the crisis of 2008."""
    source = Path(rvst.__file__).parent / "data" / "ecb_usd_rates.csv"
    rates = pd.read_csv(source, index_col="date")[list(program.EXPOSURES)]
    rates.iloc[: ROWS + 1].to_csv(files / "rates.csv")
    positions = pd.Series(program.EXPOSURES, name="exposure").rename_axis("factor")
    positions.to_csv(files / "positions.csv")
    rng = np.random.default_rng(0)
    moves = rng.standard_normal((ROWS, 3)) @ np.linalg.cholesky(SCALE).T
    loss = moves @ [0.7, 0.3, -0.4] + 0.3 * rng.standard_normal(ROWS)
    rows = np.column_stack([moves, loss]) * np.sqrt(5 / rng.chisquare(5, (ROWS, 1)))
    table = pd.DataFrame(program.SPREAD * rows, columns=["a", "b", "c", "L"])
    table.to_csv(files / "simulated.csv", index=False, float_format="%.8f")


def write_stored_formats(files):
    book = rvst.read_portfolio("rates.csv", prices=True, positions="positions.csv")
    # A factor's kde_gpd could put a scenario on the join of its tail, where the seed moves it.
    margins = {"CAD": "skew_t", "JPY": "skew_t", "AUD": "azzalini_t", "loss": "kde_gpd"}
    model = rvst.fit(book, margins=margins)
    model.compare()
    model.save(files / "model.json")
    model = rvst.load(files / "model.json")
    model.bootstrap(**program.RESUMED, replicates=3, checkpoint=files / "bootstrap.jsonl")
    export_reference("kit", files / "model.json")
    shutil.make_archive(str(files / "kit"), "zip", base_dir="kit")
    program.command(f"{program.STUDY} --samples 2 --checkpoint study.jsonl")
    program.command(f"{program.ANALYSIS} --out out")
    shutil.copy("study.jsonl", files)
    shutil.copy("out/scenarios.json", files / "analysis.json")


def in_scratch(work, *arguments):
    with tempfile.TemporaryDirectory() as folder, program.working_in(folder):
        return work(*arguments)


def write_lines(path, members):
    """JSON with a line for each member, so that a change shows which it touched."""
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in members.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(names):
    files = program.FILES
    if Path(rvst.__file__).resolve().parents[1] == files.parents[2]:
        sys.exit("This is the present code. Put a checkout of the release on PYTHONPATH.")
    warnings.simplefilter("ignore", rvst.RvstWarning)
    if not names:
        shutil.rmtree(files, ignore_errors=True)
        files.mkdir()
        write_inputs(files)
        in_scratch(write_stored_formats, files)
        write_lines(files / "signatures.json", {n: signatures.of(n) for n in signatures.NAMES})
    expected = json.loads((files / "expected.json").read_text()) if names else {}
    for name in names or program.PINS:
        expected[name] = program.plain(in_scratch(program.PINS[name][0]))
        write_lines(files / "expected.json", expected)


if __name__ == "__main__":
    main(sys.argv[1:])
