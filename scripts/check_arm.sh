#!/bin/sh
# Builds for 64-bit ARM on an x86-64 Debian, and runs tests under qemu-user. As root, it installs what
# it needs. An emulator shows that results are right, and says nothing of speed.
#
#   check_arm.sh [ciphers] [decoders] [crate] [call]      (default: the first three)
#
# ciphers   the ciphers' tests on `portable` and `neon`, optimised, without the feature `pipeline`
# decoders  the tests of the decoders, the equaliser and their vector code, unoptimised
# crate     `cargo check` of the library and the command
# call      runs the flowgraph `group_call`
set -eu
cd "$(dirname "$0")/.."
target=aarch64-unknown-linux-gnu
export CARGO_TARGET_DIR="${ARM_TARGET_DIR:-$PWD/target/arm}"
toolchain="${ARM_TOOLCHAIN:-$CARGO_TARGET_DIR/toolchain}"

[ $# -gt 0 ] || set -- ciphers decoders crate
for part; do
    case $part in
    ciphers | decoders | crate | call) ;;
    *) echo "usage: $0 [ciphers] [decoders] [crate] [call]" >&2 && exit 2 ;;
    esac
done

packages="gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user"
# shellcheck disable=SC2086 # each package is a word
dpkg -s $packages >/dev/null 2>&1 ||
    { apt-get update -qq && apt-get install -y -qq --no-install-recommends $packages; }

# Rust needs its library for ARM. conda-forge has one with a compiler to match, and so has rustup.
if [ ! -d "$(rustc --print target-libdir --target $target)" ]; then
    if [ -d "$toolchain/lib/rustlib/$target" ]; then
        PATH="$toolchain/bin:$PATH"
    elif command -v micromamba >/dev/null; then
        micromamba create -q -y -p "$toolchain" -c conda-forge rust=1.94 rust-std-$target=1.94
        PATH="$toolchain/bin:$PATH"
    else
        rustup target add $target
    fi
fi

export CARGO_INCREMENTAL=0
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"

# Runs a cargo command with this crate at an optimisation level, and its dependencies at none.
at_level() {
    level=$1 command=$2
    shift 2
    cargo "$command" --locked --target $target --config "profile.dev.opt-level=$level" \
        --config 'profile.dev.package."*".opt-level=0' "$@"
}

for part; do
    echo "== $(date +%T) $part on $target"
    case $part in
    ciphers) at_level 2 test --no-default-features --lib --test cipher ;;
    decoders)
        at_level 0 test --lib -- gsm::channel:: gsm::rx::equaliser:: lte::sidelink::coding:: \
            speech::fr:: dsp::vector:: dsp::interpolator::
        ;;
    crate) at_level 0 check ;;
    call) at_level 1 run -- run flowgraphs/group_call.toml --seed 1 --out "$CARGO_TARGET_DIR/call" ;;
    esac
done
