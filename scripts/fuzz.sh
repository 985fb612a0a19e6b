#!/bin/sh
# Fuzzes each target in turn, and stops at the first find. Usage: fuzz.sh SECONDS [TARGET...]
set -eu
cd "$(dirname "$0")/.."
seconds=$1
shift
[ $# -gt 0 ] || set -- source deployment block proof archive snapshot
cargo fuzz --version >/dev/null 2>&1 || cargo install cargo-fuzz --locked

export CARGO_PROFILE_RELEASE_LTO=off
# Two targets make a database for each input.
[ ! -d /dev/shm ] || export TMPDIR=/dev/shm
for target in "$@"; do
  corpus=$PWD/target/fuzz/corpus/$target
  mkdir -p "$corpus"
  # Sanitizers need a nightly compiler. Overflow checks and debug assertions are on.
  VIRIYA_FUZZ=$target VIRIYA_CORPUS=$corpus cargo fuzz run fuzz "$corpus" --sanitizer none --features libfuzzer \
    --codegen-units 16 --target-dir target/fuzz -- -max_total_time="$seconds" -max_len=8192 -timeout=20 \
    -artifact_prefix="$PWD/target/fuzz/$target-" -verbosity=0 -print_final_stats=1
done
