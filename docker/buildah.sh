#!/bin/sh
# Builds the Dockerfile with buildah, as root, and runs the image on a mounted folder.
# It needs no Docker engine and pulls no image. Any arguments go to `buildah build`.
set -eu
cd "$(dirname "$0")/.."

export BUILDAH_ISOLATION=chroot
base=localhost/rvst-debian:13
image=localhost/rvst
scratch=$(mktemp -d)
container=
trap 'rm -rf "$scratch"; [ -z "$container" ] || buildah rm "$container" >/dev/null' EXIT

if ! buildah inspect --type image $base >/dev/null 2>&1; then
    scripts/debian-root.sh trixie "$scratch/root"
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$scratch/root" /
    buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    buildah commit --quiet --rm "$container" $base
    container=
fi

buildah build --layers --pull-never --from $base --file docker/Dockerfile --tag $image "$@" .

# buildah runs a bare command, where Docker would put the entry point before it.
entry=$(buildah inspect --type image --format '{{index .OCIv1.Config.Entrypoint 0}}' $image)
container=$(buildah from --pull-never $image)
buildah run "$container" -- "$entry" doctor
buildah run "$container" -- "$entry" demo A
buildah rm "$container" >/dev/null

# On a mounted folder: as the image's own user, and as one that it does not know.
for user in 1000 4321; do
    folder=$scratch/$user
    install --directory --owner $user "$folder"
    cp rvst/data/ecb_usd_rates.csv examples/sterling_book.csv "$folder"
    container=$(buildah from --pull-never $image)
    buildah run --volume "$folder:/data" --user $user:$user "$container" -- \
        "$entry" run ecb_usd_rates.csv --prices --positions sterling_book.csv --out report
    [ "$(stat --format %u "$folder/report/report.html")" = $user ]
    buildah rm "$container" >/dev/null
done
container=
echo "$image is built, and wrote its report to a mounted folder."
