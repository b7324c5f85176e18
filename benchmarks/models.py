"""Prints the table of docs/models.md: reading one picture, and loading a million predictions.

Usage: python benchmarks/models.py DATASETS
"""

import compileall
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import inkdb, measure
from recognition import header, row

# isort: split
from generating import generate

import inkdb as library

SAMPLES = 1_000_000
ROUNDS = 9
LIBRARIES = "import numpy, cv2, PIL.Image, scipy.linalg, sklearn.base, typer"
WRITE_PREDICTIONS = """
import sys, numpy as np, inkdb
with inkdb.open(sys.argv[1]) as corpus:
    ids, classes = corpus.select().ids(), np.array(corpus.classes.names())
logits = np.random.default_rng(0).standard_normal((len(ids), len(classes)), np.float32)
np.savez(f"{sys.argv[2]}/scores.npz", ids=ids, logits=logits, classes=classes)
np.savetxt(f"{sys.argv[2]}/scores.csv", np.c_[ids, logits[:, :10]], ["%d"] + ["%.4f"] * 10, ",",
           header=",".join(["id", *classes[:10]]), comments="", encoding="utf-8")
with open(f"{sys.argv[2]}/labels.csv", "w", encoding="utf-8") as file:
    file.write("id,predicted,confidence\\n")
    file.writelines(f"{i},{label},0.5\\n" for i, label in zip(ids, classes[logits.argmax(axis=1)]))
"""


def reading(datasets: Path, work: Path) -> None:
    vowels = datasets / "glyphs/tamil-vowels"
    with library.open(work / "vowels.inkdb", create=True) as corpus:
        corpus.import_images(vowels, pattern="{label}/{writer}_*.jpeg")
        corpus.create_split("main")
        corpus.save_model(corpus.train("main").run, work / "vowels.model")
    picture = min(vowels.rglob("*.jpeg"))
    pairs = [
        (inkdb("none", "read", work / "vowels.model", picture), measure(sys.executable, "-c", LIBRARIES))
        for _ in range(ROUNDS)
    ]
    seconds = statistics.median(ours.seconds for ours, _ in pairs)
    ratio = statistics.median(ours.seconds / baseline.seconds for ours, baseline in pairs)
    row("`read` of one picture with `auto`", f"{seconds:.2f}, or {ratio:.2f} times the import of its libraries", "")


def loading(work: Path) -> None:
    corpus = work / "million.inkdb"
    generate(work / "ink", SAMPLES)
    inkdb(corpus, "import", "unipen", work / "ink")
    inkdb(corpus, "split", "create", "folds", "--folds", 5)
    measure(sys.executable, "-c", WRITE_PREDICTIONS, corpus, work)
    for name, told in (
        ("labels.csv", "labels with confidences, as CSV"),
        ("scores.csv", "rows of 10 scores, as CSV"),
        ("scores.npz", "rows of 125 scores, as npz"),
    ):
        done = inkdb(corpus, "runs", "load", work / name, "--name", name, "--split", "folds")
        row(f"`runs load` of a million {told}", f"{done.seconds:.0f}", f"{done.megabytes:,.0f}")


if __name__ == "__main__":
    compileall.compile_dir(Path(library.__file__).parent, quiet=1)
    header("Command", "Seconds", "MB")
    with tempfile.TemporaryDirectory() as folder:
        reading(Path(sys.argv[1]), Path(folder))
        loading(Path(folder))
