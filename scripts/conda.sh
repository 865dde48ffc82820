#!/bin/sh
# Installs rvst from conda-forge into .conda, with no need of root, and runs the demo.
# Usage: scripts/conda.sh                          set up, and run the demo
#        scripts/conda.sh test [PYTEST ARGUMENTS]  set up, add the test tools, and run the tests
set -eu
cd "$(dirname "$0")/.."

task=${1:-demo}
if [ "$task" != demo ] && [ "$task" != test ]; then
    echo "There is no task '$task'. Give none to run the demo, or 'test' to run the tests." >&2
    exit 2
fi

# The shell functions of these names are not seen by a script, but their variables are.
conda=
for candidate in micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}"; do
    if [ -n "$candidate" ] && command -v "$candidate" >/dev/null; then
        conda=$candidate
        break
    fi
done
if [ -z "$conda" ]; then
    echo "This needs micromamba, mamba or conda, and none is on PATH. micromamba is a single" >&2
    echo "file that needs no root. Install it, then run $0 again." >&2
    exit 1
fi

prefix=$(pwd -P)/.conda
# Another R's or Python's settings would mix its packages with the environment's own.
unset R_HOME R_LIBS R_LIBS_USER R_LIBS_SITE PYTHONHOME PYTHONPATH
export PYTHONNOUSERSITE=1

inside() { "$conda" run --prefix "$prefix" "$@"; }

# An environment does not survive a move, so the record of how it was made names its folder.
recipe() { echo "$prefix" && cat environment.yml; }

make_environment() {
    recipe | cmp -s - "$prefix/.recipe" && return
    rm -rf "$prefix"
    "$conda" env create --yes --prefix "$prefix" --file environment.yml &&
        recipe >"$prefix/.recipe"
}

add_test_tools() {
    cmp -s tests/conda-packages.txt "$prefix/.test-tools" && return
    "$conda" install --yes --prefix "$prefix" --override-channels --channel conda-forge \
        --file tests/conda-packages.txt && cp tests/conda-packages.txt "$prefix/.test-tools"
}

. scripts/steps.sh
step "1/3 Installing R and the Python libraries from conda-forge into .conda" make_environment
step "2/3 Installing rvst into .conda" \
    inside python -m pip install --no-index --no-deps --no-build-isolation --editable .
step "3/3 Checking the R packages; compiling them the first time takes several minutes" \
    inside rvst setup

if [ "$task" = test ]; then
    shift
    step "Adding the test tools" add_test_tools
    export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
    inside python -m pytest "$@"
else
    inside rvst demo A --out build/demo
    echo "To use rvst yourself, run: $(basename "$conda") activate $prefix" >&2
fi
