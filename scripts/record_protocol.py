"""Records what a binary does under its latest protocol, for later versions to be held to.

Usage: record_protocol.py BINARY FOLDER
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from recorded_limits import meet_limits
from recorder import AMPLE_EO, FUNDS, ROOT, Recorder
from typed_programs import Generator

BINARY, OUT = (Path(argument).resolve() for argument in sys.argv[1:3])
COSTLY_EO = 100_000
LONGEST_SOURCE = 20_000
TYPED_PROGRAMS = 150
START, DAY = 1_800_000_000, 86_400
SUM = "(= (sum $n) (if (== $n 0) 0 (+ $n (sum (- $n 1)))))"


def programs() -> list[str]:
    """The manual's example of each builtin, the fixtures' programs, and generated ones with types."""
    rows = [re.split(r"(?<!\\)\|", line) for line in (ROOT / "docs/builtins.md").read_text().splitlines() if line.startswith("| `")]
    examples = [row[3].strip().strip("`").replace("\\|", "|") for row in rows if row[3].strip().startswith("`")]
    files = [path for name in ("paper-cases", "conformance", "hyperon-cases", "programs") for path in sorted((ROOT / "fixtures" / name).glob("*.metta"))]
    typed = [Generator(seed).program() for seed in range(TYPED_PROGRAMS)]
    sources = examples + [path.read_text() for path in files] + [it.atoms + "".join(f" !{query}" for query in it.queries) for it in typed]
    return [source for source in sources if not re.search(r"!\((import!|include|git-module!|register-module!|load-ascii) ", source)]


def odd_programs() -> list[str]:
    """Builtins that a chain refuses, named so that the command does not act on them; and left sides that need a search."""
    refused = re.findall(r"^\| `\((\S+) …\)` .*Misfit", (ROOT / "spec/builtins.md").read_text(), re.MULTILINE)
    calls = [f"!(let $f {name} ($f{arguments}))" for name in refused for arguments in ("", " a", " a b")]
    return [*calls, "(= (f {$x $y}) ($x $y)) !(f {a b}) !(f {$z b})"]


def costly_programs() -> list[str]:
    listed = subprocess.run([sys.executable, ROOT / "bench/costly.py"], capture_output=True, check=True).stdout
    return [source for source in json.loads(listed).values() if len(source) <= LONGEST_SOURCE]


def payments(it: Recorder, token_of_dialect_1: str, holder: int) -> None:
    alice, bob = next(it.unused), next(it.unused)
    [a, b], it.time = (it.addresses[key] for key in (alice, bob)), START + 1
    it.deploy(holder, f"!(call {token_of_dialect_1} (transfer {a} 50))", status="ok")
    it.deploy(alice, f"!(call-paying 5 {token_of_dialect_1} (transfer {b} 1))", "--send", "5", status="failed")
    auction, vault, registry = it.contract("auction"), it.contract("vault", "--param", f"owners=({a} {b})"), it.contract("registry")
    for key, bid in ((alice, 40), (bob, 70)):
        sealed = it.hash_of(f"(Bid {auction} {it.addresses[key]} {bid} salt)")
        it.deploy(key, f"!(call-paying 100 {auction} (bid {sealed}))", "--send", "100", "--memo", "a bid", status="ok")
    it.deploy(alice, f"!(call-paying 900 {vault} (deposit))", "--send", "899", status="failed")
    it.deploy(alice, f"!(call-paying 900 {vault} (deposit)) !(eo-held {vault}) !(send-eo {b} 7) !(eo-balance {b})", "--send", "907", status="ok")
    signed = [it.run(f"key sign {key} --genesis-hash {it.genesis_hash}", f"(Pay {vault} 0 {b} 300)")["signature"] for key in (alice, bob)]
    for status in ("ok", "failed"):
        it.deploy(bob, f'!(call {vault} (pay {b} 300 (({a} "{signed[0]}") ({b} "{signed[1]}"))))', status=status)
    for call in ("(register bank)", "(give bank Empty)", "(register (= x y))", "(point bank (Error a b))", "(resolve $x)", "(owner-of bank)"):
        for key in (alice, bob):
            it.deploy(key, f"!(call {registry} {call})")
    for days, calls in ((1, [(alice, "(reveal 40 salt)"), (bob, "(reveal 70 salt)")]), (2, [(alice, "(withdraw)"), (bob, "(withdraw)")])):
        it.time = START + 1 + days * DAY
        for key, call in calls:
            it.deploy(key, f"!(call {auction} {call})", status="ok")
    it.act(alice, f"transfer {b} all --memo goodbye", status="ok")
    for words in (f"issue {a} 777", f"freeze {b}", f"unfreeze {b}"):
        it.act(0, words, status="ok")


def suspensions(it: Recorder, sources: list[str]) -> None:
    for source in sources:
        key = next(it.unused)
        receipt = it.deploy(key, source, "--suspend", eo=3 * COSTLY_EO + 200 * len(source))
        for words in ("resume {} --eo 200000", "resume {} --eo 15000", "cancel {}"):
            if receipt["status"] == "suspended":
                receipt |= {"status": it.act(key, words.format(receipt["resume_id"]))["status"].replace("out-of-eo", "suspended")}


def rejections(it: Recorder) -> list[dict[str, str]]:
    found, signed, nonce = [], Path(it.folder, "signed"), int(it.run(f"balance {it.addresses[0]} --home chain")["nonce"])
    for terms in (f"--eo 10000 --nonce {nonce}", f"--eo 50000 --nonce {nonce} --send {FUNDS}", f"--eo 50000 --nonce {nonce} --expiry 1", "--eo 50000 --nonce 0"):
        it.run(f"sign - --key 0 --genesis-hash {it.genesis_hash} --out signed {terms}", source="!1")
        found.append({"signed": signed.read_bytes().hex(), "code": it.run("submit signed --home chain")["error"]["code"]})
        signed.unlink()
    return found


def figures(version: int) -> dict[str, int]:
    rows = re.findall(r"^\| `(\w+)` \| (\d+) \|", (ROOT / f"spec/metering-{version}.md").read_text(), re.MULTILINE)
    return {name: int(value) for name, value in rows}


def main() -> None:
    ordinary, costly = programs() + odd_programs(), costly_programs()
    in_dialect_1, suspended = ordinary[::8], costly[::5]
    with TemporaryDirectory() as folder:
        it = Recorder(BINARY, folder, len(ordinary + costly + in_dialect_1 + suspended) + 70)
        token = it.contract("token")
        early_keys = [next(it.unused) for _ in in_dialect_1]
        for key in early_keys:
            it.deploy(key, "(from protocol 1)", status="ok")
        crossing = it.deploy(0, f"{SUM} !(sum 500)", "--suspend", eo=200_000, status="suspended")
        version = int(it.run("status --home chain")["upgrade"]["latest_version"])
        it.run(f"upgrade --to {version} --home chain")
        it.time = START
        it.act(0, f"resume {crossing['id']} --eo {AMPLE_EO}", status="ok")
        for key, source in zip(early_keys, in_dialect_1, strict=True):
            it.deploy(key, source)
        it.deploy(early_keys[0], f"!(pragma! protocol {version}) !(is-integer 3)", status="ok")
        for source in ordinary:
            it.deploy(next(it.unused), source, eo=AMPLE_EO + 500 * len(source))
        for source in costly:
            it.deploy(next(it.unused), source, eo=COSTLY_EO + 200 * len(source))
        payments(it, token, it.addresses.index(token))
        suspensions(it, suspended)
        meet_limits(it, figures(version))
        rejected = rejections(it)
        it.run("export chain.archive --home chain")
        fast, reference = (it.run(f"replay --archive chain.archive {flag}") for flag in ("", "--engine reference"))
        assert fast == reference and "error" not in fast, (fast, reference)
        OUT.mkdir(exist_ok=True)
        subprocess.run(["zstd", "-q", "-19", "-f", Path(folder, "chain.archive"), "-o", OUT / "chain.archive.zst"], check=True)
    expected = {name: fast[name] for name in ("hash", "state_root", "deployments")} | {"figures": figures(version), "rejected": rejected}
    (OUT / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


main()
