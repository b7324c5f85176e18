"""Writes the simulated collection as the files that a lab would have."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from inkdb.api.collecting import SheetCell
from inkdb.demo.shapes import DIGITS
from inkdb.demo.writers import Hand, draw_strokes

WRITERS, TRIALS, ROWS = 12, 6, 4
CELL, HEIGHT = 90, 46  # pixels on a page
MISTAKES = 1  # wrong digits that each writer makes on the tablet


@dataclass(frozen=True)
class Collection:
    """`planted` has the writer and the position in their UNIPEN file of each wrong label.

    `answers` are the digits in the file of `unlabelled`.
    """

    tablet: Path
    scans: Path
    layout: Path
    planted: list[tuple[str, int]]
    digits: Path
    unlabelled: Path
    answers: list[str]


def write_collection(folder: Path, seed: int = 0) -> Collection:
    random = np.random.default_rng(seed)
    answers = np.random.default_rng(seed).permutation(list(DIGITS) * ROWS).tolist()
    names = (folder / name for name in ("tablet", "scans", "layout.txt"))
    collection = Collection(
        next(names), next(names), next(names), [], folder / "digits.txt", folder / "unlabelled", answers
    )
    for own in (collection.tablet, collection.scans, collection.unlabelled):
        own.mkdir(parents=True)
    collection.digits.write_text(" ".join(DIGITS) + "\n", encoding="utf-8")
    collection.layout.write_text((" ".join(DIGITS) + "\n") * ROWS, encoding="utf-8")
    for number in range(1, WRITERS + 1):
        name, hand = f"w{number:02}", Hand(random)
        asked = list(DIGITS) * TRIALS
        written = list(asked)
        for position in random.choice(len(asked), MISTAKES, replace=False).tolist():
            written[position] = str(random.choice([label for label in DIGITS if label != asked[position]]))
            collection.planted.append((name, position))
        details = [f".AGE {random.integers(18, 70)}", f".HAND {'L' if number % 5 == 0 else 'R'}"]
        _write_unipen(collection.tablet, name, details + _segments(hand, asked, written))
        _page(hand, random).save(collection.scans / f"{name}.bmp")
    _write_unipen(collection.unlabelled, f"w{WRITERS + 1}", _segments(Hand(random), [""] * len(answers), answers))
    consent = "".join(f"w{number:02},yes\n" for number in range(1, WRITERS + 2))
    (folder / "consent.csv").write_text(f"writer,consent\n{consent}", encoding="utf-8")
    return collection


def _write_unipen(folder: Path, writer: str, lines: list[str]) -> None:
    header = [".VERSION 1.0", ".DATA_SOURCE inkdb-demo", ".COMMENT Synthetic: no person wrote this."]
    header += [".HIERARCHY CHARACTER", ".COORD X Y", ".POINTS_PER_SECOND 100", f".WRITER_ID {writer}"]
    (folder / f"{writer}.dat").write_text("\n".join(header + lines) + "\n", encoding="utf-8")


def _segments(hand: Hand, asked: list[str], written: list[str]) -> list[str]:
    lines, component = [], 0
    for label, shape in zip(asked, written, strict=True):
        strokes = hand.write(shape)
        lines.append(f".SEGMENT CHARACTER {component}-{component + len(strokes) - 1} OK" + f' "{label}"' * bool(label))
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


def fill_sheet(pdf: Path, cells: Sequence[SheetCell], scan: Path) -> None:
    """A simulated writer fills in the first page, which is then scanned at 150 dpi."""
    import pypdfium2 as pdfium

    scale, hand = 150 / 72, Hand(np.random.default_rng(WRITERS))
    with closing(pdfium.PdfDocument(str(pdf))) as document:
        page = np.array(document[0].render(scale=scale, grayscale=True).to_numpy())
    for cell in cells:
        x, y, width, height = np.array(cell.box) * scale
        centre = np.array([x + width / 2, y + height / 2])
        draw_strokes(page, [stroke * 0.55 * height + centre for stroke in hand.write(cell.label)], 50, 2)
    Image.fromarray(page).save(scan)
