"""Prints the tables of docs/speed.md: each figure as a ratio to a baseline that is measured in the same run.

Usage: python benchmarks/speed.py DATASETS [--reader COMMAND] [real] [scale] [large] [kills]

COMMAND is a plain UNIPEN reader to compare with: it gets the data folders, then --include-dir and that folder.
With no section named, all run. `large` is `scale` with training and the audit, and takes about 20 minutes.
"""

import argparse
import compileall
import shlex
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from kills import kill_table
from measuring import Measured, inkdb, measure
from recognition import header, row
from review import latencies, spread

# isort: split
from generating import generate
from terminals import reviewing

import inkdb as library

SIZES = (100_000, 1_000_000)
DECODE = "import sys, cv2, pathlib\nfor p in pathlib.Path(sys.argv[1]).rglob('*.png'): cv2.imread(str(p), 0)"
IMAGES = "import sys, inkdb\nwith inkdb.open(sys.argv[1]) as corpus: corpus.select().images()"


def compare(name: str, ours: Callable[[], float], baseline: Callable[[], float], rounds: int) -> None:
    """They take turns, and the ratio is the median of the rounds, so that a busy spell affects both."""
    pairs = [(ours(), baseline()) for _ in range(rounds)]
    seconds = (f"{statistics.median(own):.2f}" for own in zip(*pairs, strict=True))
    row(name, *seconds, f"{statistics.median(a / b for a, b in pairs):.2f}")


def fresh(path: Path) -> Path:
    for old in path.parent.glob(f"{path.name}*"):
        shutil.rmtree(old) if old.is_dir() else old.unlink()
    return path


def everyday(corpus: Path, folders: list[Path], reader: list[object], work: Path) -> None:
    def export(name: str) -> Callable[[], Measured]:
        return lambda: inkdb(corpus, "export", name, fresh(work / "out"))

    header("Command", "Seconds", "The plain reader's", "Ratio")
    for name, run, rounds in (
        ("`import unipen`", lambda: inkdb(fresh(corpus), "import", "unipen", *folders), 5),
        ("`ls --json` of everything", lambda: inkdb(corpus, "ls", "--json"), 3),
        ("`export unipen`", export("unipen"), 3),
        ("`export npz`", export("npz"), 3),
        ("`Selection.images()`", lambda: measure(sys.executable, "-c", IMAGES, corpus), 3),
        ("`export images`", export("images"), 3),
        ("`audit`", lambda: inkdb(corpus, "audit"), 3),
        ("`audit` of one writer", lambda: inkdb(corpus, "audit", "writer=alek"), 3),
    ):
        compare(name, lambda run=run: run().seconds, lambda: measure(*reader).seconds, rounds)
    compare(
        "`import unipen`, in seconds of CPU",
        lambda: inkdb(fresh(work / "again.inkdb"), "import", "unipen", *folders).cpu_seconds,
        lambda: measure(*reader).cpu_seconds,
        5,
    )


def real(datasets: Path, work: Path, reader: str | None) -> None:
    unipen, glyphs = datasets / "ink/unipen", datasets / "glyphs/chars74k-kannada"
    folders, corpus = [unipen / "data" / name for name in ("1a", "1b", "1c")], work / "unipen.inkdb"
    inkdb(corpus, "import", "unipen", *folders)
    if reader:
        everyday(corpus, folders, [*shlex.split(reader), *folders, "--include-dir", unipen / "include"], work)
    header("Command", "Seconds", "Baseline's", "Ratio")
    pattern = ["--pattern", "img{label}-{writer}.png"]
    compare(
        "Import Chars74K's 16,425 images, against decoding them with OpenCV",
        lambda: inkdb(fresh(work / "chars.inkdb"), "import", "images", glyphs, *pattern).seconds,
        lambda: measure(sys.executable, "-c", DECODE, glyphs).seconds,
        5,
    )
    compare(
        "`ls writer=alek`, against importing sqlalchemy, typer and rich.table",
        lambda: inkdb(corpus, "ls", "writer=alek").seconds,
        lambda: measure(sys.executable, "-c", "import sqlalchemy, typer, rich.table").seconds,
        15,
    )
    print(f"\nThe UNIPEN corpus file has {corpus.stat().st_size / 1e6:.1f} MB.")


