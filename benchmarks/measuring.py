"""What the benchmarks share: running inkdb as a user does, and timing it."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    cpu_seconds: float = 0.0  # of the command and its workers
    temporary_megabytes: float = 0.0

    @property
    def json(self) -> Any:
        return json.loads(self.output)


@contextmanager
def watching_temporary_files(pid: int) -> Iterator[list[int]]:
    """Give a list that gets, twice a second, the bytes in a process's nameless files. Only Linux shows those."""
    sizes = [0]
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.5):
            with suppress(OSError):  # a file may be closed meanwhile
                files = (link.stat() for link in Path(f"/proc/{pid}/fd").iterdir())
                nameless = {file.st_ino: file.st_size for file in files if file.st_nlink == 0}
                sizes.append(sum(nameless.values()))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield sizes
    finally:
        ended.set()


def measure(*command: object) -> Measured:
    """Wall-clock time, and the peak memory of the largest process. Status 3, done in part, is no failure."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=out, stderr=err)
        with watching_temporary_files(process.pid) as temporary_bytes:
            _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode not in (0, 3):
            sys.exit(f"{command} failed:\n{err.read().decode()}")
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Measured(seconds, usage.ru_maxrss / 1024, out.read().decode(), cpu_seconds, max(temporary_bytes) / 2**20)


def inkdb(corpus: Path | str, *words: object) -> Measured:
    return measure(sys.executable, "-m", "inkdb", "--db", corpus, *words)
