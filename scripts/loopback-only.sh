#!/usr/bin/env bash
# Runs a command in a new network namespace that has loopback and nothing else.
# Needs Linux, unshare and ip, and either root or unprivileged user namespaces.
set -euo pipefail

flags=(--net)
[[ $EUID -eq 0 ]] || flags+=(--map-root-user)
PATH=$PATH:/usr/sbin:/sbin
exec unshare "${flags[@]}" sh -c 'ip link set lo up && exec "$@"' sh "${@:?give a command}"
