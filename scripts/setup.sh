#!/bin/sh
# Installs what rvst needs to run on Debian 12 or 13, and makes .venv. `make setup` runs this.
set -eu
cd "$(dirname "$0")/.."
. scripts/steps.sh

step "1/3 Checking for R and the Python libraries, and installing Debian's if any are missing" \
    scripts/debian-packages.sh base
step "2/3 Installing rvst into .venv" scripts/venv.sh
step "3/3 Checking the R packages; compiling them the first time takes about seven minutes" \
    .venv/bin/rvst setup
