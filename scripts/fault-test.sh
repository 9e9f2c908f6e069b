#!/usr/bin/env bash
# Kills, freezes, resets and corrupts real workers at seeded moments, and checks every job.
# Usage: fault-test.sh [JOBS] [SEED]
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --release --locked -p sgpd-master -p sgpd-worker
SGPD_FAULT_JOBS=${1:-1000} SGPD_FAULT_SEED=${2:-1} \
    cargo test --release --locked -p sgpd-master -p sgpd-worker --test faults -- --nocapture
