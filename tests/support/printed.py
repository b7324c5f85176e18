"""Fills printed sheets with known writing, and photographs them badly."""

from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
import pypdfium2 as pdfium

from inkdb.demo.shapes import DIGITS
from inkdb.demo.writers import Hand, draw_strokes

SCALE = 200 / 72


def filled(path, cells, seed=0, *, shade=40, pen=3, pages=None):
    """Each page at 200 dpi. A label that is no digit gets the digit that its first code point ends in."""
    found = []
    with closing(pdfium.PdfDocument(str(path))) as document:
        for number in range(len(document)) if pages is None else pages:
            page = np.array(document[number].render(scale=SCALE, grayscale=True).to_numpy())
            random = np.random.default_rng([seed, number])
            hand = Hand(random)
            for cell in (cell for cell in cells if cell.page == number):
                x, y, width, height = np.array(cell.box) * SCALE
                centre = np.array([x + width / 2, y + 0.45 * height]) + random.normal(0, 0.05 * height, 2)
                strokes = hand.write(cell.label if cell.label in DIGITS else str(ord(cell.label[0]) % 10))
                draw_strokes(page, [own * random.uniform(0.6, 0.61) * height + centre for own in strokes], shade, pen)
            found.append(page)
    return found


def photograph(page, seed, *, hard=True, dpi=150, lose_corner=False):
    """On a dark table, in perspective, bowed, shaded and blurred, and turned any way."""
    random, (height, width) = np.random.default_rng(seed), page.shape
    ys, xs = np.mgrid[:height, :width].astype(np.float32)
    bow = random.uniform(2, 4) * 200 / 25.4 * random.choice([-1, 1]) * hard
    bent = (
        xs + 0.5 * bow * np.sin(np.pi * ys / height),
        ys + bow * np.sin(np.pi * xs / width * random.uniform(0.8, 1.4)),
    )
    page = cv2.remap(page, *(own.astype(np.float32) for own in bent), cv2.INTER_LINEAR, borderValue=255)
    corners = np.float32([[0, 0], [width, 0], [width, height], [0, height]])
    if lose_corner:
        corner = corners[random.integers(4)]
        cut = corner + np.sign(np.array([width, height]) / 2 - corner) * np.array([[0, 0], [330, 0], [0, 330]])
        cv2.fillPoly(page, [cut.astype(np.int32)], 60)
    keystone = random.uniform(0, 0.11 if hard else 0.04) * width
    moved = (
        corners + np.float32([[keystone, 0], [-keystone, 0], [0, 0], [0, 0]]) + random.uniform(-50, 50, (4, 2)) + 150
    )
    size = width + 300, height + 300
    photo = cv2.warpPerspective(page, cv2.getPerspectiveTransform(corners, np.float32(moved)), size, borderValue=60)
    photo = cv2.resize(photo, None, fx=dpi / 200, fy=dpi / 200, interpolation=cv2.INTER_AREA).astype(np.float32)
    down, across = np.ogrid[0 : 1 : len(photo) * 1j, 0 : 1 : photo.shape[1] * 1j]
    edge = np.clip((across + 0.6 * down - random.uniform(0.4, 1.1)) * (60 if hard else 3), 0, 1)
    photo = cv2.GaussianBlur(
        photo * (0.9 - (0.5 if hard else 0.2) * edge), (0, 0), random.uniform(*((1, 1.6) if hard else (0.5, 1)))
    )
    photo = np.rot90((photo + random.normal(0, 2.5, photo.shape)).clip(0, 255).astype(np.uint8), random.integers(4))
    return cv2.imencode(".jpg", photo, [cv2.IMWRITE_JPEG_QUALITY, 40 if hard else 75])[1].tobytes()


def save(name, picture):
    """A picture, or the bytes of one."""
    (path := Path(name)).parent.mkdir(exist_ok=True)
    path.write_bytes(picture if isinstance(picture, bytes) else cv2.imencode(path.suffix, picture)[1].tobytes())
    return path


def read_back(corpus, cells, pages):
    """How many accepted samples have their cell's label and writer, and how many do not. `pages` are by file."""
    numbers, truth = {Path(name).name: number for name, number in pages.items()}, {}
    for number in numbers.values():
        own = [cell for cell in cells if cell.page == number]
        lefts, tops = (sorted({cell.box[axis] for cell in own}) for axis in (0, 1))
        truth |= {(number, tops.index(c.box[1]), lefts.index(c.box[0])): (c.writer, c.label) for c in own}
    right = [
        truth[numbers[Path(s.source).name], s.place.row, s.place.column] == (s.writer, s.label) for s in corpus.select()
    ]
    return sum(right), len(right) - sum(right)
