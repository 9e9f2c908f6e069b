#!/usr/bin/env bash
# Runs the Python examples, with the .venv and the sgpd-worker that scripts/test.sh leaves behind.
# Two examples download a model. Ray runs only where it can be confined to loopback.
set -euo pipefail
cd "$(dirname "$0")/.."

python=$PWD/.venv/bin/python
worker=${CARGO_TARGET_DIR:-target}/debug/sgpd-worker

if [[ ! -x $worker ]] || ! "$python" -c 'import sgpd'; then
    echo "error: run scripts/test.sh first" >&2
    exit 1
fi
"$python" -m pip --quiet --disable-pip-version-check install -r requirements/examples.txt

scratch=$(mktemp -d)
pid=
trap '[[ -z $pid ]] || kill "$pid"; rm -rf "$scratch"' EXIT

echo "== ridge"
"$python" examples/ridge.py

echo "== search"
"$python" examples/search.py

# The wheel is a debug build, so only the first block's matrices go to the workers.
echo "== prompts"
"$python" examples/prompts.py --matrices 4 --tokens 5

echo "== share picture"
"$python" scripts/share-picture.py "$scratch/share.png"

echo "== gRPC client"
mkfifo "$scratch/stdout"
"$worker" --listen 127.0.0.1:0 >"$scratch/stdout" &
pid=$!
read -r _ _ address <"$scratch/stdout"
"$python" examples/grpc_client.py "$address"

echo "== Ray"
if scripts/loopback-only.sh true; then
    HOME=$scratch RAY_TMPDIR=$scratch scripts/loopback-only.sh "$python" examples/ray_workers.py
else
    echo "skipped: no network namespace is available"
fi
