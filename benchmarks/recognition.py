"""Prints the tables of docs/recipes.md: every recipe on the public data sets' test writers.

Usage: python benchmarks/recognition.py DATASETS [--work FOLDER] [papers] [auto] [size] [adapt] [cnn] [writers] [speed]

With no section named, all run. `cnn` needs PyTorch, and `speed` needs zinnia_learn (Debian's zinnia-utils).
"""

import argparse
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measuring import inkdb, measure

import inkdb as library

INK = ("pendigits", "UNIPEN 1a", "UNIPEN 1b", "UNIPEN 1c")
IMAGES = ("Tamil vowels", "MNIST", "Chars74K Kannada")
SUBSPACES = ("subspace", "subspace distance=modified", "subspace clusters=3", "subspace clusters=3 distance=modified")


class Data:
    """Imports each set on first use, into a corpus with the split `s`."""

    def __init__(self, root: Path, work: Path) -> None:
        self.root, self.work = root, work

    def corpus(self, name: str) -> Path:
        path = self.work / f"{name.replace(' ', '-')}.inkdb"
        if not path.exists():
            with library.open(path, create=True) as corpus:
                tested = self._fill(corpus, name)
                corpus.create_split("s", **({"test_where": tested} if tested else {"test": 0.4, "by": "sample"}))
        return path

    def _fill(self, corpus: library.Corpus, name: str) -> str | None:
        ink, glyphs = self.root / "ink", self.root / "glyphs"
        if name == "pendigits":
            for part in ("train", "test"):
                path = ink / f"pendigits/pendigits-{part}"
                corpus.import_unipen(path, comment_pattern="* {writer} *", writer_prefix=f"{part}-", session=part)
            return "session=test"
        if name.startswith("UNIPEN"):
            corpus.import_unipen(ink / "unipen/data" / name[-2:])
            return f'writer=@"{ink}/unipen/test-writers.txt"'
        if name == "DigiLeTs":
            corpus.import_unipen(self.root / "sets/digilets")
            return f'writer=@"{self.root}/sets/digilets-test-writers.txt"'
        if name == "Tamil vowels":
            corpus.import_images(glyphs / "tamil-vowels", pattern="{label}/{writer}_*.jpeg")
            return f'writer=@"{glyphs}/tamil-test-writers.txt"'
        if name == "MNIST":
            files = (glyphs / f"mnist/t10k-{kind}-ubyte.gz" for kind in ("images-idx3", "labels-idx1"))
            corpus.import_idx(*files, writers=glyphs / "mnist/writers.txt")
            return f'writer=@"{glyphs}/mnist/test-writers.txt"'
        if name == "Chars74K Kannada":
            corpus.import_images(glyphs / "chars74k-kannada", pattern="img{label}-{writer}.png")
            return "writer=021,022,023,024,025"
        corpus.import_pages([self.root / f"pages/rutgers/{letter}.bmp" for letter in "admno"], pattern="{label}.bmp")
        return None

    def train(self, name: str, recipe: str, split: str = "s") -> library.Report:
        model, *settings = recipe.split()
        with library.open(self.corpus(name)) as corpus:
            return corpus.train(split, model, parameters=dict(setting.split("=") for setting in settings))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def table(data: Data, recipes: tuple[str, ...], sets: tuple[str, ...]) -> None:
    header("Recipe", *sets)
    for recipe in recipes:
        row(f"`{recipe}`", *(f"{100 * data.train(name, recipe).accuracy:.1f}" for name in sets))


def papers(data: Data) -> None:
    table(data, (*SUBSPACES, "nearest", "structural-mlp"), INK)
    table(data, ("pca-nearest", "pca-pnn", "flda-pnn", "pca-svm"), IMAGES)
    table(data, ("sspd-euclidean", "sspd-mahalanobis", "sspd-bayes", "pca-mlp"), ("Rutgers",))


def timed(data: Data, recipe: str, sets: tuple[str, ...], *options: str) -> None:
    header(f"`{' '.join((recipe, *options))}` on", "Accuracy", "95% interval", "Mean confidence", "Seconds", "MB")
    for name in sets:
        done = inkdb(data.corpus(name), "train", "s", "--model", recipe, *options, "--json")
        with library.open(data.corpus(name)) as corpus:
            confidence = statistics.mean(s.prediction.confidences[0] for s in corpus.select(f"run={done.json['run']}"))
        span = " to ".join(f"{100 * end:.1f}" for end in done.json["interval"])
        figures = f"{100 * done.json['accuracy']:.2f}", span, f"{100 * confidence:.1f}"
        row(name, *figures, round(done.seconds), f"{done.megabytes:,.0f}")


def writers(data: Data) -> None:
    with library.open(data.corpus("pendigits")) as corpus:
        if len(corpus.splits()) == 1:
            corpus.create_split("each", leave_one_writer_out=True)
    reports = [data.train("pendigits", recipe, "each") for recipe in (*SUBSPACES, "nearest")]
    header("Writer", "Plain", "Modified", "Clusters", "Both", "`nearest`")
    for writer in reports[0].by_writer:
        row(writer, *(f"{100 * report.by_writer[writer].accuracy:.1f}" for report in reports))
    row("All", *(f"{100 * report.accuracy:.1f}" for report in reports))


def speed(data: Data) -> None:
    path, examples = data.corpus("UNIPEN 1b"), data.work / "zinnia.s"
    with library.open(path) as corpus, examples.open("w") as file:
        for sample, ink in corpus.select("split=s/train").items():
            strokes = ink.strokes()
            points = np.concatenate(strokes)
            middle, scale = (points.min(axis=0) + points.max(axis=0)) / 2, 290 / (np.ptp(points, axis=0).max() or 1)
            spelt = ("".join(f"({x:.0f} {y:.0f})" for x, y in (stroke - middle) * scale + 150) for stroke in strokes)
            file.write(f"(character (value {sample.label}) (width 300) (height 300) (strokes ({')('.join(spelt)})))\n")
    theirs, ours = measure("zinnia_learn", examples, data.work / "zinnia.model"), inkdb(path, "train", "s")
    print(
        f"\nUNIPEN 1b: train {ours.seconds:.1f} s, zinnia_learn {theirs.seconds:.1f} s, "
        f"ratio {ours.seconds / theirs.seconds:.2f}"
    )


SECTIONS = {
    "auto": lambda data: timed(data, "auto", ("DigiLeTs", *INK, *IMAGES)),
    "size": lambda data: timed(data, "auto", ("DigiLeTs", "UNIPEN 1c"), "--set", "size=off"),
    "adapt": lambda data: timed(data, "auto", ("DigiLeTs", "UNIPEN 1c"), "--adapt", "1"),
    "cnn": lambda data: timed(data, "cnn", ("Chars74K Kannada", "UNIPEN 1c")),
    "speed": speed,
    "papers": papers,
    "writers": writers,
}


def run_sections(sections: dict[str, Callable[[Data], None]], usage: str | None) -> None:
    """Run those that the command line names, or all."""
    parser = argparse.ArgumentParser(usage=usage)
    parser.add_argument("datasets", type=Path)
    parser.add_argument("sections", nargs="*")
    parser.add_argument("--work", type=Path, help="keep the corpora here, to use them again")
    options = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as scratch:
        (work := options.work or Path(scratch)).mkdir(exist_ok=True)
        for section in options.sections or sections:
            sections[section](Data(options.datasets.resolve(), work))


if __name__ == "__main__":
    run_sections(SECTIONS, __doc__)
