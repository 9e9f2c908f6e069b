#!/usr/bin/env bash
# Checks deploy/ offline: the manifests against the Kubernetes schemas, and the systemd unit.
#
#   PYTHON       a Python with kubernetes-validate==1.37.0 (default: python3)
#   SGPD_MASTER  the binary that issues the Secrets (default: target/debug's; skipped without one)
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
export SGPD_MASTER=${SGPD_MASTER:-${CARGO_TARGET_DIR:-target}/debug/sgpd-master}
if ! "$python" -c 'import kubernetes_validate' 2>/dev/null; then
    echo "$0: run '$python -m pip install kubernetes-validate==1.37.0', or set PYTHON" >&2
    exit 2
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

check() {
    if "${@:2}" &>"$work/log"; then
        echo "test $1 ... ok"
    else
        echo "test $1 ... FAILED"
        cat "$work/log" >&2
        exit 1
    fi
}

# Both tools pass some mistakes with a mere warning, so any output counts as failure.
silent() {
    local output status=0
    output=$("$@" 2>&1) || status=$?
    echo "$output"
    [[ $status == 0 && -z $output ]]
}

valid_manifests() { silent "$python" -m kubernetes_validate --strict --quiet -k 1.31 -k 1.37 "$@"; }

# The verifier wants the program to exist.
valid_unit() {
    mkdir -p "$work/unit"
    sed 's,^ExecStart=/usr/local/bin/sgpd-worker ,ExecStart=/bin/true ,' "$1" >"$work/unit/${1##*/}"
    silent systemd-analyze verify "$work/unit/${1##*/}"
}

# rejects CHECK FILE OLD NEW: the check fails on a copy with that mistake, and names it.
rejects() {
    local copy=$work/${2##*/}
    sed "s/$3/$4/" "$2" >"$copy"
    ! "$1" "$copy" >"$work/verdict" && grep -- "$4" "$work/verdict"
}

secrets_cover_every_replica() {
    local replicas
    replicas=$(sed -n 's/^  replicas: //p' "$workers")
    deploy/kubernetes/secrets.sh "$work/certs" "$replicas" >"$work/secrets.yaml" &&
        valid_manifests "$work/secrets.yaml" &&
        [[ $(awk '$1 ~ /key\.pem:$/ { print $2 }' "$work/secrets.yaml" | sort -u | wc -l) == $((replicas + 1)) ]] &&
        ! grep -qF "$(base64 <"$work/certs/ca/ca-key.pem" | tr -d '\n')" "$work/secrets.yaml"
}

workers=deploy/kubernetes/workers.yaml
check manifests_match_the_schemas valid_manifests deploy/kubernetes/*.yaml
check unknown_field_is_rejected rejects valid_manifests "$workers" readOnlyRootFilesystem readOnlyRoot
check unknown_kind_is_rejected rejects valid_manifests "$workers" StatefulSet StatefulSets
check wrong_type_is_rejected rejects valid_manifests "$workers" 288 owner-only
if command -v "$SGPD_MASTER" >/dev/null; then
    check secrets_cover_every_replica secrets_cover_every_replica
else
    echo "test secrets_cover_every_replica ... ignored, $SGPD_MASTER is missing"
fi

unit=deploy/systemd/sgpd-worker.service
if command -v systemd-analyze >/dev/null; then
    check systemd_unit_verifies valid_unit "$unit"
    check unknown_directive_is_rejected rejects valid_unit "$unit" ProtectHome ProtectHouse
else
    echo "test systemd_unit_verifies ... ignored, systemd-analyze is missing"
fi
