#!/bin/sh
# Makes a minimal Debian system in a new folder, as root.
# Usage: scripts/debian-root.sh SUITE FOLDER
set -eu

debootstrap --variant=minbase "$1" "$2"
# It trusts what this machine trusts, so that it reaches its mirrors in the same way.
certificates=/usr/local/share/ca-certificates
[ ! -d $certificates ] || cp -R $certificates "$2/usr/local/share/"
rm -f "$2"/var/cache/apt/archives/*.deb
