"""The markers and codes round a printed sheet. Sheets outlive releases, so nothing here may ever change.

Lengths are in points from the top left.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from inkdb.records import Floats, Mask

MM = 72 / 25.4
MARGIN = 9 * MM
MARKER = 9 * MM  # a marker's side
QR = 20 * MM  # a code's side
MARKERS_ACROSS, MARKERS_DOWN = 3, 5
ALPHABET = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"
BATCH_LENGTH = 9  # letters of the alphabet above
PAGE_DIGITS = 4
# IK1, the batch and the page, as in IK1ABCDEFGH20007.
_CODE = re.compile(rf"IK1[{ALPHABET}]{{{BATCH_LENGTH}}}[0-9]{{{PAGE_DIGITS}}}")
Rectangle = tuple[float, float, float, float]
"""x, y, width and height."""


def dictionary() -> cv2.aruco.Dictionary:
    """The set of ArUco markers that sheets use: 50 patterns of 4×4 squares."""
    return cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)


def code_of(batch: str, page: int) -> str:
    """What the QR codes hold. `batch` is random, so it says nothing of the writer."""
    return f"IK1{batch}{page:0{PAGE_DIGITS}}"


def is_code(text: str) -> bool:
    return bool(_CODE.fullmatch(text))


def marker_cells(number: int) -> Mask:
    """Return the 6×6 squares of an ArUco marker, true where it is black."""
    return np.asarray(cv2.aruco.generateImageMarker(dictionary(), number, sidePixels=6) == 0)


def qr_cells(text: str) -> Mask:
    """Return the squares of the text's QR code without a margin, true where it is black."""
    import zxingcpp

    # A sheet's code can lose a quarter of its data and still be read. Other text gets the smallest code.
    error_correction = "Q" if is_code(text) else "L"
    code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat.QRCode, ec_level=error_correction)
    return np.asarray(np.array(code.to_image(add_quiet_zones=False)) == 0)


@dataclass(frozen=True)
class Frame:
    """Where the markers and codes lie on one size of paper.

    Each size of paper has markers of its own, numbered from `first`, so that they tell where the codes are.
    """

    width: float
    height: float
    first: int

    @cached_property
    def markers(self) -> dict[int, Rectangle]:
        """The rectangle of each of the twelve markers round the rim, by its number."""
        xs = np.linspace(MARGIN, self.width - MARGIN - MARKER, MARKERS_ACROSS)
        ys = np.linspace(MARGIN, self.height - MARGIN - MARKER, MARKERS_DOWN)
        rectangles: list[Rectangle] = []
        for row, y in enumerate(ys):
            for column, x in enumerate(xs):
                if column in (0, MARKERS_ACROSS - 1) or row in (0, MARKERS_DOWN - 1):
                    rectangles.append((float(x), float(y), MARKER, MARKER))
        return dict(enumerate(rectangles, self.first))

    @property
    def codes(self) -> tuple[Rectangle, Rectangle]:
        """The rectangles of the two QR codes. They are far apart, so that a staple or a thumb hides one at most."""
        inset = MARGIN + MARKER + 6 * MM
        return (self.width - inset - QR, MARGIN, QR, QR), (inset, self.height - MARGIN - QR, QR, QR)

    @property
    def body(self) -> Rectangle:
        """Where the prompts and cells go."""
        x = MARGIN + MARKER + 3 * MM
        y = MARGIN + QR + 4 * MM
        return x, y, self.width - 2 * x, self.height - 2 * y

    def corners(self, number: int) -> Floats:
        """Return a marker's corners, clockwise from its top left."""
        x, y, side, _ = self.markers[number]
        return np.array([(x, y), (x + side, y), (x + side, y + side), (x, y + side)])


FRAMES = {"a4": Frame(210 * MM, 297 * MM, first=1), "letter": Frame(612, 792, first=21)}
