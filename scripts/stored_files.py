"""Makes the files that every later version must open, for a format that has none yet.

Usage: stored_files.py BINARY FOLDER
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

BINARY = str(Path(sys.argv[1]).resolve())
OUT = Path(sys.argv[2]).resolve()
EXAMPLES = Path(__file__).resolve().parent.parent / "fixtures/examples"
FUNDS = 10_000_000_000
# What a later version may report differently, and still be right.
UNPROMISED = {"node", "mended", "index_entries", "proves"}

Report = dict[str, Any]


def viriya(args: str, stdin: str = "", exit_code: int = 0) -> Report:
    ran = subprocess.run([BINARY, *args.split(" "), "--json"], input=stdin, capture_output=True, text=True, check=False)
    if ran.returncode != exit_code:
        sys.exit(f"{args}: {ran.stdout}{ran.stderr}")
    return json.loads(ran.stdout)


@contextmanager
def node(home: str) -> Iterator[Report]:
    command = [BINARY, "node", "--json", "--listen", "127.0.0.1:0", "--home", home]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            assert process.stdout is not None
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()


def single_chain() -> list[str]:
    """Gives the commands to record."""
    alice = viriya("key new alice.key")["address"]
    bob, token = (viriya(f"key new {name}.key --unencrypted")["address"] for name in ["bob", "token"])
    viriya(f"init --chain-id stored --issuer {alice} --fund {alice}={FUNDS} {bob}={FUNDS} {token}={FUNDS}")
    viriya("deploy - --key alice.key", (EXAMPLES / "family.metta").read_text())
    viriya(f"transfer {bob} 1000 --key alice.key")
    viriya("deploy - --key bob.key", '(p 1) (p 1) (p 1.5) (p "é") (p {a b}) (p $x $x) (addAtom tick)')
    contract = viriya("deploy - --key token.key", (EXAMPLES / "token.metta").read_text())
    viriya("deploy - --key bob.key", "!(remove-atom &self (p 1)) !(match &self (p $x) $x)")
    viriya("seal --key token.key")
    failed = viriya("deploy - --key alice.key", "(lost) !(assertEqual 1 2)", 1)
    viriya("deploy - --key alice.key --eo 100000", (EXAMPLES / "endless.metta").read_text(), 1)
    viriya("deploy - --key token.key", f"!(call {token} (transfer {bob} 100))")
    viriya(f"issue {bob} 777 --key alice.key")
    for action, address in [("freeze", bob), ("unfreeze", bob), ("freeze", token)]:
        viriya(f"{action} {address} --key alice.key")
    vault = viriya("key new vault.key --unencrypted")["address"]
    viriya(f"transfer {vault} 100000000 --key alice.key --memo welcome")
    viriya("deploy - --key vault.key", "(export put) (payable put) (= (put) (emit-event (Put (caller) (eo-received))))")
    with node("chain") as ready:
        at = f"--node {ready['url']}"
        endless, total = "(= (loop $n) (loop (+ $n 1))) !(loop 0)", "(= (sum $n) (if (== $n 0) 0 (+ $n (sum (- $n 1)))))"
        given_up = viriya(f"deploy - --key alice.key --suspend --eo 200000 {at}", endless)["id"]
        viriya(f"resume {given_up} --key alice.key --eo 200000 {at}")
        viriya(f"cancel {given_up} --key alice.key {at}")
        suspended = viriya(f"deploy - --key bob.key --suspend --eo 400000 {at}", total + " !(sum 300)" * 80)["id"]
        viriya(f"deploy - --key bob.key {at}", f"!(call {token} (transfer {alice} 40))")
        paid = viriya(f"deploy - --key bob.key --send 500 --memo rent {at}", f"!(call-paying 500 {vault} (put))")["id"]
        early = int(viriya(f"balance {alice} {at}")["nonce"]) + 1
        viriya(f"sign - --key alice.key --eo 100000 --nonce {early} --genesis-hash {ready['genesis_hash']} --out early", "(a)")
        viriya(f"submit early --no-wait {at}")
    root = viriya("export chain.archive")["state_root"]
    viriya("snapshot head.snapshot")
    viriya(f"balance {bob} --proof balance.proof")
    viriya(f"prove {bob} tick --out present.proof")
    viriya(f"prove {alice} (lost) --out absent.proof")
    viriya(f"balance {vault} --proof purse.proof")
    viriya(f"receipt {paid} --proof receipt.proof")
    viriya("prune --keep 15")
    os.remove("vault.key")
    os.remove("early")
    os.remove("token.key")
    return [
        "status",
        *(f"replay{source}{engine}" for source in ["", " --archive chain.archive"] for engine in ["", " --engine reference"]),
        "check",
        f"restore head.snapshot --home from-snapshot --root {root}",
        f"restore chain.archive --home from-archive --root {root}",
        *["key address alice.key", "key phrase alice.key", "key address bob.key"],
        *[f"balance {alice}", f"balance {bob} --height 9", f"balance {token}"],
        *[f"receipt {failed['id']}", f"receipt {contract['id']}", f"receipt {paid}", f"events {vault}", f"history {bob}", "diff 10 17"],
        *(f"verify {name}.proof --root {root}" for name in ["balance", "present", "absent", "purse"]),
        f"verify receipt.proof --signer {ready['signer']}",
        f"verify balance.proof --signer {ready['signer']}",
        f"resume {suspended} --key bob.key --home from-snapshot",
        f"transfer {alice} 1 --key bob.key --home from-archive",
    ]


def validator_chains() -> list[str]:
    bob = viriya("key address bob.key")["address"]
    viriya(f"testnet --out validators --base-port 17450 --fund {bob}={FUNDS}")
    viriya(f"testnet --out lone --validators 1 --base-port 17460 --fund {bob}={FUNDS}")
    homes = [f"validators/node{index}" for index in range(4)]
    with ExitStack() as running:
        urls = [running.enter_context(node(home))["url"] for home in [*homes, "lone/node0"]]
        for index, url in enumerate(urls):
            viriya(f"deploy - --key bob.key --node {url}", f"(note {index})")
        leaving = viriya(f"key public {homes[0]}/node.key")["public_key"]
        for home in homes[1:]:
            viriya(f"validators change --remove {leaving} --home {home}")
        while (checkpoint := viriya(f"validators --node {urls[3]}"))["epoch"] == "0":
            time.sleep(0.1)
        viriya(f"deploy - --key bob.key --node {urls[3]}", "(after the handover)")
    Path("validators/checkpoint.json").write_text(json.dumps(checkpoint))
    viriya(f"balance {bob} --proof validators/later.proof --home {homes[3]}")
    viriya(f"snapshot validators/head.snapshot --home {homes[3]}")
    viriya(f"balance {bob} --height 0 --proof validators/linked.proof --home {homes[3]}")
    viriya(f"export validators/chain.archive --home {homes[3]}")
    for home in homes:
        shutil.rmtree(home)
    # A test that starts this node gives it a free port.
    os.remove("lone/node0/node.toml")
    return [
        "verify validators/linked.proof --genesis validators/genesis.json",
        "verify validators/later.proof --genesis validators/genesis.json",
        "verify validators/later.proof --genesis validators/genesis.json --checkpoint validators/checkpoint.json",
        "restore validators/head.snapshot --home from-validators --genesis validators/genesis.json",
        "replay --archive validators/chain.archive --genesis validators/genesis.json",
        "replay --home lone/node0 --genesis lone/genesis.json",
    ]


def main() -> None:
    OUT.mkdir(exist_ok=True)
    os.environ.update(VIRIYA_HOME="chain", VIRIYA_PASSPHRASE="for tests", VIRIYA_NODE="")
    os.chdir(OUT)
    commands = single_chain() + validator_chains()
    # It names this machine's folders.
    for log in OUT.glob("**/db/LOG*"):
        log.unlink()
    with TemporaryDirectory() as folder:
        os.chdir(shutil.copytree(OUT, Path(folder) / "copy"))
        reports = {args: {name: it for name, it in viriya(args).items() if name not in UNPROMISED} for args in commands}
    (OUT / "expected.json").write_text(json.dumps(reports, indent=1) + "\n")


main()
