"""Labels UNIPEN 1b on the real screen in a pseudo-terminal, and opens a million unlabelled samples.

Usage: python benchmarks/labelling.py DATASETS [SAMPLES]
"""

import re
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from string import ascii_uppercase

from measuring import inkdb
from recognition import Data
from review import spread

# isort: split
from generating import generate
from terminals import reviewing

SCREENS, PAUSE = 80, 0.4  # seconds between screens: faster than anyone can look


def take_labels_off(corpus: Path) -> None:
    """Straight in the file, as if they had been imported so."""
    with closing(sqlite3.connect(corpus)) as connection, connection:
        connection.execute("UPDATE classes SET declared = 1")
        connection.execute("UPDATE samples SET class_id = NULL")


def opened(corpus: Path, screens: int) -> None:
    """The screens get the letters in turn, so that it has many classes to learn."""
    start, times = time.perf_counter(), []
    with reviewing(corpus, size=(160, 40), name="label") as terminal:
        terminal.wait_for("inkdb label ·", "keys")
        print(f"first screen after {time.perf_counter() - start:.1f} s")
        for number in range(screens):
            time.sleep(PAUSE)
            terminal.press(f"l{ascii_uppercase[number % 26]}")
            terminal.wait_for("Label: ", "cancel")
            time.sleep(PAUSE / 4)
            terminal.drain()
            start = time.perf_counter()
            terminal.press("\r")
            terminal.wait_for("Saved: ", "keys")
            times.append(1000 * (time.perf_counter() - start))
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{terminal.process.pid}/status").read_text())
    print(
        f"{int(peak[1]) // 1024:,} MB" if peak else "", *(["ms: median, 95%, slowest", *spread(times)] if times else [])
    )


def main(datasets: Path, count: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        take_labels_off(letters := Data(datasets, Path(scratch)).corpus("UNIPEN 1b"))
        opened(letters, SCREENS)
        generate(Path(scratch, "ink"), count)
        inkdb(many := Path(scratch, "many.inkdb"), "import", "unipen", Path(scratch, "ink"))
        take_labels_off(many)
        opened(many, 0)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), int((sys.argv[2:] or [10**6])[0])) if sys.argv[1:] else sys.exit(__doc__)
