#!/usr/bin/env bash
# Builds the Dockerfile, runs docker-compose.yml, and breaks workers in the middle of jobs.
#
#   COMPOSE                    the command (default: `docker compose`, else `docker-compose`)
#   RUST_IMAGE, RUNTIME_IMAGE  the base images (default: the Dockerfile's)
#   NO_PULL=1                  use stand-ins for missing base images without trying to pull them
#   PROFILE                    the Cargo profile (default: dev)
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ -z ${COMPOSE:-} ]]; then
    COMPOSE=docker-compose
    if docker compose version &>/dev/null; then COMPOSE='docker compose'; fi
fi
read -ra compose <<<"$COMPOSE"
"${compose[@]}" version | sed -n 1p
docker info >/dev/null

work=$(mktemp -d)
project=sgpd-test-$$-$RANDOM
compose+=(--ansi never --project-name "$project" --file docker-compose.yml)
export SGPD_IMAGE=$project:sgpd PROFILE=${PROFILE:-dev}
job=$project-job
# Not the image's user, and not root.
user=$(id -u):$(id -g)
if ((EUID == 0)); then user=4321:4321; fi
current=setup
no_deps=()

clean_up() {
    local status=$? child label
    trap '' INT TERM
    set +e
    if ((status != 0)); then
        echo "test $current ... FAILED"
        tail -n 40 "$work"/*.log >&2
    fi
    # Each child leads a process group, which includes Compose's builder or plugin.
    for child in $(jobs -p); do kill -- "-$child" 2>/dev/null; done
    wait
    {
        docker ps -aq --filter "label=sgpd.test=$project" | xargs -r docker rm -f
        label=label=com.docker.compose.project=$project
        docker network ls -q --filter "$label" | xargs -r docker network rm
        docker volume ls -q --filter "$label" | xargs -r docker volume rm
        docker image prune -af --filter "label=sgpd.test=$project"
        docker images --format '{{.Repository}}:{{.Tag}}' "$project" | xargs -r docker rmi
    } >/dev/null
    rm -rf "$work"
    exit "$status"
}
trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM

fail() {
    echo "$*" >&2
    exit 1
}

check() {
    current=$1
    "$@"
    echo "test $current ... ok"
    rm -f "$work"/*.log
}

container() {
    docker ps -aq --filter "label=com.docker.compose.project=$project" \
        --filter "label=com.docker.compose.service=$1" --filter label=com.docker.compose.oneoff=False
}

have() {
    docker image inspect "$1" &>/dev/null ||
        { [[ -z ${NO_PULL:-} ]] && timeout --foreground 60 docker pull --quiet "$1"; }
}

# Both bases are real or both are stand-ins, since their C libraries must match. Each gets a label,
# which every layer and container made from it inherits, and by which clean_up finds them.
choose_bases() {
    local rust=${RUST_IMAGE:-$(sed -n 's/^ARG RUST_IMAGE=//p' Dockerfile)}
    local runtime=${RUNTIME_IMAGE:-$(sed -n 's/^ARG RUNTIME_IMAGE=//p' Dockerfile)}
    if have "$runtime" && have "$rust"; then
        echo "base images: $rust and $runtime"
    else
        echo "base images: stand-ins from this machine, for want of $rust and $runtime"
        rust=$project:rust-stand-in runtime=$project:runtime-stand-in
        scripts/stand-in-images.sh rust "$rust" >/dev/null
        scripts/stand-in-images.sh runtime "$runtime" >/dev/null
    fi
    export RUST_IMAGE=$project:rust RUNTIME_IMAGE=$project:runtime
    labelled "$rust" "$RUST_IMAGE"
    labelled "$runtime" "$RUNTIME_IMAGE"
}

labelled() {
    printf 'FROM %s\nLABEL sgpd.test=%s\n' "$1" "$project" | docker build -t "$2" - &>"$work/base.log"
}

# Writes two random integer matrices, and their product as awk finds it.
make_inputs() {
    mkdir -m 700 "$work/data"
    awk -v dir="$work" 'BEGIN {
        srand(); n = 60
        for (i = 0; i < n; i++) for (j = 0; j < n; j++) {
            a[i, j] = int(rand() * 2001) - 1000; b[i, j] = int(rand() * 2001) - 1000
        }
        for (i = 0; i < n; i++) for (j = 0; j < n; j++) {
            c = 0; end = j < n - 1 ? "," : "\n"
            for (k = 0; k < n; k++) c += a[i, k] * b[k, j]
            printf "%d%s", a[i, j], end > (dir "/data/a.csv")
            printf "%d%s", b[i, j], end > (dir "/data/b.csv")
            printf "%d%s", c, end > (dir "/expected.csv")
        }
    }'
    chown -R "$user" "$work/data"
}

# Starts the command that the manual gives for a user's own files.
start_job() {
    rm -f "$work/data/c.csv"
    setsid "${compose[@]}" run --rm -T "${no_deps[@]}" --name "$job" --user "$user" -v "$work/data:/data" \
        master multiply a.csv b.csv -o c.csv --timeout 60s "$@" &>"$work/job.log" </dev/null &
    job_pid=$!
}

expect_product() {
    wait "$job_pid" || fail "the master exited with $?"
    cmp "$work/expected.csv" "$work/data/c.csv" || fail "the product is wrong"
}

# Whether the master's summary has worker $2 under the heading $1.
listed() { grep -Eq "^($1) .*\\b$2:50051" "$work/job.log"; }

up_multiplies_the_example() {
    local up master
    setsid "${compose[@]}" up &>"$work/up.log" </dev/null &
    up=$!
    until grep -Eq 'master.1.* exited with code' "$work/up.log"; do
        kill -0 "$up" 2>/dev/null || fail "up ended before the master did"
        sleep 0.5
    done
    master=$(container master)
    [[ $(docker wait "$master") == 0 ]] || fail "the master failed"
    diff <(docker logs "$master" 2>/dev/null | tail -n 4) - <<EOF
,spring,autumn
north,486.0,541.5
south,221.0,242.0
east,346.0,369.5
EOF
    grep -Eq '\| ignored +straggler:50051' "$work/up.log" || fail "the straggler is not shown as ignored"
    kill -- "-$up"
    wait "$up" || true
}

second_up_keeps_the_keys() {
    local before
    before=$(docker cp "$(container worker1):/tls/key.pem" - | tar -xO | cksum)
    up_multiplies_the_example
    [[ $(docker cp "$(container worker1):/tls/key.pem" - | tar -xO | cksum) == "$before" ]] ||
        fail "a key was replaced"
}

workers_are_confined() {
    local name id keys
    # worker1 now holds its answer back, though less long than the straggler, and shows its state.
    cat >"$work/slow.yml" <<EOF
services:
  worker1:
    environment: { SGPD_DELAY: 5s, SGPD_METRICS: "127.0.0.1:9090" }
EOF
    compose+=(--file "$work/slow.yml")
    "${compose[@]}" up -d worker{1..5} straggler &>"$work/up.log"

    for name in worker{1..5} straggler; do
        id=$(container "$name")
        [[ $(docker exec "$id" bash -c 'echo $EUID') == 65532 ]] || fail "$name runs as another user"
        [[ $(docker inspect -f '{{len .HostConfig.PortBindings}}' "$id") == 0 ]] || fail "$name publishes a port"
        keys=$(docker exec "$id" find / \( -path /proc -o -path /sys \) -prune -o -name '*key.pem' -print \
            2>/dev/null || true)
        [[ $keys == /tls/key.pem ]] || fail "$name sees these keys: $keys"
        docker exec "$id" cat /tls/key.pem | cksum >>"$work/keys"
    done
    docker cp "$(container master):/tls/key.pem" - | tar -xO | cksum >>"$work/keys"
    [[ $(sort -u "$work/keys" | wc -l) == 7 ]] || fail "two services share a key"
}

# Also the control for the faults below: left alone, worker1 is used and the straggler is not.
own_files_are_multiplied() {
    start_job
    expect_product
    [[ $(stat -c %u:%g "$work/data/c.csv") == "$user" ]] || fail "the product belongs to another user"
    listed used worker1 || fail "worker1 was not used"
    listed ignored straggler || fail "the straggler was not ignored"
    # From here on, Compose must not revive a broken worker.
    no_deps=(--no-deps)
}

# Starts a job in a fresh worker1, and returns once that has received a share and owes its answer.
start_job_and_catch_worker1() {
    victim=$(container worker1)
    docker restart -t 0 "$victim" >/dev/null
    start_job "$@"
    docker exec "$victim" bash -c '
        while ((SECONDS < 60)); do
            page=$(exec 3<>/dev/tcp/127.0.0.1/9090 && printf "GET /metrics HTTP/1.0\r\n\r\n" >&3 && cat <&3)
            [[ $page =~ jobs_running\ [1-9] && $page =~ received_bytes_total\ [1-9] ]] && exit
            sleep 0.1
        done
        exit 1' 2>"$work/catch.log" || fail "worker1 never got a share"
}

expect_product_without_worker1() {
    expect_product
    listed 'failed|ignored' worker1 || fail "worker1 answered before the fault"
    listed used straggler || fail "the straggler did not take worker1's place"
}

worker_killed_during_a_job() {
    start_job_and_catch_worker1
    docker kill "$victim" >/dev/null
    expect_product_without_worker1
}

worker_paused_during_a_job() {
    start_job_and_catch_worker1
    docker pause "$victim" >/dev/null
    expect_product_without_worker1
    docker unpause "$victim" >/dev/null
}

worker_disconnected_during_a_job() {
    start_job_and_catch_worker1
    docker network disconnect "${project}_default" "$victim"
    expect_product_without_worker1
    docker network connect --alias worker1 "${project}_default" "$victim"
}

two_workers_killed_give_no_product() {
    local status=0 straggler
    straggler=$(container straggler)
    start_job_and_catch_worker1 --connect-timeout 5s
    docker kill "$victim" "$straggler" >/dev/null
    wait "$job_pid" || status=$?
    ((status == 3)) || fail "the master exited with $status"
    [[ ! -e $work/data/c.csv ]] || fail "a product was written"
}

one_name_is_several_workers() {
    local used
    "${compose[@]}" up -d --scale pool=6 pool &>"$work/up.log"
    start_job --workers pool:50051 --allow-shared-certificate
    expect_product
    grep -q ' of 6 workers' "$work/job.log" || fail "the name did not give six workers"
    used=$(grep '^used ' "$work/job.log" | grep -Eo '[0-9.]+:50051' | sort -u | wc -l)
    ((used >= 3)) || fail "only $used addresses were used"
}

shared_certificate_needs_the_flag() {
    local status=0
    start_job --workers pool:50051
    wait "$job_pid" || status=$?
    ((status == 2 || status == 3)) || fail "the master exited with $status"
    grep -q -- --allow-shared-certificate "$work/job.log" || fail "the master does not name the flag"
    [[ ! -e $work/data/c.csv ]] || fail "a product was written"
}

make_inputs
choose_bases
echo "building with the $PROFILE profile, $SECONDS s in"
check up_multiplies_the_example
echo "built and run, $SECONDS s in; the image has $(docker images --format '{{.Size}}' "$SGPD_IMAGE")"
check second_up_keeps_the_keys
check workers_are_confined
check own_files_are_multiplied
check worker_killed_during_a_job
check worker_paused_during_a_job
check worker_disconnected_during_a_job
check two_workers_killed_give_no_product
check one_name_is_several_workers
check shared_certificate_needs_the_flag
echo "all passed in $SECONDS s"
