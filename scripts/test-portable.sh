#!/usr/bin/env bash
# With the oldest Rust that Cargo.toml allows: checks the workspace, then runs the kernel's tests and
# one whole product on aarch64, under emulation. This says nothing of the speed on Arm.
# Needs micromamba, and Debian's qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-tools.sh rust
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
native=$target/debug
arm=aarch64-unknown-linux-gnu
emulate=(qemu-aarch64 -L /usr/aarch64-linux-gnu)
[[ -x $native/sgpd-worker ]] || cargo build --locked -p sgpd-worker

export PATH=$target/tools/rust/bin:$PATH CARGO_TARGET_DIR=$target/oldest
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=${emulate[*]}
rustc --version
cargo check --locked --workspace --all-targets
cargo test --locked --target $arm -p sgpd-kernel
cargo build --locked --target $arm -p sgpd-master -p sgpd-worker
built=$CARGO_TARGET_DIR/$arm/debug

work=$(mktemp -d)
trap 'jobs -p | xargs -r kill; wait; rm -rf "$work"' EXIT
awk -v dir="$work" -v n=150 -f scripts/product.awk

# Three workers are all needed. One is native, so the two processors must agree on every word.
"${emulate[@]}" "$built/sgpd-master" certs --out "$work/certs" --workers=127.0.0.1:{1,2,3} >/dev/null
workers=()
for i in 1 2 3; do
    worker=("${emulate[@]}" "$built/sgpd-worker")
    ((i > 1)) || worker=("$native/sgpd-worker")
    mkfifo "$work/stdout$i"
    "${worker[@]}" --listen 127.0.0.1:0 --tls-dir "$work/certs/127.0.0.1_$i" >"$work/stdout$i" &
    read -r _ _ address <"$work/stdout$i"
    workers+=(--workers "$address")
done
"${emulate[@]}" "$built/sgpd-master" multiply "$work"/{a,b}.csv -o "$work/c.csv" "${workers[@]}" \
    --tls-dir "$work/certs/master" --stragglers 0 --connect-timeout 60s --timeout 10m
cmp "$work/expected.csv" "$work/c.csv"
echo "the product on aarch64 is right"
