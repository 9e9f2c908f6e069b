#!/usr/bin/env bash
# Assembles stand-ins for the Dockerfile's base images from this machine's own files, for testing
# without an image registry. Needs a Debian-like system with gcc and a Rust toolchain.
set -euo pipefail

if (($# != 2)); then
    echo "usage: $0 rust|runtime TAG" >&2
    exit 2
fi
kind=$1 tag=$2
cd "$(dirname "$0")/.."
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# Prints the paths of the given programs and of the libraries they load.
programs() {
    local name path
    for name; do
        path=$(type -P "$name") || { echo "$0: $name is missing" >&2 && return 1; }
        echo "$path"
        ldd "$path" | awk '{ for (i = 1; i <= NF; i++) if ($i ~ /^\/(usr\/)?lib/) print $i }'
    done
}

# Copies the files and folders named on stdin, following links, to the same paths in the image.
add() { sort -u | xargs -d '\n' cp -RL --parents --target-directory "$root"; }

umask 022
root=$stage/root
mkdir -p "$root"/{etc,usr/{bin,lib,lib64}}
mkdir -m 1777 "$root/tmp"
for folder in bin lib lib64; do ln -s "usr/$folder" "$root/$folder"; done
echo 'hosts: files dns' >"$root/etc/nsswitch.conf"
system=/usr/bin:/bin
PATH=$system programs sh bash cat find install mkdir mv rm sleep | add
gcc -print-file-name=libgcc_s.so.1 | xargs realpath -s | add

rest=()
case $kind in
runtime) ;;
rust)
    sysroot=$(rustc --print sysroot)
    host=$(rustc -vV | sed -n 's/^host: //p')
    {
        PATH=$system programs cc ar as ld strip "$(gcc -print-prog-name=cc1)"
        programs "$sysroot"/bin/{cargo,rustc} | grep -v "^$sysroot/"
        dpkg -L libc6 libc6-dev linux-libc-dev "libgcc-$(gcc -dumpversion)-dev" |
            grep -E '\.(h|o)$|/lib(c|m|mvec|dl|rt|util|pthread|gcc_s)\.so[.0-9]*$|/lib(c_nonshared|dl|rt|util|pthread|gcc)\.a$'
        gcc -print-prog-name=collect2
        gcc -print-prog-name=lto-wrapper
        gcc -print-file-name=liblto_plugin.so
    } | add
    cargo fetch --quiet --locked --target "$host"
    # These are large, so they go straight into the archive.
    rest=(-C "$sysroot" bin/cargo bin/rustc "lib/rustlib/$host")
    for library in "$sysroot"/lib/*.so*; do rest+=("lib/${library##*/}"); done
    rest+=(-C "${CARGO_HOME:-$HOME/.cargo}" registry/index registry/cache)
    ;;
*)
    echo "$0: the kinds are rust and runtime" >&2
    exit 2
    ;;
esac

tar -c --owner 0 --group 0 --transform 's,^\(bin\|lib\|registry\)/,rust/&,S' -C "$root" . "${rest[@]}" |
    docker import - "$tag" \
        --change 'ENV PATH=/usr/local/bin:/usr/bin:/rust/bin CARGO_HOME=/rust CARGO_NET_OFFLINE=true'
