#!/usr/bin/env bash
# Measures sgpd beside its peers, and prints the tables of docs/performance.md.
# Usage: benchmark.sh [SECTION...]   (default: all; see --help)
# Needs Linux, `unshare` and `ip`, and an otherwise idle machine.
set -euo pipefail
cd "$(dirname "$0")/.."
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
venvs=$target/bench

cargo build --release --locked --bins --examples
[[ -d $venvs/venv ]] || python3 -m venv "$venvs/venv"
"$venvs/venv/bin/pip" install -q -r scripts/bench/requirements.txt .
# SPU pins an old NumPy, whose BLAS would be an unfair peer.
[[ -d $venvs/spu ]] || python3 -m venv "$venvs/spu"
"$venvs/spu/bin/pip" install -q spu==0.9.5

# MPyC listens on every interface, so everything runs where there is only loopback.
# The two variables would slow OpenBLAS.
exec scripts/loopback-only.sh \
    env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE BENCH_TARGET="$target" \
    "$venvs/venv/bin/python" scripts/bench/main.py "$@"
