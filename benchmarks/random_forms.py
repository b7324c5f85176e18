"""Fills forms of random kinds with real pen traces, and imports each alone with no option but its layout.

Usage: python benchmarks/random_forms.py DATASETS [FIRST_SEED [COUNT]]

Seeds below 1,000 take the first twenty writers of DigiLeTs, and were used in development. The default is 300 seeds
from 20,000, with the other twenty writers.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from pathlib import Path

import numpy as np

import measuring  # noqa: F401  # isort: skip
from forms import BLACK, BLUE, PENCIL, Filled, Form
from recognition import header, row
from scanned_sheets import WRITERS, traces_of
from sheets import layout_file

from inkdb.importers.pages import PageImporter

DEVELOPMENT_SEEDS = 1000
PENS = 0.02, 0.03, 0.055  # of a cell's side: fine, usual and thick
COLUMNS = ("written", "right", "lost", "gained", "wrong")


def filled_form(seed: int, traces: dict) -> tuple[Form, Filled]:
    random = np.random.default_rng([seed, 8])
    form = Form.of_any_kind(seed, sorted(traces))
    ink = (BLACK, BLUE, PENCIL)[random.integers(3)]
    pen = round(form.cell * random.choice(PENS))
    return form, form.filled(seed, ink=ink, pen=pen, angle=random.uniform(-2, 2), traces=traces)


def scored(seed: int, traces: dict) -> tuple[Form, Counter]:
    form, page = filled_form(seed, traces)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        files = [page.save("page.png")]
        (reading,) = PageImporter(layout=str(layout_file(form.rows))).read(files, files)
    return form, page.score(reading.samples) + Counter(written=len(page.truth))


def main(datasets: Path, first: int, count: int) -> None:
    files = sorted((datasets / "sets/digilets").glob("*.dat"))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        hands = [traces for _, traces in sorted(traces_of(files).items())]
    hands = hands[:WRITERS] if first < DEVELOPMENT_SEEDS else hands[WRITERS:]
    seeds = range(first, first + count)
    totals = defaultdict(Counter)
    with ProcessPoolExecutor() as pool:
        for form, counts in pool.map(scored, seeds, [hands[seed % WRITERS] for seed in seeds]):
            for kind in (f"frame: {form.frame}", f"prompts: {form.prompts}", "total"):
                totals[kind] += counts
    header("Forms", *COLUMNS)
    for kind, counts in sorted(totals.items()):
        row(kind, *(f"{counts[column]:,}" for column in COLUMNS))


if __name__ == "__main__":
    first_seed = int(sys.argv[2]) if len(sys.argv) > 2 else 20_000
    main(Path(sys.argv[1]).resolve(), first_seed, int(sys.argv[3]) if len(sys.argv) > 3 else 300)
