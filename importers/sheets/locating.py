"""Finds a sheet in a scan or a photo by its markers, and reads its code.

The markers are the numbered black squares round the rim, each with a side of `MARKER`. A `Frame` says where they and
the QR codes lie on one size of paper. Lengths on the sheet are in points, of which a millimetre has `MM`.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import zxingcpp

from inkdb.errors import InputError
from inkdb.imaging.sheet_frame import FRAMES, MARKER, MM, Frame, Rectangle, dictionary, is_code
from inkdb.records import Floats, Pixels

from ..pages.form.fitting import shrunk

SEARCHED_SIDES = 1100, 1800, 3200  # pixels: a closer look is taken only while markers are lacking
GLANCE_SIDE = 1100  # pixels: enough to tell a sheet from another page
ENOUGH_MARKERS, LEAST_MARKERS = 9, 4
ASTRAY = 1.3 * MARKER  # a marker this far from where the others put it is a false one: curl moves it less
STIFFNESS = 0.003  # for each corner of a marker: how hard the fitted curl is pulled towards a flat sheet
LEAST_DETERMINANT = 1e-9  # of a perspective that can be inverted

# For the detector of markers.
THRESHOLD_WINDOWS = 50  # that fit along the picture's longer side
SHORTEST_OUTLINE, LONGEST_OUTLINE = 0.025, 0.4  # of the picture's longer side
SQUARE_PIXELS = 6  # along each of a marker's squares, when it is read
SQUARE_MARGIN = 0.25  # of such a square: its rim is blurred, and is not read

# For reading the codes.
CODE_SCALES = 8 / MM, 5 / MM  # pixels to a point
CODE_NODES = 6  # along each side of a code, between which it is flattened
QUIET = 4 * MM  # of paper round a code
WIDEST_BLACK = 6 * MM  # in a code: anything dark and wider is a shadow
PAPER_LEVEL = 200  # of a code's paper once the shadow is gone
SHARPENING_BLUR = 0.5 * MM
SHARPENING = 1.5  # times the difference from the blurred code, that is added


class _Marker(NamedTuple):
    """A marker that was found, with its four corners in the picture's pixels."""

    number: int
    corners: Floats


def _terms(points: Floats, frame: Frame) -> Floats:
    """Return the polynomial terms in which the paper's curl is fitted, as an array of the shape (points, 12).

    `points` has a row of x and y for each place on the sheet. They are scaled to run from -1 to 1 over the `frame`.
    """
    x, y = (points / (frame.width / 2, frame.height / 2) - 1).T
    return np.column_stack([x**i * y**j for i in range(3) for j in range(5 - i)])  # up to degree 2 in x, and 4 in all


@dataclass(frozen=True, eq=False)
class Placing:
    """Maps places on the printed sheet, in points of 1/72 inch, to pixels of the picture.

    A place is first shifted for the paper's curl, and then put through the 3×3 matrix `perspective`. `curl` has a row
    for each of the `_terms`, with its share in the shift of x and of y. `frame` has the paper's size and its markers.
    """

    frame: Frame
    perspective: Floats
    curl: Floats

    @classmethod
    def of(cls, frame: Frame, printed: Floats, seen: Floats) -> "Placing":
        """Fit a placing to the markers' corners: `printed` in the sheet's points, `seen` in the picture's pixels.

        Both have a row of x and y for each corner.
        """
        perspective = cv2.findHomography(printed, seen)[0]
        if perspective is None or not abs(np.linalg.det(perspective)) > LEAST_DETERMINANT:
            raise InputError("has too few of the black squares in view. Take it again, with the whole page in it.")
        # The curl is what the perspective leaves unexplained, in points. It is fitted by ridge regression.
        seen_on_sheet = cv2.perspectiveTransform(seen[None], np.linalg.inv(perspective))[0]
        shifts = seen_on_sheet - printed
        terms = _terms(printed, frame)
        ridge = STIFFNESS * len(terms) * np.eye(terms.shape[1])
        curl = np.linalg.solve(terms.T @ terms + ridge, terms.T @ shifts)
        return cls(frame, np.asarray(perspective, float), curl)

    def pixels(self, points: Floats) -> Floats:
        """Return the pixels of the picture at which `points` of the sheet lie. The last axis of both has x and y."""
        flat = points.reshape(-1, 2).astype(float)
        moved = flat + _terms(flat, self.frame) @ self.curl
        return np.asarray(cv2.perspectiveTransform(moved[None], self.perspective), np.float32).reshape(points.shape)

    @property
    def _axes(self) -> Floats:
        """The steps in the picture for one point right and one point down, at the middle of the sheet."""
        middle = np.array([self.frame.width, self.frame.height]) / 2
        ends = self.pixels(middle + np.array([[0, 0], [1, 0], [0, 1]]))
        return np.asarray(ends[1:] - ends[0], float)

    @property
    def scale(self) -> float:
        """Pixels to a point, in the middle."""
        return float(np.sqrt(abs(np.linalg.det(self._axes))))

    @property
    def turns(self) -> int:
        """The quarter turns clockwise that put the picture upright."""
        dx, dy = self._axes[0]
        turned_clockwise = round(float(np.arctan2(dy, dx)) / (np.pi / 2))
        return -turned_clockwise % 4


