"""Nodes on loopback, in a temporary folder, that end with the benchmark."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BASE_PORT = 17430


@dataclass
class Node:
    pid: int
    url: str

    def resident_mib(self) -> int:
        return int(Path(f"/proc/{self.pid}/statm").read_text().split()[1]) * 4096 >> 20

    def written_bytes(self) -> int:
        return int(dict(line.split(": ") for line in Path(f"/proc/{self.pid}/io").read_text().splitlines())["write_bytes"])


class Cluster:
    def __init__(self, binary: Path, folder: Path, stack: ExitStack) -> None:
        self.binary, self.folder, self.stack = binary.resolve(), folder, stack
        self.address = self.run("key", "new", "key", "--unencrypted")["address"]

    def run(self, *words: str, source: str = "") -> Any:
        command = [str(self.binary), *words, "--json"]
        return json.loads(subprocess.run(command, input=source, cwd=self.folder, text=True, capture_output=True, check=True).stdout)

    def testnet(self, validators: int, followers: int, *flags: str) -> Any:
        sizes = ["--validators", str(validators), "--followers", str(followers), "--base-port", str(BASE_PORT)]
        return self.run("testnet", "--out", ".", *sizes, "--fund", f"{self.address}={10**15}", *flags)["nodes"]

    def start(self, home: str) -> Node:
        command = [str(self.binary), "node", "--home", home, "--json"]
        node = self.stack.enter_context(subprocess.Popen(command, cwd=self.folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        self.stack.callback(node.kill)
        assert node.stdout
        return Node(node.pid, json.loads(node.stdout.readline())["url"])

    def status(self, node: Node) -> Any:
        return self.run("status", "--node", node.url)

    def deploy(self, node: Node, source: str) -> Any:
        return self.run("deploy", "-", "--key", "key", "--eo", "100000000", "--no-lint", "--node", node.url, source=source)


@contextmanager
def cluster(binary: Path) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        yield Cluster(binary, Path(folder), stack)
