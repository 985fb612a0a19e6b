"""A chain in a folder, which begins under protocol 1 and is driven through a binary's commands."""

import json
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "fixtures/examples"
AMPLE_EO, FUNDS = 2_000_000, 10**12


class Recorder:
    def __init__(self, binary: Path, folder: str, signers: int) -> None:
        self.binary, self.folder = binary, folder
        self.time: int | None = None
        self.addresses: list[str] = [self.run(f"key new {key} --unencrypted")["address"] for key in range(signers)]
        self.unused = iter(range(1, signers))
        Path(folder, "funds").write_text("".join(f"{address}={FUNDS}\n" for address in self.addresses))
        init = f"init --home chain --protocol 1 --chain-id recording --issuer {self.addresses[0]} --funds funds"
        self.genesis_hash = self.run(init)["genesis_hash"]

    def run(self, words: str, *more: str, source: str = "") -> Any:
        ran = subprocess.run([self.binary, *words.split(), *more, "--json"], input=source, cwd=self.folder, capture_output=True, text=True, check=False)
        return json.loads(ran.stdout)

    def act(self, key: int, words: str, *more: str, source: str = "", status: str = "") -> Any:
        time = f"--time {self.time}" if self.time else ""
        receipt = self.run(f"{words} --key {key} --home chain {time}", *more, source=source)
        assert "error" not in receipt and status in ("", receipt["status"]), (words, source[:300], receipt)
        return receipt

    def deploy(self, key: int, source: str, *flags: str, eo: int = AMPLE_EO, status: str = "") -> Any:
        return self.act(key, f"deploy - --no-lint --no-address-check --eo {eo}", *flags, source=source, status=status)

    def contract(self, name: str, *flags: str) -> str:
        key = next(self.unused)
        self.deploy(key, (EXAMPLES / f"{name}.metta").read_text(), *flags, eo=10 * AMPLE_EO, status="ok")
        return self.addresses[key]

    def hash_of(self, term: str) -> str:
        return str(self.run("run -", source=f"!(hash-term {term})")["results"][0][0])
