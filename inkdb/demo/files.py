"""Writes the simulated collection as the files that a lab would have."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from inkdb.demo.shapes import DIGITS
from inkdb.demo.writers import Hand, draw_strokes

WRITERS, TRIALS, ROWS = 12, 6, 4
CELL, HEIGHT = 90, 46  # pixels on a page
MISTAKES = 1  # wrong digits that each writer makes on the tablet


@dataclass(frozen=True)
class Collection:
    """`planted` has the writer and the position in their UNIPEN file of each wrong label."""

    tablet: Path
    scans: Path
    layout: Path
    planted: list[tuple[str, int]]


def write_collection(folder: Path, seed: int = 0) -> Collection:
    random = np.random.default_rng(seed)
    collection = Collection(folder / "tablet", folder / "scans", folder / "layout.txt", [])
    collection.tablet.mkdir(parents=True)
    collection.scans.mkdir()
    collection.layout.write_text((" ".join(DIGITS) + "\n") * ROWS, encoding="utf-8")
    for number in range(1, WRITERS + 1):
        name, hand = f"w{number:02}", Hand(random)
        asked = list(DIGITS) * TRIALS
        written = list(asked)
        for position in random.choice(len(asked), MISTAKES, replace=False).tolist():
            written[position] = str(random.choice([label for label in DIGITS if label != asked[position]]))
            collection.planted.append((name, position))
        header = [".VERSION 1.0", ".DATA_SOURCE inkdb-demo", ".COMMENT Synthetic: no person wrote this."]
        header += [".HIERARCHY CHARACTER", ".COORD X Y", ".POINTS_PER_SECOND 100", f".WRITER_ID {name}"]
        header += [f".AGE {random.integers(18, 70)}", f".HAND {'L' if number % 5 == 0 else 'R'}"]
        text = "\n".join(header + _segments(hand, asked, written)) + "\n"
        (collection.tablet / f"{name}.dat").write_text(text, encoding="utf-8")
        _page(hand, random).save(collection.scans / f"{name}.bmp")
    return collection


def _segments(hand: Hand, asked: list[str], written: list[str]) -> list[str]:
    lines, component = [], 0
    for label, shape in zip(asked, written, strict=True):
        strokes = hand.write(shape)
        lines.append(f'.SEGMENT CHARACTER {component}-{component + len(strokes) - 1} OK "{label}"')
        component += len(strokes)
        for stroke in strokes:
            lines += [".PEN_DOWN", *(f"{500 + 400 * x:.0f} {500 - 400 * y:.0f}" for x, y in stroke), ".PEN_UP"]
    return lines


def _page(hand: Hand, random: np.random.Generator) -> Image.Image:
    page = np.full(((ROWS + 1) * CELL, (len(DIGITS) + 1) * CELL), 240, np.uint8)
    for row in range(ROWS):
        for column, label in enumerate(DIGITS):
            centre = np.array([column + 1, row + 1]) * CELL + random.normal(0, 3, 2)
            draw_strokes(page, [stroke * HEIGHT + centre for stroke in hand.write(label)], 50, 2)
    grain = cv2.GaussianBlur(page, (3, 3), 0.7) + random.normal(0, 2, page.shape)
    return Image.fromarray(np.clip(grain, 0, 255).astype(np.uint8))
