#!/bin/sh
# Installs HEAD from a package and from a git URL, and runs each binary in an empty folder.
# It takes two optimised builds, so it is run before a release and not in CI.
set -eu
cd "$(dirname "$0")/.."
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

rm -f "$CARGO_TARGET_DIR"/package/groupwave-*.crate
cargo package --locked --no-verify
tar -xzf "$CARGO_TARGET_DIR"/package/groupwave-*.crate -C "$work"
cargo install --locked --root "$work/package" --path "$work"/groupwave-*
# Nothing may be read from the sources at run time.
rm -r "$work"/groupwave-*
git clone -q . "$work/repository"
cargo install --locked --root "$work/git" --git "file://$work/repository" groupwave

for way in package git; do
    mkdir "$work/$way/empty"
    (cd "$work/$way/empty" && ../bin/groupwave run group_call --seed 1 && test -s out/report.html)
done
cmp "$work/package/empty/out/member/call-12345299.wav" "$work/git/empty/out/member/call-12345299.wav"
echo "Both installs work, and hear the same."
