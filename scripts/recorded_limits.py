"""Deployments and blocks that meet each limit exactly, or pass it by one."""

import json
import subprocess
from pathlib import Path

from recorder import Recorder

Figures = dict[str, int]

DOUBLE = "(= (d $x $n) (if (== $n 0) $x (d ($x $x) (- $n 1))))"
GROW = '(= (grow $s $n) (if (== $n 0) $s (grow (format-args "{}{}" ($s $s)) (- $n 1))))'
TRANSFER_SIGNERS = 10


def numbers(count: int) -> str:
    return " ".join(map(str, range(count)))


def runs(it: Recorder, figures: Figures) -> None:
    """Each level of the two recursions adds a power of two, so they come to their limits exactly."""
    for source, reason in [
        (f"{DOUBLE} !(let $t (d a 19) (add-atom &self ($t))) !(Error stored undone)", "stored undone"),
        (f"{DOUBLE} !(let $t (d a 19) (add-atom &self (k $t)))", "`atom_size`"),
        (f'{GROW} !(let $s (grow "x" 24) (Error made undone))', "made undone"),
        (f'{GROW} !(let $s (grow "x" 23) (format-args "{{}}{{}}y" ($s $s)))', "`string_bytes`"),
        (f"{DOUBLE} !(== (d a 27) (d a 27))", "`cost`"),
        (f"(= (down) (S {numbers(28)} (down))) !(down)", "`depth`"),
        (f"(= (wide) (superpose ((wide) {numbers(64)}))) !(wide)", "`branches`"),
    ]:
        receipt = it.deploy(next(it.unused), source, eo=figures["deployment_eo"], status="failed")
        assert reason in receipt["reason"], (source, receipt)


def calls(it: Recorder, figures: Figures) -> None:
    keys = [next(it.unused) for _ in range(figures["calls"] + 1)]
    for key, callee in zip(keys, [None, *keys], strict=False):
        body = "done" if callee is None else f"(call {it.addresses[callee]} (go))"
        it.deploy(key, f"(export go) (= (go) {body})", status="ok")
    for key, status in ((keys[-2], "ok"), (keys[-1], "failed")):
        it.deploy(0, f"!(call {it.addresses[key]} (go))", status=status)


def signed(it: Recorder, words: str, key: int, nonce: int, eo: int, source: str = "") -> Path:
    path = Path(it.folder, f"{key}-{nonce}")
    path.unlink(missing_ok=True)
    it.run(f"{words} --offline --key {key} --nonce {nonce} --eo {eo} --genesis-hash {it.genesis_hash} --out {path.name}", source=source)
    return path


def fill_block(it: Recorder, files: list[Path]) -> None:
    """The last must be left for another block. A node gathers them while it pauses after a block, and commits them when it stops."""
    Path(it.folder, "pausing.toml").write_text("block_interval_ms = 3600000\n")
    command = "node --json --home chain --listen 127.0.0.1:0 --config pausing.toml"
    with subprocess.Popen([it.binary, *command.split()], cwd=it.folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as node:
        try:
            assert node.stdout is not None
            url = json.loads(node.stdout.readline())["url"]
            before = int(it.run(f"deploy - --key 0 --node {url}", source="!1")["height"])
            assert "error" not in it.run(f"submit --no-wait --node {url}", *(path.name for path in files))
        finally:
            node.terminate()
    assert [it.run(f"block {before + step} --home chain")["deployment_count"] for step in (1, 2)] == [len(files) - 1, 1]


def block_of_spending(it: Recorder, figures: Figures) -> list[Path]:
    """Two that bid the most and pay little, around one that runs out of all the rest."""
    key, most = next(it.unused), figures["deployment_eo"]
    rest = figures["block_eo"] - 2 * int(it.deploy(next(it.unused), "!1")["eo_used"])
    dear = f"{DOUBLE} !(let $t (d a 17) (let $n (superpose ({numbers(99)})) (add-atom &self ($n $t))))"
    terms = [(most, "!1"), (rest, dear), (most, "!1"), (most, "!1")]
    return [signed(it, "sign -", key, nonce, eo, source) for nonce, (eo, source) in enumerate(terms)]


def block_of_bytes(it: Recorder, figures: Figures) -> list[Path]:
    key, most = next(it.unused), figures["deployment_bytes"]

    def padded(nonce: int, length: int) -> Path:
        return signed(it, "sign -", key, nonce, 10 * most, f'!(let $s "{"x" * length}" done)')

    length = most // 4 * 3
    length += most - padded(0, length).stat().st_size
    return [padded(nonce, length) for nonce in range(figures["block_bytes"] // most)] + [padded(figures["block_bytes"] // most, 1)]


def block_of_transfers(it: Recorder, figures: Figures) -> list[Path]:
    keys = [next(it.unused) for _ in range(TRANSFER_SIGNERS)]
    places = (divmod(index, len(keys)) for index in range(figures["block_deployments"] + 1))
    return [signed(it, f"transfer {it.addresses[0]} 1", keys[place], nonce, 20_000) for nonce, place in places]


def meet_limits(it: Recorder, figures: Figures) -> None:
    runs(it, figures)
    calls(it, figures)
    for block in (block_of_spending, block_of_bytes, block_of_transfers):
        fill_block(it, block(it, figures))
