"""What the benchmarks share: running inkdb as a user does, and timing it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Benchmarks share the tests' generated data, terminal and crash scenarios.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def measure(*command: object) -> Measured:
    """Wall-clock time, and the peak memory of the largest process. Status 3, done in part, is no failure."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode not in (0, 3):
            sys.exit(f"{command} failed:\n{err.read().decode()}")
        return Measured(seconds, usage.ru_maxrss / 1024, out.read().decode())


def inkdb(corpus: Path | str, *words: object) -> Measured:
    return measure(sys.executable, "-m", "inkdb", "--db", corpus, *words)
