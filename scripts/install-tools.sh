#!/usr/bin/env bash
# Installs sets of test tools from conda-forge into target/tools/SET, unless they are there. Needs micromamba.
#
#   kubernetes  an API server, a controller manager, etcd and kubectl
#   docker      Compose and Buildx; DOCKER_CONFIG=target/tools/docker makes them `docker` plugins
#   rust        the oldest Rust that Cargo.toml allows, with the standard library for aarch64
set -euo pipefail
cd "$(dirname "$0")/.."

oldest=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
for set in "${@:?name a set: kubernetes, docker or rust}"; do
    case $set in
    kubernetes) packages=(kubernetes-server=1.34 kubernetes-client=1.34 etcd) ;;
    # conda-forge's Buildx states no version, for which Compose 5 refuses to build with it.
    docker) packages=(docker-compose=2.39.2 docker-buildx) ;;
    rust) packages=("rust=$oldest" "rust-std-aarch64-unknown-linux-gnu=$oldest") ;;
    *) echo "$0: the sets are kubernetes, docker and rust" >&2 && exit 2 ;;
    esac
    prefix=$(realpath -m "${CARGO_TARGET_DIR:-target}/tools/$set")
    [[ $(cat "$prefix/installed" 2>/dev/null) != "${packages[*]}" ]] || continue
    rm -rf "$prefix"
    micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge "${packages[@]}"
    if [[ $set == docker ]]; then
        mkdir "$prefix/cli-plugins"
        ln -s ../bin/docker-{compose,buildx} "$prefix/cli-plugins"
    fi
    echo "${packages[*]}" >"$prefix/installed"
done
