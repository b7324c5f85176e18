"""Prints the tables of docs/teams.md: PostgreSQL against SQLite, and a sweep on one Dask worker against two.

Usage: .ci/with-postgres python benchmarks/scaling.py DATASETS [server] [workers]

With no section named, both run. `server` works in a schema of its own, in the database that INKDB_TEST_POSTGRES names.
"""

import argparse
import os
import statistics
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

from measuring import inkdb
from recognition import Data, header, row
from review import latencies
from speed import fresh

# isort: split
from clusters import local_cluster
from servers import empty_schema

ROUNDS = 3
COMMANDS = ("ls writer=alek", "ls class=a --json", "stats", "stats --by writer")
SWEEP = ("--model", "subspace", "--set", "clusters=3", "--sweep", "points=20,40,60")


def server(datasets: Path, work: Path) -> None:
    url = os.environ.get("INKDB_TEST_POSTGRES") or sys.exit(__doc__)
    folders = [datasets / "ink/unipen/data" / name for name in ("1a", "1b", "1c")]
    seconds: dict[str, tuple[list[float], list[float]]] = {}

    def note(name: str, side: int, *values: float) -> None:
        seconds.setdefault(name, ([], []))[side].extend(values)

    for _ in range(ROUNDS):
        with empty_schema(url) as remote:
            for side, corpus in enumerate((fresh(work / "unipen.inkdb"), remote)):
                note("`import unipen`", side, inkdb(corpus, "import", "unipen", *folders).seconds)
                for command in COMMANDS:
                    note(f"`{command}`", side, *(inkdb(corpus, *command.split()).seconds for _ in range(3)))
                note("A key in `review`", side, *(ms / 1000 for ms in latencies(corpus, "kind=ink", keys=50)))
    header("Command", "Seconds on SQLite", "On PostgreSQL", "Ratio")
    for name, sides in seconds.items():
        file, remote = map(statistics.median, sides)
        row(name, *(f"{value:.{2 if file > 0.1 else 3}f}" for value in (file, remote)), f"{remote / file:.2f}")


def workers(datasets: Path, work: Path) -> None:
    corpus = Data(datasets, work).corpus("pendigits")
    inkdb(corpus, "split", "create", "each", "--leave-one-writer-out")
    places = {"One Dask worker": 1, "Two Dask workers": 2, "No cluster, `--jobs 2`": 0}
    seconds: dict[str, list[float]] = {name: [] for name in places}
    for _ in range(ROUNDS):
        for name, count in places.items():
            with local_cluster(count) if count else nullcontext() as cluster:
                where = ("--scheduler", cluster.address) if cluster else ("--jobs", 2)
                seconds[name].append(inkdb(corpus, "train", "each", *SWEEP, *where).seconds)
    medians = {name: statistics.median(own) for name, own in seconds.items()}
    header("Folds run on", "Seconds", "Speed-up")
    for name, median in medians.items():
        row(name, f"{median:.1f}", f"{medians['One Dask worker'] / median:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("datasets", type=Path)
    parser.add_argument("sections", nargs="*")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for section in options.sections or ("server", "workers"):
            {"server": server, "workers": workers}[section](options.datasets.resolve(), Path(scratch))