def opening(corpus: Path, *words: str) -> Measured:
    start = time.perf_counter()
    with reviewing(corpus, *words) as terminal:
        terminal.wait_for_sample(1)
        return Measured(time.perf_counter() - start, 0, "")


def scale(work: Path, *, large: bool) -> None:
    def step(name: str, run: Callable[[Path], Measured], rounds: int = 1) -> Measured:
        """Print a row for a command on both corpora, and return its first measurement on the larger."""
        found = [[run(work / f"{size}.inkdb") for size in SIZES] for _ in range(rounds)]
        seconds = [statistics.median(own.seconds for own in column) for column in zip(*found, strict=True)]
        memory = f"{found[0][1].megabytes:,.0f}" if found[0][1].megabytes else ""
        row(
            name,
            *(f"{value:.2f}" if value < 10 else f"{value:.0f}" for value in seconds),
            f"{seconds[1] / seconds[0]:.2f}",
            memory,
        )
        return found[0][1]

    for size in SIZES:
        generate(work / f"ink-{size}", size)
    header("Command", *(f"Seconds for {size:,}" for size in SIZES), "Ratio", f"MB for {SIZES[1]:,}")
    step("`import unipen`", lambda corpus: inkdb(corpus, "import", "unipen", work / f"ink-{corpus.stem}"))
    step("`ls writer=w0007`", lambda corpus: inkdb(corpus, "ls", "writer=w0007"), 7)
    step("Opening `review kind=ink`", lambda corpus: opening(corpus, "kind=ink"), 5)
    step("`stats`", lambda corpus: inkdb(corpus, "stats"), 3)
    step("`split create`", lambda corpus: inkdb(corpus, "split", "create", "s"))
    before = (work / f"{SIZES[1]}.inkdb").stat().st_size
    step("`release create`, with that split", lambda corpus: inkdb(corpus, "release", "create", "v1", "--split", "s"))
    grown = (work / f"{SIZES[1]}.inkdb").stat().st_size / before - 1
    step("`ls writer=w0007 release=v1`", lambda corpus: inkdb(corpus, "ls", "writer=w0007", "release=v1"), 7)
    for name in ("unipen", "corpus"):
        step(f"`export {name}`", lambda corpus, name=name: inkdb(corpus, "export", name, fresh(work / "out")), 3)
    if large:
        training = step("`train`", lambda corpus: inkdb(corpus, "train", "s", "--name", "r"))
        step("`audit`", lambda corpus: inkdb(corpus, "audit"))
        step("Opening `review`", opening, 5)
        step("Opening `review --run`", lambda corpus: opening(corpus, "--run", "r"), 5)
        print(f"\n`train` also needs {training.temporary_megabytes:,.0f} MB in the temporary folder.")
    print(f"\nThe release adds {grown:.1%} to the file.")
    times = spread(latencies(work / f"{SIZES[1]}.inkdb", "kind=ink"))
    print("\nA key in a review of all {:,}: median {} ms, 95th percentile {}, slowest {}.".format(SIZES[1], *times))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("datasets", type=Path)
    parser.add_argument("sections", nargs="*")
    parser.add_argument("--reader")
    parser.add_argument("--work", type=Path, help="an empty folder to keep the files in")
    options = parser.parse_intermixed_args()
    for package in (library, __import__("inkdb.importers").importers):  # as an installation does
        compileall.compile_dir(package.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        (work := options.work or Path(scratch)).mkdir(exist_ok=True)
        for section in options.sections or ("real", "large", "kills"):
            {
                "real": lambda: real(options.datasets.resolve(), work, options.reader),
                "scale": lambda: scale(work, large=False),
                "large": lambda: scale(work, large=True),
                "kills": lambda: kill_table(work),
            }[section]()