def nodes(box: Rectangle, columns: int, rows: int) -> Floats:
    """Divide `box` (x, y, width, height) into a grid, and return the x and y of the middle of each of its squares.

    The result has the shape (`rows`, `columns`, 2).
    """
    x, y, width, height = box
    xs = x + (np.arange(columns) + 0.5) * width / columns
    ys = y + (np.arange(rows) + 0.5) * height / rows
    return np.stack(np.meshgrid(xs, ys), axis=-1)


def flattened(grey: Pixels, places: Floats, size: tuple[int, int]) -> Pixels:
    """Warp the part of the picture `grey` that `places` span into a rectangle of `size` (width, height).

    `places` has the shape (rows, columns, 2): the x and y in the picture of each point that `nodes` gave.
    """
    width, height = size
    rows, columns, _ = places.shape
    down = _pixel_weights(rows, height)
    across = _pixel_weights(columns, width)
    # `down` is (height, rows) and `across` is (width, columns), so `xs` and `ys` are (height, width): where each pixel
    # of the result lies in the picture.
    xs = down @ (places[..., 0].astype(np.float32) @ across.T)
    ys = down @ (places[..., 1].astype(np.float32) @ across.T)
    return np.asarray(cv2.remap(grey, xs, ys, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.uint8)


def weights(count: int, shares: Floats) -> Floats:
    """Return the weights that interpolate between `count` evenly spaced nodes, with a row for each of `shares`.

    A share is a place from 0 to 1. Beyond the outer nodes, the weights extrapolate.
    """
    places = shares * count - 0.5  # counted in nodes
    before = np.clip(np.floor(places), 0, count - 2).astype(int)
    rows = np.arange(len(places))
    table = np.zeros((len(places), count), np.float32)
    table[rows, before] = before + 1 - places
    table[rows, before + 1] = places - before
    return table


def _pixel_weights(count: int, pixels: int) -> Floats:
    """Return the `weights` of `count` nodes at the middle of each of so many pixels."""
    return weights(count, (np.arange(pixels) + 0.5) / pixels)


def _markers(grey: Pixels, side: int) -> list[_Marker]:
    """Return the markers that are found in a copy shrunk to `side` pixels, with corners in the pixels of `grey`."""
    small = shrunk(grey, side)
    window = (max(small.shape) // THRESHOLD_WINDOWS) | 1  # made odd
    options = cv2.aruco.DetectorParameters()
    options.adaptiveThreshWinSizeMin = window
    options.adaptiveThreshWinSizeMax = window
    options.minMarkerPerimeterRate = SHORTEST_OUTLINE
    options.maxMarkerPerimeterRate = LONGEST_OUTLINE
    options.perspectiveRemovePixelPerCell = SQUARE_PIXELS
    options.perspectiveRemoveIgnoredMarginPerCell = SQUARE_MARGIN
    squares, numbers, _ = cv2.aruco.ArucoDetector(dictionary(), options).detectMarkers(small)
    zoom = np.array(grey.shape[::-1]) / small.shape[::-1]
    flat_numbers = [] if numbers is None else [int(number) for number in numbers.ravel()]
    # OpenCV counts from a pixel's middle, so the corners are shifted by half a pixel while they are scaled.
    return [
        _Marker(number, (square[0] + 0.5) * zoom - 0.5) for number, square in zip(flat_numbers, squares, strict=True)
    ]


def locate(grey: Pixels) -> Placing:
    """Find the sheet in a picture by its markers. Raise `InputError` if there is none, or more than one."""
    best_frame = FRAMES["a4"]
    best_markers: list[_Marker] = []
    for side in SEARCHED_SIDES:
        markers = _markers(grey, side)
        for frame in FRAMES.values():
            of_frame = [marker for marker in markers if marker.number in frame.markers]
            times_seen = Counter(marker.number for marker in of_frame)
            repeated_markers = sum(times > 1 for times in times_seen.values())
            if repeated_markers >= LEAST_MARKERS:
                raise InputError("shows more than one sheet. Take a picture of each.")
            in_plane = _in_one_plane(frame, of_frame)
            if len(in_plane) > len(best_markers):
                best_frame = frame
                best_markers = in_plane
        if len(best_markers) >= ENOUGH_MARKERS or side >= max(grey.shape):
            break
    if len(best_markers) < LEAST_MARKERS:
        raise InputError(
            "is not a sheet that `inkdb sheets` printed, or too few of its black squares can be seen. "
            "Take it again, sharp and unmirrored, with the whole page in it. For other pages, use `inkdb import pages`."
        )
    printed, seen = _corners_of(best_frame, best_markers)
    return Placing.of(best_frame, printed, seen)


def shows_sheet(grey: Pixels) -> bool:
    """True if a quick look finds the markers of a printed sheet in the picture."""
    markers = _markers(grey, GLANCE_SIDE)
    return any(
        len(_in_one_plane(frame, [marker for marker in markers if marker.number in frame.markers])) >= LEAST_MARKERS
        for frame in FRAMES.values()
    )


def _corners_of(frame: Frame, markers: list[_Marker]) -> tuple[Floats, Floats]:
    """Return all the markers' corners as they were printed, in points, and as they were seen, in pixels."""
    printed = np.vstack([frame.corners(marker.number) for marker in markers])
    seen = np.vstack([marker.corners for marker in markers])
    return printed, seen


def _in_one_plane(frame: Frame, markers: list[_Marker]) -> list[_Marker]:
    """Return the markers that agree on one perspective, or none if there are too few.

    Writing, or a second sheet's edge, can pass for a marker. `frame` says where each marker was printed.
    """
    if len(markers) < LEAST_MARKERS:
        return []
    printed, seen = _corners_of(frame, markers)
    transform, agree = cv2.findHomography(seen, printed, cv2.RANSAC, ASTRAY)
    if transform is None:
        return []
    corners_by_marker = agree.reshape(-1, 4)  # whether each of its corners agrees
    return [marker for marker, fits in zip(markers, corners_by_marker, strict=True) if fits.all()]


def read_code(grey: Pixels, placing: Placing) -> str:
    """Return the sheet's code from its QR codes, trying them plain, then sharpened, then in the whole picture.

    The code identifies the printed page. `placing` says where the sheet lies in the picture `grey`.
    """
    codes = _codes_in_place(grey, placing, sharpen=False)
    if not codes:
        codes = _codes_in_place(grey, placing, sharpen=True)
    if not codes:
        codes = _codes_in(grey)
    if not codes:
        raise InputError("has no code that can be read. Take it again, sharper, with a square code in full view.")
    if len(codes) > 1:
        raise InputError("shows the codes of two sheets. Take a picture of each alone.")
    return codes.pop()


def _codes_in_place(grey: Pixels, placing: Placing, *, sharpen: bool) -> set[str]:
    """Return the codes that are read where the sheet has its QR codes, at the first of `CODE_SCALES` that gives any.

    `placing` says where the sheet lies in the picture `grey`. With `sharpen`, each QR code is sharpened first.
    """
    codes: set[str] = set()
    for scale in CODE_SCALES:
        for x, y, code_side, _ in placing.frame.codes:
            side = code_side + 2 * QUIET
            points = nodes((x - QUIET, y - QUIET, side, side), CODE_NODES, CODE_NODES)
            pixels = round(side * scale)
            patch = flattened(grey, placing.pixels(points), (pixels, pixels))
            codes |= _codes_in(_sharpened(patch, scale) if sharpen else patch)
        if codes:
            break
    return codes


def _sharpened(patch: Pixels, scale: float) -> Pixels:
    """Return a picture of a code, at `scale` pixels to a point, sharpened and without its shadow."""
    side = round(WIDEST_BLACK * scale) | 1  # made odd
    kernel = np.ones((side, side), np.uint8)
    # Closing wipes out the code's black squares and leaves the paper's brightness, which is then divided out.
    paper = cv2.erode(cv2.dilate(patch, kernel), kernel)
    evenly_lit = cv2.divide(patch, paper, scale=PAPER_LEVEL)
    blurred = cv2.GaussianBlur(evenly_lit, (0, 0), SHARPENING_BLUR * scale)
    return np.asarray(cv2.addWeighted(evenly_lit, 1 + SHARPENING, blurred, -SHARPENING, 0))


def _codes_in(grey: Pixels) -> set[str]:
    """Return the sheet codes among the QR codes in a picture."""
    barcodes = zxingcpp.read_barcodes(grey, zxingcpp.barcode_formats_from_str("QRCode"))
    return {barcode.text for barcode in barcodes if is_code(barcode.text)}
