"""Record a release's pins. Only that release may: what later code writes pins nothing.

    mkdir ../released && git archive d2ce9e3 | tar -x -C ../released
    python tests/release/record.py d2ce9e3 ../released [PIN...]

With names it records only those pins. Without, it also writes that release's part of files/ again.
"""

import json
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def write_lines(path, members):
    """JSON with a line for each member, so that a change shows which it touched."""
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in members.items()]
    path.parent.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(release, checkout, *names):
    sys.path.insert(0, str(Path(checkout).resolve()))
    rvst = import_module("rvst")
    if Path(rvst.__file__).resolve().parents[1] == ROOT:
        sys.exit(f"This is the present code. {checkout} must hold a checkout of the release.")
    sys.path[0] = str(ROOT)  # The release has tests of its own, and these are the ones to run.
    program = import_module(f"tests.release.{release}")
    from tests.release import pinning, signatures

    def in_scratch(work):
        with tempfile.TemporaryDirectory() as folder, pinning.working_in(folder):
            return work()

    warnings.simplefilter("ignore", rvst.RvstWarning)
    folder = pinning.EXPECTED / release
    if not names:
        in_scratch(program.write_files)
        write_lines(folder / "signatures.json", signatures.of_all(program.CALLS))
    expected = json.loads((folder / "pins.json").read_text()) if names else {}
    for name in names or program.pinned:
        expected[name] = pinning.plain(in_scratch(program.pinned[name][0]))
        write_lines(folder / "pins.json", expected)


if __name__ == "__main__":
    main(*sys.argv[1:])
