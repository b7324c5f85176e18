"""Prints the tables of docs/encoder.md: `auto` with and without the glyph encoder, and the encoder's speed.

Usage: python benchmarks/encoder.py DATASETS [--work FOLDER] [accuracy] [speed] [fonts]

With no section named, all run. For the speed on one core, start it with: OMP_NUM_THREADS=1 taskset -c 0
"""

import statistics
import time

import cv2
import numpy as np
from measuring import inkdb
from recognition import Data, header, row, run_sections

import inkdb as library
from inkdb.imaging.draw import pictures
from inkdb.imaging.encoder import encode
from inkdb.labelling.font_guesses import drawn

KANNADA = "Chars74K Kannada"
FEW_WRITERS = {KANNADA: (1, 3, 20), "Tamil vowels": (1, 3), "DigiLeTs": (1, 3)}
ROUNDS = 3


def split_of_first(corpus: library.Corpus, count: int) -> str:
    """A split of the first training writers by name, and all the test writers."""
    name = f"first-{count}"
    if name not in [split.name for split in corpus.splits()]:
        trained, tested = (sorted(set(corpus.select(f"split=s/{part}").writers())) for part in ("train", "test"))
        both, test = (f"writer={','.join(map(library.quote, names))}" for names in (trained[:count] + tested, tested))
        corpus.create_split(name, both, test_where=test)
    return name


def accuracy(data: Data) -> None:
    header("Data", "Training writers", "Without the encoder", "With it")
    for name, counts in FEW_WRITERS.items():
        for count in counts:
            with library.open(data.corpus(name)) as corpus:
                split = split_of_first(corpus, count)
            reports = [data.train(name, recipe, split) for recipe in ("auto encoder=off", "auto")]
            row(name, count, *(f"{100 * report.accuracy:.1f}" for report in reports))


def speed(data: Data) -> None:
    cv2.setNumThreads(1)
    header("`Selection.embeddings()` on", "Samples a second")
    for name in (KANNADA, "DigiLeTs"):
        with library.open(data.corpus(name)) as corpus:
            start = time.perf_counter()
            count = len(corpus.select().embeddings())
        row(name, f"{count / (time.perf_counter() - start):,.0f}")
    seconds: dict[str, list[float]] = {"off": [], "on": []}
    for _ in range(ROUNDS):
        for setting, times in seconds.items():
            times.append(inkdb(data.corpus(KANNADA), "train", "s", "--set", f"encoder={setting}").seconds)
    without, with_it = map(statistics.median, seconds.values())
    print(f"\n{KANNADA}: train {with_it:.1f} s, without the encoder {without:.1f} s, ratio {with_it / without:.2f}")


def fonts(data: Data) -> None:
    """How often a single glyph is most like its own label's font, with no handwriting to learn from."""
    header("Data", "Classes", "Nearest font is right")
    for name in ("MNIST", "UNIPEN 1b", "DigiLeTs"):
        with library.open(data.corpus(name)) as corpus:
            tested = corpus.select("split=s/test")
            classes = np.unique(tested.labels())
            printed = encode(pictures([drawn(label) for label in classes])).embeddings
            right = classes[(tested.embeddings() @ printed.T).argmax(axis=1)] == tested.labels()
        row(name, len(classes), f"{100 * right.mean():.1f}")


SECTIONS = {"accuracy": accuracy, "speed": speed, "fonts": fonts}

if __name__ == "__main__":
    run_sections(SECTIONS, __doc__)
