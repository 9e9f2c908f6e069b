#!/usr/bin/env bash
# Checks deploy/: applies the manifests to a real API server and controller manager, runs a worker as
# they and the systemd unit would, and verifies the unit. All of it stays on a loopback of its own.
#
# Needs etcd, kube-apiserver, kube-controller-manager and kubectl (see scripts/install-tools.sh),
# openssl, curl, systemd-analyze, and what scripts/loopback-only.sh needs.
#
#   PYTHON                    a Python with kubernetes-validate==1.37.0 (default: python3)
#   SGPD_MASTER, SGPD_WORKER  the binaries (default: target/debug's)
set -euo pipefail
cd "$(dirname "$0")/.."
[[ ${1:-} == --isolated ]] || exec scripts/loopback-only.sh scripts/check-deploy.sh --isolated

python=${PYTHON:-python3}
target=${CARGO_TARGET_DIR:-$PWD/target}
export SGPD_MASTER=${SGPD_MASTER:-$target/debug/sgpd-master}
worker=${SGPD_WORKER:-$target/debug/sgpd-worker}
PATH=$PATH:$target/tools/kubernetes/bin

need() {
    local program
    for program in "${@:2}"; do
        command -v "$program" >/dev/null || { echo "$0: $program is missing; $1" >&2 && exit 2; }
    done
}
need "run 'cargo build'" "$SGPD_MASTER" "$worker"
need "run 'scripts/install-tools.sh kubernetes'" etcd kube-apiserver kube-controller-manager kubectl
need "install it from your distribution" openssl curl systemd-analyze
if ! "$python" -c 'import kubernetes_validate' 2>/dev/null; then
    echo "$0: run '$python -m pip install kubernetes-validate==1.37.0', or set PYTHON" >&2
    exit 2
fi

work=$(mktemp -d)
clean_up() {
    # An API server that is asked politely waits for its etcd.
    jobs -p | xargs -r kill -KILL || true
    wait
    rm -rf "$work"
} 2>/dev/null
trap clean_up EXIT
# shellcheck source=scripts/deploy/control-plane.sh
source scripts/deploy/control-plane.sh

check() {
    if "${@:2}" &>"$work/log"; then
        echo "test $1 ... ok"
    else
        echo "test $1 ... FAILED"
        cat "$work/log" >&2
        exit 1
    fi
}

# Tries for three minutes, and shows the last attempt if none succeeds.
eventually() {
    local end=$((SECONDS + 180))
    until "$@" &>"$work/attempt"; do
        ((SECONDS < end)) || { cat "$work/attempt" && return 1; }
        sleep 0.5
    done
}

# The tools pass some mistakes with a mere warning, so any output counts as failure.
silent() {
    local output status=0
    output=$("$@" 2>&1) || status=$?
    echo "$output"
    [[ $status == 0 && -z $output ]]
}

# prints TEXT COMMAND...
prints() {
    local output
    output=$("${@:2}")
    echo "expected '$1', got '$output'"
    [[ $output == "$1" ]]
}

