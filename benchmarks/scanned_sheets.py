"""Fills printed sheets with real pen traces, scans them badly, and counts what the importer makes of each cell.

Usage: python benchmarks/scanned_sheets.py DATASETS [FIRST_WRITER]

The writers from 0 to 19 of DigiLeTs were used in development. The default is the other twenty.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from contextlib import chdir, closing
from pathlib import Path

import cv2
import numpy as np
import pypdfium2 as pdfium

import measuring  # noqa: F401  # isort: skip
from printed import SCALE
from recognition import header, row
from scanners import dithered, fed, save_pile, scribble, shown_through, streaked

import inkdb
from inkdb.demo.writers import draw_strokes

WRITERS = 20
EMPTY, SCRIBBLED = 0.12, 0.03  # shares of the cells
SLACK = 2 * 200 / 25.4  # 2 mm: a box that is more than this too large has other ink in it
SHADES = {"pen": (25, 70), "pencil": (125, 175)}
FAULTS = ("none", "show-through", "streaks", "dither", "show-through and streaks")
COLUMNS = (
    "written",
    "accepted",
    "with other ink",
    "called empty",
    "empty",
    "empty, accepted",
    "scribbled",
    "scribbled, accepted",
    "wrong",
)


def traces_of(files: list[Path]) -> dict[str, dict[str, list]]:
    """Each writer's strokes by label, upright, and scaled so that their usual capital is 1 high."""
    found = defaultdict(dict)
    with inkdb.open("traces.inkdb", create=True) as corpus:
        corpus.import_unipen(files)
        for sample, ink in corpus.select().items():
            points = ink.points[:, :2] * (1, -1 if ink.y_axis == "up" else 1)
            points = points - (points.min(axis=0) + points.max(axis=0)) / 2
            found[sample.writer].setdefault(sample.label, np.split(points, np.cumsum(ink.lengths)[:-1]))
    for own in found.values():
        tall = np.median([np.ptp(np.vstack(own[label])[:, 1]) for label in own if label.isupper()])
        own.update({label: [stroke / tall for stroke in strokes] for label, strokes in own.items()})
    return found


def fill(
    page: np.ndarray, cells: list, traces: dict, tool: str, random: np.random.Generator
) -> list[tuple[str, np.ndarray]]:
    """Returns what is in each cell, and the character's size. A pencil's line has grain."""
    written, truth = np.full_like(page, 255), []
    shade, pen = int(random.integers(*SHADES[tool])), int(random.integers(2, 4))
    for cell in cells:
        x, y, width, height = box = np.array(cell.box) * SCALE
        content = str(random.choice(["written", "empty", "scribbled"], p=[1 - EMPTY - SCRIBBLED, EMPTY, SCRIBBLED]))
        strokes = traces[cell.label]
        size = min(0.5, 0.85 / np.ptp(np.vstack(strokes), axis=0).max()) * height
        middle = np.array([x + width / 2, y + 0.48 * height]) + random.normal(0, 0.03 * height, 2)
        truth.append((content, np.ptp(np.vstack(strokes), axis=0) * size + pen))
        if content != "empty":
            draw_strokes(written, [stroke * size + middle for stroke in strokes], shade, pen)
        if content == "scribbled":
            scribble(written, box, random, shade, pen)
    ink = 1 - written / 255
    if tool == "pencil":
        ink *= 1 + cv2.GaussianBlur(random.normal(0, 0.5, page.shape), (0, 0), 1)
    page[:] = page * (1 - ink.clip(0, 1))
    return truth


def scanned(page: np.ndarray, other: np.ndarray, fault: str, random: np.random.Generator) -> list[np.ndarray]:
    """The front and the back."""
    back = shown_through(np.full_like(page, 250), page, random.uniform(0, 0.2), mirrored=True)
    if "show-through" in fault:
        shift = tuple(random.integers(-40, 40, 2))
        page = shown_through(page, other, random.uniform(0.1, 0.2), mirrored=random.random() < 0.5, shift=shift)
    sides = [fed(side, random.uniform(-1, 1)) for side in (page, back)]
    for _ in range(2 if "streaks" in fault else 0):
        place = random.integers(200, page.shape[1] - 200), random.integers(1, 4), random.integers(30, 200)
        sides = [streaked(side, *place) for side in sides]
    return [dithered(side, random.uniform(0.92, 0.98)) for side in sides] if fault == "dither" else sides


def trial(traces: dict, tool: str, fault: str, seed: int) -> Counter:
    random, name = np.random.default_rng(seed), f"{seed}-{tool}"
    with inkdb.open(f"{name}.inkdb", create=True) as corpus:
        printed = corpus.sheets(f"{name}.pdf", labels="labels.txt", writers=list(traces))
        cells = [[cell for cell in printed if cell.page == number] for number in range(len(traces))]
        with closing(pdfium.PdfDocument(f"{name}.pdf")) as document:
            pages = [np.array(page.render(scale=SCALE, grayscale=True).to_numpy()) for page in document]
        beneath = pages[0].copy()
        fill(beneath, cells[0], traces[cells[-1][0].writer], "pen", random)
        truths = [fill(page, own, traces[own[0].writer], tool, random) for page, own in zip(pages, cells, strict=True)]
        sides = [side for page in pages for side in scanned(page, beneath, fault, random)]
        summary = corpus.import_sheets(save_pile(f"{name}.tif", sides))
        found = {(own.place.page, 8 * own.place.row + own.place.column): own for own in corpus.select("status=*")}
    for problem in summary.problems:
        print(problem, file=sys.stderr)
    counts = Counter()
    for number, truth in enumerate(truths):
        for at, (cell, (content, size)) in enumerate(zip(cells[number], truth, strict=True)):
            sample = found.get((2 * number, at))
            is_accepted = sample is not None and sample.status == "ok"
            counts["wrong"] += is_accepted and (sample.label, sample.writer) != (cell.label, cell.writer)
            if content == "written":
                counts.update({"written": 1, "accepted": is_accepted, "called empty": sample is None})
                counts["with other ink"] += is_accepted and (sample.place.box[2:] - size > SLACK).any()
            else:
                counts.update({content: 1, f"{content}, accepted": is_accepted})
    return counts


def main(datasets: Path, first: int) -> None:
    traces = traces_of(sorted((datasets / "sets/digilets").glob("*.dat"))[first : first + WRITERS])
    Path("labels.txt").write_text(" ".join(sorted(set.intersection(*map(set, traces.values())))))
    header("Fault", "Tool", *(column.capitalize() for column in COLUMNS))
    total = Counter()
    for number, fault in enumerate(FAULTS):
        own = dict(list(traces.items())[number :: len(FAULTS)])
        for tool in SHADES:
            total.update(counts := trial(own, tool, fault, first + number))
            row(fault, tool, *(f"{counts[column]:,}" for column in COLUMNS))
    row("all", "both", *(f"{total[column]:,}" for column in COLUMNS))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        main(folder, int(sys.argv[2]) if sys.argv[2:] else WRITERS)
