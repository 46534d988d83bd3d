#!/bin/sh
# Fuzzes the named targets, or all, one after another. Needs cargo-fuzz and a C++ compiler.
#
#     scripts/fuzz.sh [SECONDS [TARGET...]]
#
# An input that breaks a target is left in fuzz/artifacts/, and its log in fuzz/logs/.
set -eu
cd "$(dirname "$0")/.."
seconds=${1:-300}
[ $# -eq 0 ] || shift
# shellcheck disable=SC2046 # each name is a word
[ $# -gt 0 ] || set -- $(cargo fuzz list)
mkdir -p fuzz/logs

# Stable Rust has no sanitizer. Overflow checks and debug assertions are on.
cargo fuzz build --dev --sanitizer none

# Some harnesses write and sync a file for each input, so those go to memory where they can.
[ ! -w /dev/shm ] || TMPDIR=/dev/shm
TMPDIR=$(mktemp -d "${TMPDIR:-/tmp}/groupwave-fuzz.XXXXXX")
export TMPDIR
trap 'rm -rf "$TMPDIR"' EXIT

status=0
for target; do
    log=fuzz/logs/$target.log
    if cargo fuzz run --dev --sanitizer none "$target" -- -dict=fuzz/extremes.dict \
        -max_total_time="$seconds" -rss_limit_mb=1024 -malloc_limit_mb=256 -timeout=60 >"$log" 2>&1; then
        echo "$target: $(grep '^Done' "$log"), $(grep DONE "$log" | grep -o 'cov: [0-9]*')"
    else
        echo "$target: FAILED; see $log"
        status=1
    fi
done
exit "$status"
