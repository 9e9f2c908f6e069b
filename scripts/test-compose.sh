#!/usr/bin/env bash
# Builds the Dockerfile, runs docker-compose.yml, and breaks workers in the middle of jobs.
# Needs Docker on Linux, and python3.
#
#   COMPOSE                    the command (default: `docker compose`, else `docker-compose`)
#   RUST_IMAGE, RUNTIME_IMAGE  the base images (default: the Dockerfile's)
#   NO_PULL=1                  use stand-ins for missing base images without trying to pull them
#   PROFILE                    the Cargo profile (default: dev)
set -euo pipefail
cd "$(dirname "$0")/.."

# shellcheck source=scripts/deploy/compose-harness.sh
source scripts/deploy/compose-harness.sh

up_multiplies_the_example() {
    local up master command
    command=$(readme_command 'up( +#.*)?$')
    : >"$work/up.log"
    setsid bash -c "$command" &>"$work/up.log" </dev/null &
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

tls_file() { docker cp "$(container "$1"):/tls/$2" - | tar -xO | cksum; }

second_up_renews_and_keeps_the_keys() {
    local key certificate
    key=$(tls_file worker1 key.pem) certificate=$(tls_file worker1 cert.pem)
    up_multiplies_the_example
    [[ $(tls_file worker1 key.pem) == "$key" ]] || fail "a key was replaced"
    [[ $(tls_file worker1 cert.pem) != "$certificate" ]] || fail "a certificate was not renewed"
}

readme_multiplies_own_files() {
    local command
    command=$(readme_command 'run .* multiply a.npy b.npy')
    mkdir -m 700 "$work/own"
    python3 scripts/deploy/npy.py make "$work/own" 30 20
    (cd "$work/own" && setsid --wait bash -c "$command") &>"$work/job.log" </dev/null
    python3 scripts/deploy/npy.py check "$work/own"
}

workers_are_confined() {
    local name id keys
    # worker1 now holds its answer back, though less long than the straggler, and shows its state.
    cat >"$work/slow.yml" <<EOF
services:
  worker1:
    environment: { SGPD_DELAY: 5s, SGPD_METRICS: "127.0.0.1:9090" }
EOF
    COMPOSE_FILE+=:$work/slow.yml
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
    tls_file master key.pem >>"$work/keys"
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

# It cannot be replaced by renaming. /data is writable, so a temporary file could be left there.
output_may_be_a_bind_mount() {
    local before
    seq 100000 >"$work/mounted.csv"
    chown "$user" "$work/mounted.csv"
    before=$(ls -A "$work/data")
    run_master -v "$work/mounted.csv:/data/c.csv" master multiply a.csv b.csv -o c.csv
    cmp "$work/expected.csv" "$work/mounted.csv" || fail "the product is wrong"
    [[ $(ls -A "$work/data") == "$before" ]] || fail "a file was left behind: $(ls -A "$work/data")"
}

file_larger_than_the_container_is_tiled() {
    printf 'services:\n  master: { mem_limit: 200000000, memswap_limit: 200000000 }\n' >"$work/small.yml"
    local -x COMPOSE_FILE=$COMPOSE_FILE:$work/small.yml
    run_master --entrypoint sh master -c \
        'cat /sys/fs/cgroup/memory.max || cat /sys/fs/cgroup/memory/memory.limit_in_bytes'
    grep -Eq '^(199[0-9]{6}|200000000)' "$work/job.log" || fail "Docker did not limit the memory"
    python3 scripts/deploy/npy.py make "$work/data" 10000 4000
    run_master master multiply a.npy b.npy -o c.npy --workers worker2:50051,worker3:50051,worker4:50051 \
        --stragglers 0 --timeout 10m
    python3 scripts/deploy/npy.py check "$work/data"
    rm "$work"/data/*.npy
}

stored_files() {
    local name
    for name in worker{1..5} straggler; do
        docker exec "$(container "$name")" find /store -type f -printf "$name %P\n"
    done | sort
}

stored_matrix_outlasts_the_containers() {
    local before holders
    before=$(stored_files)
    run_master master store b.csv -o b.stored
    holders=$(comm -13 <(echo "$before") <(stored_files) | cut -d ' ' -f 1 | sort -u | wc -l)
    ((holders == 6)) || fail "only $holders volumes hold a share"

    "${compose[@]}" up -d --force-recreate --no-deps worker{1..5} straggler &>"$work/up.log"
    rm -f "$work/data/c.csv"
    mv "$work/data/b.csv" "$work"
    start_master master multiply a.csv b.stored -o c.csv --timeout 60s
    expect_product
    mv "$work/b.csv" "$work/data"
    run_master master status --stored b.stored

    run_master master drop b.stored
    [[ $(stored_files) == "$before" ]] || fail "drop left files behind"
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

# The first code needs five of the six workers.
two_workers_killed_give_a_smaller_code() {
    local straggler
    straggler=$(container straggler)
    start_job_and_catch_worker1 --connect-timeout 5s
    docker kill "$victim" "$straggler" >/dev/null
    expect_product
    grep -q ' of 4 workers' "$work/job.log" || fail "the job was not planned again for four workers"
}

# The straggler is still down, and no code hides both matrices on two workers.
four_workers_killed_give_no_product() {
    local status=0 others
    others=("$(container worker2)" "$(container worker3)")
    start_job_and_catch_worker1 --connect-timeout 5s
    docker kill "${others[@]}" "$victim" >/dev/null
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
echo "the image has $(docker images --format '{{.Size}}' "$SGPD_IMAGE")"
check second_up_renews_and_keeps_the_keys
check readme_multiplies_own_files
check workers_are_confined
check own_files_are_multiplied
check output_may_be_a_bind_mount
check file_larger_than_the_container_is_tiled
check stored_matrix_outlasts_the_containers
check worker_killed_during_a_job
check worker_paused_during_a_job
check worker_disconnected_during_a_job
check two_workers_killed_give_a_smaller_code
check four_workers_killed_give_no_product
check one_name_is_several_workers
check shared_certificate_needs_the_flag
echo "all passed in $SECONDS s"
