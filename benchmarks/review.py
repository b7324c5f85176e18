"""Presses keys on the real review screen, in a pseudo-terminal, and times how soon the next sample is drawn.

Usage: python benchmarks/review.py DATASETS
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from measuring import inkdb
from recognition import Data, header, row
from terminals import reviewing

KEYS = 200
PAUSE = 0.1  # seconds between keys: faster than anyone can look


def latencies(corpus: Path | str, *words: str, size: tuple[int, int] = (80, 24), keys: int = KEYS) -> list[float]:
    """Milliseconds from a decision's key to the whole of the next sample, the commit included."""
    found = []
    with reviewing(corpus, *words, size=size) as terminal:
        terminal.wait_for_sample(1)
        for number in range(2, keys + 2):
            time.sleep(PAUSE)
            start = time.perf_counter()
            terminal.press("kx"[number % 2])
            terminal.wait_for_sample(number)
            found.append(1000 * (time.perf_counter() - start))
    return found


def spread(times: list[float]) -> list[str]:
    return [f"{value:.0f}" for value in (statistics.median(times), statistics.quantiles(times, n=20)[-1], max(times))]


def main(datasets: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        letters, sheets, folder = (
            Data(datasets, Path(scratch)).corpus("UNIPEN 1c"),
            Path(scratch, "k.inkdb"),
            datasets / "pages/kannada",
        )
        inkdb(letters, "train", "s", "--name", "r")
        inkdb(
            sheets,
            "import",
            "pages",
            *sorted(folder.glob("sheet-*.png")),
            "--layout",
            folder / "layout.txt",
            "--pattern",
            "sheet-{writer}.png",
        )
        header("Queue", "Terminal", "Median ms", "95th percentile", "Slowest")
        for name, corpus, words in (
            ("A run's mistakes on UNIPEN 1c", letters, ["--run", "r"]),
            ("All 61,359 samples of 1c", letters, ["kind=ink"]),
            ("All 51,200 cells of the Kannada sheets", sheets, ["kind=image"]),
        ):
            for size in ((80, 24), (200, 50)):
                row(name, "{}×{}".format(*size), *spread(latencies(corpus, *words, size=size)))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else sys.exit(__doc__)
