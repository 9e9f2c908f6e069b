#!/usr/bin/env bash
# Issues the keys that DIR lacks for the master and REPLICAS workers, and prints them as Secrets.
# The authority's key stays in DIR. SGPD_MASTER names the binary, if it is not on the PATH.
set -euo pipefail

if (($# != 2)) || [[ ! $2 =~ ^[1-9][0-9]*$ ]] || (($2 < 2)); then
    echo "usage: $0 DIR REPLICAS | kubectl apply --server-side -f -    (2 or more replicas)" >&2
    exit 2
fi
dir=$1 replicas=$2

# One host with several ports gets a key for each, all under that host's name: here the Service's.
workers=()
for ((i = 0; i < replicas; i++)); do workers+=("sgpd-worker:$i"); done
"${SGPD_MASTER:-sgpd-master}" certs --out "$dir" --workers "$(IFS=, && echo "${workers[*]}")" >&2

secret() { printf -- '---\napiVersion: v1\nkind: Secret\nmetadata:\n  name: %s\n  namespace: sgpd\ndata:\n' "$1"; }
entry() {
    local text
    text=$(base64 <"$dir/$2" | tr -d '\n')
    echo "  $1: $text"
}

secret sgpd-master-tls
for file in ca.pem cert.pem key.pem; do entry "$file" "master/$file"; done
secret sgpd-worker-tls
entry ca.pem master/ca.pem
for ((i = 0; i < replicas; i++)); do
    for file in cert.pem key.pem; do entry "sgpd-worker-$i.$file" "sgpd-worker_$i/$file"; done
done
