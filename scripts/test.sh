#!/usr/bin/env bash
# Tests the Rust workspace, then builds the Python wheel and tests it in .venv.
# Needs Rust, a C compiler and Python 3.11 or later, which PYTHON may name. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
target=${CARGO_TARGET_DIR:-$PWD/target}

if ! "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "error: this needs Python 3.11 or later with venv (on Debian, python3-venv);" \
        "install it, or name it in PYTHON" >&2
    exit 1
fi

cargo test --locked

[[ -x .venv/bin/pip ]] || "$python" -m venv .venv
pip() { .venv/bin/python -m pip --quiet --disable-pip-version-check "$@"; }
pip install -r requirements/test.txt

wheels=$(mktemp -d)
trap 'rm -rf "$wheels"' EXIT
.venv/bin/maturin build --locked --profile dev --interpreter .venv/bin/python --out "$wheels"
pip install --force-reinstall --no-deps "$wheels"/*.whl

SGPD_MASTER=$target/debug/sgpd-master .venv/bin/python -m pytest "$@"
