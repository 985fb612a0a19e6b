"""Time for each EO, of programs that run with no ledger and on a scratch one."""
import json
import shutil
import statistics
from dataclasses import dataclass, replace
from pathlib import Path

from measure import Measured, measure
from workloads import workloads

MOST_EO = 250_000_000
LOOKUPS = ("lookup", "join")


@dataclass
class Rate:
    name: str
    seconds: float
    eo: int
    mib: float

    @property
    def per_eo(self) -> float:
        return self.seconds / max(self.eo, 1)


def quickest(runs: list[Measured]) -> Measured:
    """Noise only ever adds time."""
    return min(runs, key=lambda run: run.cpu)


def the_nine() -> dict[str, tuple[str, int]]:
    chosen = {name: load for name, load in workloads().items() if name not in ("startup", *LOOKUPS)}
    return {name: (f"{program}!{query}\n", answer) for name, (program, query, _, answer) in chosen.items()}


class Runner:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary.resolve(), folder
        self.idle = quickest([self.run("", 1) for _ in range(5)])

    def file(self, source: str) -> Path:
        path = self.folder / "program.metta"
        path.write_text(source)
        return path

    def run(self, source: str, eo: int, *flags: str) -> Measured:
        return measure(self.binary, "run", self.file(source), "--json", "--eo", str(eo), *flags)

    def rate(self, name: str, source: str, eo: int = 10**12, tries: int = 1, answer: int | None = None) -> Rate:
        run = quickest([self.run(source, eo) for _ in range(tries)])
        assert answer is None or run.json()["results"][-1] == [str(answer)], name
        # Reading the source is the signer's work, and no part of the run.
        before = self.run(source, 1) if len(source) > 20_000 else self.idle
        return Rate(name, max(run.cpu - before.cpu, 0), int(run.json()["eo_used"]), run.mib)

    def nine(self, turns: int) -> list[Rate]:
        """They take turns, so that a slow minute falls on them all."""
        rounds = [[self.rate(name, source, answer=answer) for name, (source, answer) in the_nine().items()] for _ in range(turns)]
        return [min(rates, key=lambda rate: rate.seconds) for rates in zip(*rounds, strict=True)]


def median_per_eo(rates: list[Rate]) -> float:
    return statistics.median(rate.per_eo for rate in rates)


class Chain:
    """A scratch ledger with two signers. Each deployment is a process of its own, so it reads from cold caches."""

    def __init__(self, runner: Runner, name: str, protocol: int = 2) -> None:
        self.runner, self.home = runner, runner.folder / name
        self.addresses = {who: self.address(who) for who in ("owner", "caller")}
        funds = [flag for address in self.addresses.values() for flag in ("--fund", f"{address}={10**15}")]
        # The first release has one protocol, and no flag for it.
        version = ["--protocol", str(protocol)] if "--protocol" in measure(runner.binary, "init", "--help").stdout else []
        shutil.rmtree(self.home, ignore_errors=True)
        self.genesis_hash = self.command("init", "--chain-id", "bench", *version, *funds).json()["genesis_hash"]
        self.nonces = dict.fromkeys(self.addresses, 0)
        self.idle = quickest([self.deploy("!1") for _ in range(3)])

    def address(self, who: str) -> str:
        key = self.runner.folder / who
        words = ("address", key) if key.exists() else ("new", key, "--unencrypted")
        return str(measure(self.runner.binary, "key", *words, "--json").json()["address"])

    def command(self, *words: str | Path) -> Measured:
        return measure(self.runner.binary, *words, "--home", self.home, "--json")

    def file(self, source: str) -> Path:
        return self.runner.file(source.replace("OWNER", self.addresses["owner"]))

    def deploy(self, source: str, *flags: str, who: str = "owner", eo: int = MOST_EO) -> Measured:
        """Reading and signing the source are the signer's work, so only submitting it is measured."""
        signed, terms = self.runner.folder / "signed", ("--nonce", str(self.nonces[who]), "--genesis-hash", self.genesis_hash, "--eo", str(eo))
        signed.unlink(missing_ok=True)
        measure(self.runner.binary, "sign", self.file(source), "--key", self.runner.folder / who, "--out", signed, *terms, *flags)
        run = self.command("submit", signed)
        self.nonces[who] += 1
        return replace(run, stdout=json.dumps(run.json()["receipts"][0]))

    def store(self, *sources: str) -> None:
        for source in sources:
            assert self.deploy(source).json()["status"] == "ok", source[:200]

    def resume(self, receipt: Measured) -> Measured:
        self.nonces["owner"] += 1
        return self.command("resume", receipt.json()["resume_id"], "--key", self.runner.folder / "owner", "--eo", str(MOST_EO))

    def estimate(self, source: str, *flags: str, who: str = "owner") -> int:
        return int(self.command("estimate", self.file(source), "--from", self.addresses[who], *flags).json()["eo"])

    def settle(self) -> None:
        """Opening a ledger replays its last block's log, which is no work of the next deployment's."""
        self.deploy("!1")
        self.idle = quickest([self.deploy("!1") for _ in range(2)])

    def rate(self, name: str, run: Measured) -> Rate:
        return Rate(name, max(run.cpu - self.idle.cpu, 0), int(run.json()["eo_used"]), run.mib)
