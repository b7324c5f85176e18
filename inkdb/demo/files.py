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

WRITERS = 12
TRIALS = 6  # of each digit by each writer, on the tablet
ROWS = 4  # of the ten digits on a page
CELL = 90  # pixels from one digit of a page to the next
HEIGHT = 46  # pixels, of a digit on a page
MISTAKES = 1  # wrong digits that each writer makes on the tablet
LEFT_HANDED_EVERY = 5  # writers
TABLET_CENTRE = 500  # in the tablet's units
TABLET_HEIGHT = 400  # of a digit, in the same units
PAPER_SHADE = 240
INK_SHADE = 50
PEN_WIDTH = 2  # pixels
SCAN_SCALE = 150 / 72  # pixels to a point, at 150 dpi
SHARE_OF_CELL = 0.55  # of the height of a sheet's cell, which a digit takes


@dataclass(frozen=True)
class Collection:
    """The files of the simulated collection, and the truth about them.

    `tablet`, `scans` and `unlabelled` are folders. `layout` is the file of the rows on each scan, and `digits` lists
    the ten labels once. `planted` has the writer and the position in their UNIPEN file of each wrong label. `answers`
    are the digits in the file of `unlabelled`, in order.
    """

    tablet: Path
    scans: Path
    layout: Path
    planted: list[tuple[str, int]]
    digits: Path
    unlabelled: Path
    answers: list[str]


def write_collection(folder: Path, seed: int = 0) -> Collection:
    """Write each writer's tablet file and scanned page, one more writer's unlabelled ink, and a table of consent."""
    random = np.random.default_rng(seed)
    answers = np.random.default_rng(seed).permutation(list(DIGITS) * ROWS).tolist()
    collection = Collection(
        tablet=folder / "tablet",
        scans=folder / "scans",
        layout=folder / "layout.txt",
        planted=[],
        digits=folder / "digits.txt",
        unlabelled=folder / "unlabelled",
        answers=answers,
    )
    for subfolder in (collection.tablet, collection.scans, collection.unlabelled):
        subfolder.mkdir(parents=True)
    collection.digits.write_text(" ".join(DIGITS) + "\n", encoding="utf-8")
    collection.layout.write_text((" ".join(DIGITS) + "\n") * ROWS, encoding="utf-8")
    for number in range(1, WRITERS + 1):
        _write_writer(collection, number, random)
    no_labels = [""] * len(answers)
    _write_unipen(collection.unlabelled, f"w{WRITERS + 1}", _segments(Hand(random), no_labels, answers))
    consent = "".join(f"w{number:02},yes\n" for number in range(1, WRITERS + 2))
    (folder / "consent.csv").write_text(f"writer,consent\n{consent}", encoding="utf-8")
    return collection


def _write_writer(collection: Collection, number: int, random: np.random.Generator) -> None:
    """Write one writer's tablet file and page, and add their mistakes to `collection.planted`.

    `number` counts the writers from 1, and gives the name, such as w01.
    """
    name = f"w{number:02}"
    hand = Hand(random)
    asked = list(DIGITS) * TRIALS
    written = list(asked)
    for position in random.choice(len(asked), MISTAKES, replace=False).tolist():
        other_digits = [label for label in DIGITS if label != asked[position]]
        written[position] = str(random.choice(other_digits))
        collection.planted.append((name, position))
    age = random.integers(18, 70)
    handedness = "L" if number % LEFT_HANDED_EVERY == 0 else "R"
    details = [f".AGE {age}", f".HAND {handedness}"]
    _write_unipen(collection.tablet, name, details + _segments(hand, asked, written))
    _page(hand, random).save(collection.scans / f"{name}.bmp")


def _write_unipen(folder: Path, writer: str, lines: list[str]) -> None:
    """Write the writer's file, such as w01.dat: a header, and then the `lines`."""
    header = [".VERSION 1.0", ".DATA_SOURCE inkdb-demo", ".COMMENT Synthetic: no person wrote this."]
    header += [".HIERARCHY CHARACTER", ".COORD X Y", ".POINTS_PER_SECOND 100", f".WRITER_ID {writer}"]
    (folder / f"{writer}.dat").write_text("\n".join(header + lines) + "\n", encoding="utf-8")


def _segments(hand: Hand, asked: list[str], written: list[str]) -> list[str]:
    """The UNIPEN lines of the `written` digits, under the labels that were `asked`. An empty label is left out."""
    lines = []
    component = 0  # UNIPEN numbers the strokes through the whole file
    for label, shape in zip(asked, written, strict=True):
        strokes = hand.write(shape)
        segment = f".SEGMENT CHARACTER {component}-{component + len(strokes) - 1} OK"
        lines.append(f'{segment} "{label}"' if label else segment)
        component += len(strokes)
        for stroke in strokes:
            lines.append(".PEN_DOWN")
            for x, y in stroke:  # a tablet's y points up
                lines.append(f"{TABLET_CENTRE + TABLET_HEIGHT * x:.0f} {TABLET_CENTRE - TABLET_HEIGHT * y:.0f}")
            lines.append(".PEN_UP")
    return lines


def _page(hand: Hand, random: np.random.Generator) -> Image.Image:
    """A scan of `ROWS` rows of the digits on plain paper, with a scanner's blur and noise."""
    page = np.full(((ROWS + 1) * CELL, (len(DIGITS) + 1) * CELL), PAPER_SHADE, np.uint8)
    for row in range(ROWS):
        for column, label in enumerate(DIGITS):
            centre = np.array([column + 1, row + 1]) * CELL + random.normal(0, 3, 2)
            strokes = [stroke * HEIGHT + centre for stroke in hand.write(label)]
            draw_strokes(page, strokes, INK_SHADE, PEN_WIDTH)
    scanned = cv2.GaussianBlur(page, (3, 3), 0.7) + random.normal(0, 2, page.shape)
    return Image.fromarray(np.clip(scanned, 0, 255).astype(np.uint8))


def fill_sheet(pdf: Path, cells: Sequence[SheetCell], scan: Path) -> None:
    """Have a simulated writer fill in the `cells` of the PDF's first page, and save its picture as `scan`."""
    import pypdfium2 as pdfium

    hand = Hand(np.random.default_rng(seed=WRITERS))
    with closing(pdfium.PdfDocument(str(pdf))) as document:
        page = np.array(document[0].render(scale=SCAN_SCALE, grayscale=True).to_numpy())
    for cell in cells:
        x, y, width, height = np.array(cell.box) * SCAN_SCALE
        centre = np.array([x + width / 2, y + height / 2])
        strokes = [stroke * SHARE_OF_CELL * height + centre for stroke in hand.write(cell.label)]
        draw_strokes(page, strokes, INK_SHADE, PEN_WIDTH)
    Image.fromarray(page).save(scan)
