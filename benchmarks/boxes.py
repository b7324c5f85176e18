"""Imports 100,000 boxes, against one process that only decodes the pictures and crops the boxes with OpenCV.

Usage: python benchmarks/boxes.py DATASETS
"""

import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from measuring import inkdb, measure
from recognition import header, row

from inkdb.importers.idx import read_idx

BOXES = 100_000
# The rows and columns of characters on a picture, and the side of each one's cell in pixels.
KINDS = {"Words of 4 characters": (1, 4, 160), "Pages of 100 characters": (10, 10, 240)}
BASELINE = """
import sys, cv2
from pathlib import Path
for path in Path(sys.argv[1]).glob("*.jpg"):
    page = cv2.imread(str(path))
    height, width = page.shape[:2]
    for line in path.with_suffix(".txt").read_text().splitlines():
        x, y, w, h = map(float, line.split()[1:])
        rows = slice(round((y - h / 2) * height), round((y + h / 2) * height))
        page[rows, round((x - w / 2) * width) : round((x + w / 2) * width)].copy()
"""


def write_set(datasets: Path, folder: Path, rows: int, columns: int, cell: int) -> None:
    """MNIST's digits on grainy paper, as colour JPEGs with YOLO's boxes. Each fills half of its cell's side."""
    images, labels = (
        read_idx(str(datasets / f"glyphs/mnist/t10k-{kind}-ubyte.gz"))[0] for kind in ("images-idx3", "labels-idx1")
    )
    random, side = np.random.default_rng(0), cell // 2
    grain = random.integers(222, 234, (rows * cell + 100, columns * cell + 100), np.uint8)
    (folder / "classes.txt").write_text("\n".join("0123456789"))
    for number in range(BOXES // (rows * columns)):
        top, left = random.integers(100, size=2)
        page, lines = grain[top : top + rows * cell, left : left + columns * cell].copy(), []
        for r, c in np.ndindex(rows, columns):
            digit = random.integers(len(images))
            window = page[r * cell + side // 2 :, c * cell + side // 2 :][:side, :side]
            window[:] = cv2.subtract(window, cv2.resize(images[digit], (side, side)))
            lines.append(f"{labels[digit]} {(c + 0.5) / columns} {(r + 0.5) / rows} {0.5 / columns} {0.5 / rows}\n")
        cv2.imwrite(
            str(folder / f"{number}.jpg"), cv2.cvtColor(page, cv2.COLOR_GRAY2BGR), (cv2.IMWRITE_JPEG_QUALITY, 85)
        )
        (folder / f"{number}.txt").write_text("".join(lines))


def main(datasets: Path) -> None:
    header(f"{BOXES:,} boxes on", "Seconds", "MB", "OpenCV, seconds", "Ratio")
    for name, shape in KINDS.items():
        with tempfile.TemporaryDirectory() as scratch:
            (folder := Path(scratch, "set")).mkdir()
            write_set(datasets, folder, *shape)
            theirs = measure(sys.executable, "-c", BASELINE, folder)
            ours = inkdb(Path(scratch, "corpus.inkdb"), "import", "boxes", folder, "--json")
        assert ours.json["added"] == BOXES
        row(
            name,
            f"{ours.seconds:.1f}",
            f"{ours.megabytes:.0f}",
            f"{theirs.seconds:.1f}",
            f"{ours.seconds / theirs.seconds:.1f}",
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else sys.exit(__doc__)
