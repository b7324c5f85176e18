"""Imports the 40 Kannada sheets, beside a plain process that only decodes, thresholds and finds components.

Usage: python benchmarks/pages.py DATASETS
"""

import statistics
import sys
import tempfile
from pathlib import Path

from measuring import inkdb, measure

ROUNDS = 3
BASELINE = """
import sys, cv2
for path in sys.argv[1:]:
    grey = cv2.imread(path, cv2.IMREAD_GRAYSCALE)
    cv2.connectedComponentsWithStats(cv2.threshold(grey, 0, 255, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1])
"""


def main(datasets: Path) -> None:
    folder = datasets / "pages/kannada"
    sheets = sorted(folder.glob("sheet-*.png"))
    options = ["--layout", folder / "layout.txt", "--pattern", "sheet-{writer}.png", "--json"]
    with tempfile.TemporaryDirectory() as scratch:
        plain, ours = [], []
        for turn in range(ROUNDS):
            corpus = Path(scratch, f"{turn}.inkdb")
            plain.append(measure(sys.executable, "-c", BASELINE, *sheets).seconds)
            ours.append((imported := inkdb(corpus, "import", "pages", *sheets, *options)).seconds)
        inkdb(corpus, "split", "create", "s", "--test-where", "writer=" + ",".join(map(str, range(33, 41))))
        report = inkdb(corpus, "train", "s", "--json").json
    print(f"accepted {imported.json['added'] - imported.json['held']:,}, held {imported.json['held']:,}")
    print(
        f"import {statistics.median(ours):.1f} s, {imported.megabytes:.0f} MB; plain {statistics.median(plain):.1f} s"
    )
    print(f"ratio {statistics.median(a / b for a, b in zip(ours, plain, strict=True)):.2f}, the median of {ROUNDS}")
    print(f"auto reads {report['accuracy']:.2%} of the {report['tested']:,} cells of sheets 33 to 40")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
