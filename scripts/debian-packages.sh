#!/bin/sh
# Installs whichever Debian packages of the named groups are missing, as root or through sudo.
# Usage: scripts/debian-packages.sh [base] [optional] [dev] [test] [docs] [jupyter] [image]
set -eu

packages_of() {
    case "$1" in
    base)
        echo ca-certificates make r-base-core r-base-dev r-recommended libopenblas0-pthread \
            r-cran-assertthat r-cran-deoptim r-cran-mvtnorm r-cran-sn \
            python3-cffi python3-click python3-jinja2 python3-joblib python3-matplotlib \
            python3-numpy python3-openpyxl python3-pandas python3-rpy2 python3-scipy \
            python3-sklearn python3-threadpoolctl python3-tqdm python3-xlrd \
            python3-hatchling python3-venv
        ;;
    optional) echo python3-distributed python3-zstandard ;;
    dev)
        echo black flake8 mypy r-cran-lintr python3-build python3-hypothesis python3-ipykernel \
            python3-nbclient python3-pytest python3-pytest-timeout python3-pytest-xdist \
            python3-xlwt
        ;;
    test) echo chromium chromium-sandbox git quantlib-python ;;
    docs)
        echo python3-sphinx python3-myst-parser python3-nbsphinx python3-numpydoc furo pandoc \
            libjs-mathjax
        ;;
    jupyter) echo jupyter-notebook python3-ipykernel ;;
    image) echo buildah debootstrap ;;
    *)
        echo "There is no group '$1'. Use base, optional, dev, test, docs, jupyter or image." >&2
        return 2
        ;;
    esac
}

if ! command -v dpkg-query >/dev/null; then
    echo "This set-up is for Debian 12 and 13. Elsewhere, run scripts/conda.sh." >&2
    exit 1
fi

missing=
for group; do
    packages=$(packages_of "$group")
    for package in $packages; do
        status=$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null || true)
        [ "$status" = installed ] || missing="$missing $package"
    done
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ]; then
    sudo=
elif command -v sudo >/dev/null; then
    sudo=sudo
else
    echo "These Debian packages are missing:$missing" >&2
    echo "There is no sudo here. Run this as root, then try again: $0 $*" >&2
    echo "Or run scripts/conda.sh, which installs rvst from conda-forge and needs no root." >&2
    exit 1
fi

echo "Installing from Debian:$missing" >&2
# An unrelated source that cannot be reached is no reason to stop: the install decides.
$sudo apt-get update -qq || true
$sudo env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -q --no-install-recommends -o DPkg::Lock::Timeout=300 $missing
