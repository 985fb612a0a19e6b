"""What Hyperon gives for a program. It leaks memory, aborts on some and takes minutes on others, so each runs in a process of its own."""
import importlib
import json
import os
import resource
import signal
from functools import cache
from pathlib import Path
from typing import Any

MOST_SECONDS = 10


def interpreter(folder: Path | None = None) -> Any:
    hyperon = importlib.import_module("hyperon")
    return hyperon.MeTTa(env_builder=folder and hyperon.Environment.custom_env(working_dir=str(folder)))


# Making one takes longer than most programs do, so each process starts from a copy of this.
unused_interpreter = cache(interpreter)


def results(source: str, folder: Path | None = None) -> list[list[str]] | None:
    """Those of each query, or `None` if it does not finish. Imports are found in `folder`."""
    metta = unused_interpreter()
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            signal.alarm(MOST_SECONDS)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.environ["RUST_BACKTRACE"] = "0"
            for stream in range(3):
                os.dup2(os.open(os.devnull, os.O_RDWR), stream)
            found = (interpreter(folder) if folder else metta).run(source)
            with os.fdopen(writing, "w") as out:
                json.dump([[str(result) for result in query] for query in found], out)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as reply:
        text = reply.read()
    os.waitpid(child, 0)
    return json.loads(text) if text else None
