"""Imports the same 60,000 digits as a pixel CSV and as IDX, in turns.

Usage: python benchmarks/arrays.py DATASETS
"""

import statistics
import struct
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import inkdb
from recognition import header, row

from inkdb.importers.idx import read_idx

ROUNDS = 3


def write_digits(datasets: Path, folder: Path) -> None:
    """MNIST's test digits, each at six places in its picture."""
    images, labels = (
        read_idx(str(datasets / f"glyphs/mnist/t10k-{kind}-ubyte.gz"))[0] for kind in ("images-idx3", "labels-idx1")
    )
    images = np.concatenate([np.roll(images, (down, right), (1, 2)) for down in (0, 1) for right in (-1, 0, 1)])
    labels = np.tile(labels, 6)
    (folder / "images").write_bytes(struct.pack(">IIII", 0x803, *images.shape) + images.tobytes())
    (folder / "labels").write_bytes(struct.pack(">II", 0x801, len(labels)) + labels.tobytes())
    np.savetxt(folder / "digits.csv", np.column_stack([labels, images.reshape(len(images), -1)]), "%d", ",")


def main(datasets: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_digits(datasets, folder := Path(scratch))
        ways = (("arrays", folder / "digits.csv"), ("idx", folder / "images", folder / "labels"))
        rounds = [[inkdb(folder / f"{way[0]}{n}.inkdb", "import", *way) for way in ways] for n in range(ROUNDS)]
    header("60,000 digits as", "Seconds", "MB", "Ratio")
    for at, name in enumerate(("Pixel CSV", "IDX")):
        ratio = statistics.median(own[at].seconds / own[1].seconds for own in rounds)
        seconds = statistics.median(own[at].seconds for own in rounds)
        row(name, f"{seconds:.1f}", f"{max(own[at].megabytes for own in rounds):.0f}", f"{ratio:.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else sys.exit(__doc__)
