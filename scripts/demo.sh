#!/bin/sh
# The whole job on a throwaway chain. Usage: demo.sh BINARY
set -eu
binary=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
examples=$(cd "$(dirname "$0")/../fixtures/examples" && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
cp "$examples/family.metta" "$examples/endless.metta" .

say() { printf '\n# %s\n' "$1"; }
viriya() {
  printf '$ viriya %s\n' "$*"
  "$binary" "$@"
}

say "Two keys, encrypted under the passphrase in VIRIYA_PASSPHRASE"
export VIRIYA_PASSPHRASE=demo
viriya key new alice.key
viriya key new bob.key
alice=$("$binary" key address alice.key)
bob=$("$binary" key address bob.key)

say "A genesis that funds Alice"
viriya init --home chain --chain-id demo --fund "$alice=1000000000"

say "A program, what it will cost, and its deployment"
cat family.metta
viriya estimate family.metta --from "$alice" --home chain
viriya deploy family.metta --key alice.key --home chain

say "One that runs out of EOs: Alice loses the e that she signed, and nothing is kept"
cat endless.metta
exit_code=0
viriya deploy endless.metta --key alice.key --eo 500000 --home chain || exit_code=$?
[ "$exit_code" = 1 ]

say "A transfer, and the balances"
viriya transfer "$bob" 250000 --key alice.key --home chain
viriya balance "$alice" --home chain
viriya balance "$bob" --home chain

say "An auditor runs it all again and reaches the same root"
viriya replay --home chain
