"""Measures how many characters of real pages are held when they are not the label that was asked for.

Usage: python benchmarks/swapped_characters.py DATASETS

Labels of distant cells are exchanged in each page's layout, until 2% of the characters have another's label. Each
page is then imported alone. Pages of one label, and those whose labels are only names, are left out.
"""

import json
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import measuring  # noqa: F401  # isort: skip
from recognition import header, row
from sheets import overlap

from inkdb.importers.pages import PageImporter

SWAPPED = 0.02
ROUNDS = 3
SETS = ("pages", "forms", "more-forms")


def swapped(layout: list[list[str]], random: np.random.Generator) -> tuple[list[list[str]], int]:
    """The layout with some pairs of labels exchanged, and the number of cells that changed."""
    rows = [list(own) for own in layout]
    cells = [(r, c) for r, own in enumerate(rows) for c, label in enumerate(own) if label != "--"]
    order = [cells[at] for at in random.permutation(len(cells))]
    pairs = zip(order[::2], order[1::2], strict=False)
    distant = [(a, b) for a, b in pairs if rows[a[0]][a[1]] != rows[b[0]][b[1]] and np.abs(np.subtract(a, b)).sum() > 1]
    chosen = distant[: random.binomial(len(cells) // 2, SWAPPED)]
    for (r, c), (s, d) in chosen:
        rows[r][c], rows[s][d] = rows[s][d], rows[r][c]
    return rows, 2 * len(chosen)


def scored(path: Path, seed: int) -> Counter:
    truth = json.loads(path.read_text("utf-8"))
    labels = {label for own in truth["layout"] for label in own} - {"--"}
    names = [label for label in labels if len(label) > 1 and label.isascii()]
    if len(labels) < 2 or len(names) > len(labels) / 2:
        return Counter()
    rows, changed = swapped(truth["layout"], np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder:
        layout = Path(folder, "layout.txt")
        layout.write_text("".join(" ".join(own) + "\n" for own in rows), "utf-8")
        (reading,) = PageImporter(layout=str(layout)).read([str(path.parent / truth["page"])], [])
    written = [glyph for glyph in truth["glyphs"] if glyph["label"] is not None]
    counts = Counter(swapped=changed, others=len(written) - changed)
    for sample in (sample for sample in reading.samples if not sample.held):
        glyph = max(truth["glyphs"], key=lambda glyph: overlap(sample.place.box, glyph["box"]))
        counts["right" if glyph["label"] == sample.label else "wrong"] += 1
    return counts


def main(datasets: Path) -> None:
    header("Pages", "Swapped", "Of those, held", "Others", "Of those, held or missed")
    with ProcessPoolExecutor() as pool:
        for name in SETS:
            paths = sorted((datasets / name).rglob("*.truth.json")) * ROUNDS
            counts = sum(pool.map(scored, paths, range(len(paths))), Counter())
            held, lost = 1 - counts["wrong"] / counts["swapped"], 1 - counts["right"] / counts["others"]
            row(name, f"{counts['swapped']:,}", f"{held:.1%}", f"{counts['others']:,}", f"{lost:.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
