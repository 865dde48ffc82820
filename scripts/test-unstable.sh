#!/bin/sh
# Tests this checkout on the newest libraries: those of Debian unstable, in a folder of their own.
# Usage, as root: scripts/test-unstable.sh FOLDER [PYTEST ARGUMENTS]
set -eu
root=$(realpath -m "$1")
shift
cd "$(dirname "$0")/.."

[ -d "$root" ] || scripts/debian-root.sh unstable "$root"
if [ "$root" = / ] || ! grep -qs /sid "$root/etc/debian_version"; then
    echo "$root is not a separate Debian unstable system. Name a new folder." >&2
    exit 1
fi
cp /etc/resolv.conf /etc/hosts "$root/etc/"

mkdir -p "$root/opt/rvst"
find "$root/opt/rvst" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
git ls-files -z | tar --create --null --files-from - | tar --extract --directory "$root/opt/rvst"

# Mounts and processes live in namespaces of their own, so none outlasts the tests.
exec unshare --mount --pid --fork --kill-child sh -ec '
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    chroot "$0" /usr/bin/env -i -C /opt/rvst HOME=/root LANG=C.UTF-8 \
        PATH=/usr/sbin:/usr/bin sh -ec "$@"
' "$root" '
    scripts/debian-packages.sh base
    make test-tools
    .venv/bin/rvst doctor
    export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
    [ $# != 0 ] || set -- -n 2 --dist loadfile
    .venv/bin/python -m pytest "$@"
' sh "$@"
