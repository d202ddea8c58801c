#!/usr/bin/env bash
# Build the image, and run its demo as Singularity would: read-only, as an unknown user, with no HOME and no network.
# Arguments go to the build command. docs/containers.md lists the variables.
set -euo pipefail
cd "$(dirname "$0")/.."

version=$(sed -n 's/^__version__ = "\(.*\)"/\1/p' scarbor_stream/_version.py)
image=${IMAGE:-scarbor-stream:$version}
has() { command -v "$1" >/dev/null; }
fail() {
    echo "error: $*" >&2
    exit 1
}

if [[ -n ${ENGINE-} ]]; then
    engine=$ENGINE
elif has buildah && has bwrap; then
    engine=buildah
elif has docker; then
    engine=docker
else
    fail "this needs Docker, or buildah and bwrap (on Debian: apt-get install buildah bubblewrap mmdebstrap)."
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
build=(--file containers/Dockerfile --tag "$image" --build-arg "REVISION=$(git rev-parse HEAD 2>/dev/null || true)")
[[ -z ${PIP_INDEX_URL-} ]] || build+=(--build-arg PIP_INDEX_URL)
# The script comes on standard input, and writes only to the container's own /tmp.
check=(env -i PATH=/usr/local/bin:/usr/bin:/bin bash -s "$version" "$(find scarbor_stream -name '*.pyx' | wc -l)")

# On Debian, the base can come from the machine's own package sources, so that no image registry is needed.
bootstrap_base() {
    has mmdebstrap && grep -qsx VERSION_CODENAME=bookworm /etc/os-release || return 0
    BASE_IMAGE=localhost/scarbor-stream-base
    if buildah inspect --type image $BASE_IMAGE &>/dev/null; then return; fi
    local sources container
    mapfile -t sources < <(find /etc/apt -name sources.list -o -name debian.sources)
    mmdebstrap --quiet --variant=apt bookworm "$work/base.tar" "${sources[@]}"
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$work/base.tar" /
    buildah commit --quiet --rm "$container" $BASE_IMAGE
}

case $engine in
docker)
    docker build "${build[@]}" ${BASE_IMAGE:+--build-arg "BASE=$BASE_IMAGE"} "$@" .
    docker run --rm --interactive --read-only --user 4321:4321 --network none --tmpfs /tmp \
        "$image" "${check[@]}" <containers/check.sh
    bytes=$(docker image inspect --format '{{.Size}}' "$image")
    ;;
buildah)
    # This needs no cgroups, so it also works where containers cannot be started.
    export BUILDAH_ISOLATION=${BUILDAH_ISOLATION:-chroot}
    [[ -n ${BASE_IMAGE-} ]] || bootstrap_base
    [[ -z ${PIP_CERT-} ]] || build+=(--volume "$PIP_CERT:/run/ca.crt:ro" --build-arg PIP_CERT=/run/ca.crt)
    buildah build "${build[@]}" ${BASE_IMAGE:+--build-arg "BASE=$BASE_IMAGE"} --output "type=tar,dest=$work/root.tar" "$@" .
    mkdir -m 755 "$work/root"
    tar -xpf "$work/root.tar" -C "$work/root" --exclude 'dev/*'
    # bwrap only renames the calling user, so root first becomes another one: then the files' permissions count.
    as_user=()
    ((EUID)) || as_user=(setpriv --reuid 4321 --regid 4321 --clear-groups)
    "${as_user[@]}" bwrap --unshare-all --die-with-parent --uid 4321 --gid 4321 --ro-bind "$work/root" / \
        --proc /proc --dev /dev --tmpfs /tmp --chdir / "${check[@]}" <containers/check.sh
    bytes=$(wc -c <"$work/root.tar")
    ;;
*) fail "ENGINE must be buildah or docker, not $engine." ;;
esac
echo "$image passed. Its size is $((bytes / 1000000)) MB."
