# shellcheck shell=bash
# A Compose project of its own for scripts/test-compose.sh, which is removed on exit.

if [[ -z ${COMPOSE:-} ]]; then
    COMPOSE=docker-compose
    if docker compose version &>/dev/null; then COMPOSE='docker compose'; fi
fi
read -ra compose <<<"$COMPOSE"
"${compose[@]}" version | sed -n 1p
docker info >/dev/null

work=$(mktemp -d)
project=sgpd-test-$$-$RANDOM
# As variables, so that the README's commands run unchanged, from any folder.
export COMPOSE_PROJECT_NAME=$project COMPOSE_FILE=$PWD/docker-compose.yml COMPOSE_ANSI=never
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
    echo "test $current ... ok, $SECONDS s in"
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

make_inputs() {
    mkdir -m 700 "$work/data"
    awk -v dir="$work" -v n=60 -f scripts/product.awk
    mv "$work"/{a,b}.csv "$work/data"
    chown -R "$user" "$work/data"
}

# start_master [OPTION...] master ARGUMENT...: as the manual does for a user's own files.
start_master() {
    setsid "${compose[@]}" run --rm -T "${no_deps[@]}" --name "$job" --user "$user" -v "$work/data:/data" \
        "$@" &>"$work/job.log" </dev/null &
    job_pid=$!
}

run_master() {
    start_master "$@"
    wait "$job_pid" || fail "the master exited with $?"
}

start_job() {
    rm -f "$work/data/c.csv"
    start_master master multiply a.csv b.csv -o c.csv --timeout 60s "$@"
}

expect_product() {
    wait "$job_pid" || fail "the master exited with $?"
    cmp "$work/expected.csv" "$work/data/c.csv" || fail "the product is wrong"
}

# Whether the master's summary has worker $2 under the heading $1.
listed() { grep -Eq "^($1) .*\\b$2:50051" "$work/job.log"; }

# Prints the README's first command that matches $1, for the Compose under test.
readme_command() {
    grep -m 1 -E "^docker compose $1" README.md | sed "s/^docker compose/$COMPOSE/" ||
        fail "the README has no command 'docker compose $1'"
}
