#!/bin/sh
# Makes .venv on Debian's Python and installs this checkout into it, unless that is already so.
set -eu
cd "$(dirname "$0")/.."

# The first python3 on PATH may be another one, which cannot see Debian's libraries.
python=/usr/bin/python3

# A virtual environment does not survive a move or a new Python.
home="$(pwd -P) $($python --version)"
if [ ! -x .venv/bin/python ] || [ "$(cat .venv/.home 2>/dev/null)" != "$home" ]; then
    rm -f .venv/.installed
    $python -m venv --system-site-packages .venv
    echo "$home" >.venv/.home
fi

if [ ! -x .venv/bin/rvst ] || ! cmp -s pyproject.toml .venv/.installed; then
    # Debian has seen to the dependencies, some under other names than pip would look for.
    .venv/bin/python -m pip install --quiet --no-index --no-deps --no-build-isolation --editable .
    cp pyproject.toml .venv/.installed
fi
