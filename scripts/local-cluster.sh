#!/usr/bin/env bash
# Starts worker processes on free loopback ports, and stops them when it ends.
set -euo pipefail

usage() {
    cat <<'TEXT'
Usage: local-cluster.sh [N] [--delayed K] [--delay SPEC] [-- COMMAND...]

Starts N workers (default 6) and prints SGPD_WORKERS=HOST:PORT,... With a command, runs it with
that variable set and exits with its status; without one, runs until interrupted.

  --delayed K    the last K workers straggle (default 1, or 0 for a single worker)
  --delay SPEC   by this much (default 5s; see sgpd-worker --help)

SGPD_WORKER_BIN names the binary; otherwise cargo builds it. The workers read other SGPD_
variables as usual, and have one thread each unless SGPD_THREADS is set.
TEXT
}

fail() {
    echo "error: $2" >&2
    exit "$1"
}

count=6 delayed='' delay=5s
while (($#)); do
    case $1 in
        -h | --help) usage && exit ;;
        --delayed | --delay)
            (($# > 1)) || fail 2 "$1 needs a value"
            if [[ $1 == --delay ]]; then delay=$2; else delayed=$2; fi
            shift
            ;;
        --) shift && break ;;
        [0-9]*) count=$1 ;;
        *) fail 2 "unknown argument '$1'; see --help" ;;
    esac
    shift
done
[[ $count =~ ^[1-9][0-9]{0,3}$ ]] || fail 2 "N must be from 1 to 9999"
delayed=${delayed:-$((count > 1))}
if ! [[ $delayed =~ ^(0|[1-9][0-9]{0,3})$ ]] || ((delayed > count)); then
    fail 2 "--delayed must be from 0 to $count"
fi

binary=${SGPD_WORKER_BIN:-}
if [[ -z $binary ]]; then
    manifest=$(dirname "${BASH_SOURCE[0]}")/../Cargo.toml
    binary=$(cargo build --release --manifest-path "$manifest" --package sgpd-worker \
        --message-format json-render-diagnostics | sed -n 's/.*"executable":"\([^"]*\)".*/\1/p')
fi
command -v "$binary" >/dev/null || fail 2 "cannot run '$binary'; set SGPD_WORKER_BIN"

dir=$(mktemp -d)
stop() {
    trap '' INT TERM HUP
    # The shell lists only its own live children, so a reused pid is never signalled.
    for pid in $(jobs -p); do
        kill -TERM "$pid" 2>/dev/null || true
        kill -CONT "$pid" 2>/dev/null || true
    done
    wait
    rm -rf "$dir"
}
trap stop EXIT
trap 'exit 129' HUP
trap 'exit 130' INT
trap 'exit 143' TERM

pids=()
for ((i = 0; i < count; i++)); do
    flags=(--listen 127.0.0.1:0 --threads "${SGPD_THREADS:-1}" --drain-timeout 1s)
    if ((i >= count - delayed)); then flags+=(--delay "$delay"); fi
    : >"$dir/$i"
    SGPD_LOG=${SGPD_LOG:-warn} "$binary" "${flags[@]}" >"$dir/$i" &
    pids+=($!)
done

workers=''
deadline=$((SECONDS + 60))
for ((i = 0; i < count; i++)); do
    until read -r _ _ address <"$dir/$i"; do
        kill -0 "${pids[i]}" 2>/dev/null || fail 1 "worker $((i + 1)) did not start"
        ((SECONDS < deadline)) || fail 1 "worker $((i + 1)) is not listening after a minute"
        sleep 0.05
    done
    note=''
    if ((i >= count - delayed)); then note=", delayed by $delay"; fi
    echo "worker $address, pid ${pids[i]}$note" >&2
    workers+=${workers:+,}$address
done

if (($#)); then
    # Stdout belongs to the command. It runs in the background so that signals are handled at once.
    echo "SGPD_WORKERS=$workers" >&2
    (
        trap - INT
        SGPD_WORKERS=$workers exec "$@"
    ) <&0 &
    wait $!
else
    echo "SGPD_WORKERS=$workers"
    echo "Press Ctrl-C to stop." >&2
    wait
fi
