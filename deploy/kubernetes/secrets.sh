#!/usr/bin/env bash
# Issues the keys that DIR lacks for the master and WORKERS workers, and prints a Secret for each.
# Further arguments, such as --renew, go to `sgpd-master certs`. The authority's key stays in DIR.
# SGPD_MASTER names the binary, if it is not on the PATH.
set -euo pipefail

if (($# < 2)) || [[ ! $2 =~ ^[1-9][0-9]*$ ]] || (($2 < 2)); then
    echo "usage: $0 DIR WORKERS [--renew] | kubectl apply --server-side -f -    (2 or more workers)" >&2
    exit 2
fi
dir=$1 count=$2

# One host with several ports gets a key for each, all under that host's name: here the Service's.
workers=()
for ((i = 0; i < count; i++)); do workers+=("sgpd-worker:$i"); done
"${SGPD_MASTER:-sgpd-master}" certs --out "$dir" --workers "$(IFS=, && echo "${workers[*]}")" "${@:3}" >&2

secret() {
    local file text
    printf -- '---\napiVersion: v1\nkind: Secret\nmetadata:\n  name: %s\n  namespace: sgpd\ndata:\n' "$1"
    for file in ca.pem cert.pem key.pem; do
        text=$(base64 <"$dir/$2/$file" | tr -d '\n')
        echo "  $file: $text"
    done
}

secret sgpd-master-tls master
for ((i = 0; i < count; i++)); do secret "sgpd-worker-$i-tls" "sgpd-worker_$i"; done