# rejects CHECK FILE OLD NEW: the check fails on a copy with that mistake, and names it.
rejects() {
    local copy=$work/${2##*/}
    sed "s/$3/$4/" "$2" >"$copy"
    ! "$1" "$copy" >"$work/verdict" && grep -- "$4" "$work/verdict"
}

# The validator reads no List, so it is given the items as documents.
valid_manifests() {
    "$python" -c '
import sys, yaml
documents = [one for path in sys.argv[1:] for one in yaml.safe_load_all(open(path))]
yaml.safe_dump_all([item for one in documents for item in one.get("items", [one])], sys.stdout)
' "$@" >"$work/items.yaml" &&
        silent "$python" -m kubernetes_validate --strict --quiet -k 1.31 -k 1.37 "$work/items.yaml"
}

# The verifier wants the program to exist.
valid_unit() {
    mkdir -p "$work/unit"
    sed 's,^ExecStart=/usr/local/bin/sgpd-worker ,ExecStart=/bin/true ,' "$1" >"$work/unit/${1##*/}"
    silent systemd-analyze verify "$work/unit/${1##*/}"
}

restarts_after_a_failed_lookup() {
    local status=0
    timeout 60 "$worker" --listen worker.invalid:50051 --insecure || status=$?
    ((status == 1)) && grep -x Restart=on-failure "$unit" && grep -x StartLimitIntervalSec=0 "$unit" &&
        ! grep -E "^RestartPreventExitStatus=.*\\b$status\\b" "$unit"
}

apply() { kubectl apply --warnings-as-errors "$@"; }
apply_secrets() { deploy/kubernetes/secrets.sh "$work/certs" 6 "$@" | apply --server-side -f -; }
pods() { kubectl get pods -l "app.kubernetes.io/name=$1" -o "jsonpath={range .items[*]}$2{'\\n'}{end}"; }
count() { "$@" | sort -u | grep -c .; }
secret() { kubectl get secret "$1" -o "go-template={{index .data \"$2\" | base64decode}}"; }

# The manual's commands.
apply_manifests() {
    apply -f deploy/kubernetes/namespace.yaml -f deploy/kubernetes/network-policy.yaml &&
        apply_secrets && apply -f "$workers" &&
        kubectl create --warnings-as-errors -f deploy/kubernetes/job.yaml
}

pods_are_created() {
    eventually prints 6 count pods sgpd-worker '{.metadata.name}' &&
        eventually prints 1 count pods sgpd-master '{.metadata.name}'
}

# The control: the same Job, less one of the level's demands, gets no pod.
restricted_is_enforced() {
    sed 's/sgpd-multiply/careless/; /allowPrivilegeEscalation/d' deploy/kubernetes/job.yaml | kubectl create -f - &&
        eventually refusal_is_recorded
}
refusal_is_recorded() {
    kubectl get events --field-selector involvedObject.name=careless | grep 'violates PodSecurity "restricted'
}

# Prints a checksum of the key in each Secret that a pod mounts.
keys_of_pods() {
    local name
    for name in $(pods sgpd-worker '{..secretName}' && pods sgpd-master '{..secretName}' | sort -u); do
        prints 'ca.pem cert.pem key.pem ' kubectl get secret "$name" \
            -o "go-template={{range \$file, \$_ := .data}}{{\$file}} {{end}}" >&2 || return 1
        secret "$name" key.pem | cksum
    done
}

each_pod_has_only_its_own_key() {
    keys_of_pods >"$work/keys" && prints 7 grep -c . "$work/keys" && prints 7 count cat "$work/keys" &&
        ! grep -xF "$(cksum <"$work/certs/ca/ca-key.pem")" "$work/keys" &&
        ! kubectl get pods -o yaml | grep subPath
}

each_worker_has_a_volume() {
    prints 6 count pods sgpd-worker '{..claimName}' && prints 6 count kubectl get pvc -o name
}

# Fills $work/tls from the first worker's Secret, as its kubelet would.
mount_secret() {
    local file
    mkdir -p "$work/tls"
    for file in ca.pem cert.pem key.pem; do secret sgpd-worker-0-tls "$file" >"$work/tls/$file"; done
}

probe() {
    local path
    path=$(pods sgpd-worker "{..$1Probe.httpGet.path}" | sort -u)
    curl --silent --noproxy '*' --output /dev/null --write-out '%{http_code}' "http://127.0.0.1:9090$path"
}

# A worker with the pod's settings turns unready when its certificate expires, and ready on renewal.
probes_follow_the_certificate() {
    local settings
    mapfile -t settings < <(kubectl get pod sgpd-worker-0-0 \
        -o 'jsonpath={range .spec.containers[0].env[*]}{.name}={.value}{"\n"}{end}' | sed "s,=/,=$work/,")
    apply_secrets --renew --valid-for 30s && mount_secret || return 1
    env "${settings[@]}" "$worker" &>"$work/worker.log" &
    eventually prints 200 probe liveness &&
        eventually prints 503 probe readiness && prints 200 probe liveness &&
        apply_secrets --renew && mount_secret && eventually prints 200 probe readiness &&
        keys_of_pods | cmp - "$work/keys"
}

workers=deploy/kubernetes/workers.yaml
check manifests_match_the_schemas valid_manifests deploy/kubernetes/*.yaml
check unknown_field_is_rejected rejects valid_manifests "$workers" readOnlyRootFilesystem readOnlyRoot
check unknown_kind_is_rejected rejects valid_manifests "$workers" StatefulSet StatefulSets
check wrong_type_is_rejected rejects valid_manifests "$workers" 288 owner-only

check control_plane_starts start_control_plane "$work/kubernetes"
check manifests_are_accepted apply_manifests
check pods_are_created pods_are_created
check restricted_is_enforced restricted_is_enforced
check each_pod_has_only_its_own_key each_pod_has_only_its_own_key
check each_worker_has_a_volume each_worker_has_a_volume
check budget_spans_all_workers eventually prints 6/5 \
    kubectl get pdb sgpd-worker -o 'jsonpath={.status.expectedPods}/{.status.desiredHealthy}'
check probes_follow_the_certificate probes_follow_the_certificate

unit=deploy/systemd/sgpd-worker.service
check systemd_unit_verifies valid_unit "$unit"
check unknown_directive_is_rejected rejects valid_unit "$unit" ProtectHome ProtectHouse
check unit_restarts_after_a_failed_lookup restarts_after_a_failed_lookup
