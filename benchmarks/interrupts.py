"""Runs long commands on a terminal, and measures how long each is silent, and how long it takes to obey Ctrl-C.

Usage: python benchmarks/interrupts.py CORPUS

A copy of the corpus is used. It must have pen traces by several writers, and no split, run or release.
"""

import os
import pty
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path
from typing import NamedTuple

from recognition import header, row

MOMENTS = (2.0, 4.0, 9.0)  # seconds after its start at which a command is interrupted, on one try each
# Later commands need what these make, so they also run to their end.
MAKING = ("split create s", "release create v1 --split s --yes", "tag odd kind=ink --yes")
COMMANDS = (
    "ls",
    "ls --json",
    "stats --by writer",
    "writers",
    "coverage --target 5",
    "similar 1",
    "check",
    "audit",
    "backup copy.inkdb --force",
    "export npz out.npz --force",
    "export images pictures --force",
    "export corpus whole.inkdb --force",
    MAKING[0],
    "split show s",
    MAKING[1],
    "train s",
    MAKING[2],
    "log",
    "release diff v1",
    "undo",
    "reject kind=ink --yes",
)


class Try(NamedTuple):
    """`stopping` is None if the command ended by itself."""

    seconds: float
    silence: float
    stopping: float | None


def run(command: str, moment: float) -> Try:
    """Run a command with its messages on a terminal and its results in a file. Interrupt it after `moment` seconds."""
    screen, terminal = pty.openpty()
    words = [sys.executable, "-m", "inkdb", *command.split()]
    environment = os.environ | {"TERM": "xterm-256color"}
    with tempfile.TemporaryFile() as results:
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=results, stderr=terminal, env=environment)
    os.close(terminal)
    started = last_output = time.monotonic()
    silence = 0.0
    interrupted = None
    shown = b""
    while process.poll() is None:
        now = time.monotonic()
        silence = max(silence, now - last_output)
        if interrupted is None and now - started >= moment:
            process.send_signal(signal.SIGINT)
            interrupted = now
        if select.select([screen], [], [], 0.02)[0]:
            with suppress(OSError):  # the command has just ended
                shown += os.read(screen, 1 << 16)
            last_output = time.monotonic()
    ended = time.monotonic()
    os.close(screen)
    was_stored_before = command in MAKING and b"already" in shown  # the last interrupt came after its commit
    if process.returncode not in (0, 130, -signal.SIGINT) and not was_stored_before:
        sys.exit(f"{command} ended with the status {process.returncode}: {shown[-500:].decode(errors='replace')}")
    return Try(ended - started, silence, ended - interrupted if interrupted and process.returncode else None)


def tries(command: str) -> list[Try]:
    """Interrupt the command at each of the `MOMENTS`, until it ends by itself."""
    made = []
    for moment in (*MOMENTS, float("inf")) if command in MAKING else MOMENTS:
        made.append(run(command, moment))
        if made[-1].stopping is None:
            break
    return made


def main(corpus: Path) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass it on as ignored
    header("Command", "Seconds, at least", "Longest silence", "Slowest stop")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copy(corpus, "corpus.inkdb")
        for command in COMMANDS:
            made = tries(command)
            stops = [one.stopping for one in made if one.stopping is not None]
            silence = max(one.silence for one in made)
            row(f"`{command}`", f"{made[-1].seconds:.1f}", f"{silence:.1f}", f"{max(stops):.2f}" if stops else "")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else sys.exit(__doc__)
