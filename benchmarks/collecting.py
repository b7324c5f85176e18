"""Imports 30 badly photographed sheets beside the plain baseline, and has 30 writers send samples at once.

Usage: python benchmarks/collecting.py
"""

import os
import random
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

import measuring
import numpy as np
from pages import BASELINE, ROUNDS
from pen_page import Client, command
from printed import filled, photograph, read_back, save

import inkdb

PAGES = WRITERS = 30
SAMPLES, POINTS, PAUSE = 40, 200, (0.5, 1.5)  # for each writer; seconds between samples


def sheets() -> None:
    with inkdb.open("printed.inkdb", create=True) as corpus:
        cells = corpus.sheets("s.pdf", labels="l.txt", copies=PAGES, repeat=6)
        for turn in range(ROUNDS):
            corpus.backup(f"{turn}.inkdb")
    names = {f"photos/{name}.jpg": n for n, name in enumerate(np.random.default_rng(0).permutation(PAGES))}
    for name, n in names.items():
        (page,) = filled("s.pdf", cells, 100, pages=[n])
        save(name, photograph(page, 100 + n, hard=n % 4 > 0, dpi=(300, 150, 200, 300)[n % 4], lose_corner=n % 3 == 0))
    plain, ours = [], []
    for turn in range(ROUNDS):
        plain.append(measuring.measure(sys.executable, "-c", BASELINE, *names).seconds)
        ours.append(measuring.inkdb(f"{turn}.inkdb", "import", "sheets", "photos").seconds)
    with inkdb.open("0.inkdb") as corpus:
        right, wrong = read_back(corpus, cells, names)
    print(f"{right:,} of {len(cells):,} cells accepted with the right label and writer, {wrong} with a wrong one")
    ratio = statistics.median(a / b for a, b in zip(ours, plain, strict=True))
    print(f"import {statistics.median(ours):.1f} s, plain {statistics.median(plain):.1f} s, ratio {ratio:.2f}")


def write(url: str, number: int) -> list[float]:
    pauses, seconds = random.Random(number), []
    with Client(url) as client:
        client.start(f"w{number}")
        for at in range(SAMPLES):
            time.sleep(pauses.uniform(*PAUSE))
            sample, start = client.sample(at, POINTS), time.perf_counter()
            assert client.save(sample) == 200
            seconds.append(time.perf_counter() - start)
    return seconds


def writers() -> None:
    words = "collect", "--labels", "l.txt", "--repeat", SAMPLES // 10, "--port", 0
    with command(*words) as (url, _), ThreadPoolExecutor(WRITERS) as pool:
        seconds = np.concatenate(list(pool.map(write, [url] * WRITERS, range(WRITERS))))
    with inkdb.open() as corpus:
        whole = sum(len(ink.points) == POINTS for _, ink in corpus.select().items())
    median, most = np.percentile(1000 * seconds, (50, 95))
    print(f"{whole:,} of {len(seconds):,} samples stored whole; saves: median {median:.0f} ms, 95% under {most:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        os.environ["XDG_STATE_HOME"] = scratch
        Path("l.txt").write_text("0 1 2 3 4 5 6 7 8 9")
        sheets()
        writers()
