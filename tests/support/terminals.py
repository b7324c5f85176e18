"""Runs the review screen in a pseudo-terminal."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import sys
import termios
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class Terminal:
    def __init__(self, process: subprocess.Popen[bytes], master: int) -> None:
        self.process, self._master = process, master

    def press(self, key: str) -> None:
        os.write(self._master, key.encode())

    def wait_for(self, *texts: str) -> None:
        """Until the texts have been written, in this order."""
        seen = b""
        for text in texts:
            while text.encode() not in seen:
                if not select.select([self._master], [], [], 60)[0]:
                    raise TimeoutError(f"The screen never showed {text!r}, but {seen[-500:]!r}.")
                seen += os.read(self._master, 1 << 16)
            seen = seen[seen.index(text.encode()) :]

    def drain(self) -> None:
        while select.select([self._master], [], [], 0)[0]:
            os.read(self._master, 1 << 16)

    def wait_for_sample(self, number: int) -> None:
        """The header is the first line of a frame, and the key hints are the last."""
        self.wait_for(f"review · {number:,} ·", "keys")


@contextmanager
def reviewing(corpus: Path, *words: str, size: tuple[int, int] = (80, 24), name: str = "review") -> Iterator[Terminal]:
    master, slave = pty.openpty()
    fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", size[1], size[0], 0, 0))
    environment = {**os.environ, "TERM": "xterm-256color", "COLUMNS": str(size[0]), "LINES": str(size[1])}
    command = [sys.executable, "-m", "inkdb", "--db", str(corpus), name, *words]
    process = subprocess.Popen(command, stdin=slave, stdout=slave, stderr=slave, env=environment)
    try:
        yield Terminal(process, master)
    finally:
        process.kill()
        process.wait()
        os.close(master)
        os.close(slave)
