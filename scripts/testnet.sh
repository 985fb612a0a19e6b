#!/bin/sh
# Four validators on a throwaway chain, until Ctrl-C or for SECONDS. Usage: [BASE_PORT=7430] testnet.sh BINARY [SECONDS]
set -eu
binary=$1
base=${BASE_PORT:-7430}
folder=$(mktemp -d)
nodes=
sleeper=

stop() {
  status=$?
  trap '' INT TERM HUP
  # The lists are split into process ids.
  # shellcheck disable=SC2086
  kill $nodes $sleeper 2>/dev/null || true
  index=0
  for node in $nodes; do
    if wait "$node"; then
      echo "node$index stopped cleanly"
    else
      status=1
      tail -n 3 "$folder/node$index.log" >&2
    fi
    index=$((index + 1))
  done
  rm -rf "$folder"
  exit "$status"
}
trap stop EXIT
trap 'exit 0' INT TERM HUP

url() { echo "http://127.0.0.1:$((base + 4 + $1))"; }

"$binary" key new "$folder/alice.key" --unencrypted >/dev/null 2>&1
alice=$("$binary" key address "$folder/alice.key")
"$binary" testnet --out "$folder" --base-port "$base" --fund "$alice=1000000000000" >/dev/null
for index in 0 1 2 3; do
  "$binary" node --home "$folder/node$index" >"$folder/node$index.out" 2>"$folder/node$index.log" &
  nodes="$nodes $!"
  until [ -s "$folder/node$index.out" ]; do
    kill -0 $! 2>/dev/null
    sleep 0.1
  done
  echo "node$index: RPC and explorer at $(url $index), log in $folder/node$index.log"
done

printf '\nA first deployment:\n'
echo '!(+ 1 2)' | "$binary" deploy - --key "$folder/alice.key" --node "$(url 0)"
cat <<TEXT

Try another, and check a balance from the genesis alone:
  echo '!(* 6 7)' | $binary deploy - --key $folder/alice.key --node $(url 1)
  $binary balance $alice --proof $folder/proof.json --node $(url 2)
  $binary verify $folder/proof.json --genesis $folder/genesis.json

Ctrl-C stops the validators and deletes the chain.
TEXT
sleep "${2:-2147483647}" &
sleeper=$!
wait "$sleeper"
