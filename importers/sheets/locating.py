"""Finds a sheet in a scan or a photo by its markers, and reads its code."""

from collections import Counter
from dataclasses import dataclass

import cv2
import numpy as np
import zxingcpp

from inkdb.errors import InputError
from inkdb.imaging.sheet_frame import FRAMES, MARKER, MM, Frame, Rectangle, dictionary, is_code
from inkdb.records import Floats, Pixels

from ..pages.form.fitting import shrunk

SEARCHED_SIDES = 1100, 1800, 3200  # pixels: a closer look is taken only while markers are lacking
ENOUGH_MARKERS, LEAST_MARKERS = 9, 4
ASTRAY = 1.3 * MARKER  # from the plane of the others: curl moves a marker less
STIFFNESS = 0.003
CODE_SCALES = 8 / MM, 5 / MM  # pixels to a point
QUIET = 4 * MM


def _terms(points: Floats, frame: Frame) -> Floats:
    """Return the polynomial terms of each point of the sheet, in which its curl is fitted."""
    x, y = (points / (frame.width / 2, frame.height / 2) - 1).T
    return np.column_stack([x**i * y**j for i in range(3) for j in range(5 - i)])


@dataclass(frozen=True, eq=False)
class Placing:
    """Leads from the sheet's points to the picture's pixels: a smooth shift for the curl, and then perspective."""

    frame: Frame
    perspective: Floats
    curl: Floats

    @classmethod
    def of(cls, frame: Frame, printed: Floats, seen: Floats) -> "Placing":
        """Fit a placing to the markers' corners: `printed` in the sheet's points, `seen` in the picture's pixels."""
        perspective = cv2.findHomography(printed, seen)[0]
        if perspective is None or not abs(np.linalg.det(perspective)) > 1e-9:
            raise InputError("has too few of the black squares in view. Take it again, with the whole page in it.")
        shifts = cv2.perspectiveTransform(seen[None], np.linalg.inv(perspective))[0] - printed
        terms = _terms(printed, frame)
        curl = np.linalg.solve(terms.T @ terms + STIFFNESS * len(terms) * np.eye(terms.shape[1]), terms.T @ shifts)
        return cls(frame, np.asarray(perspective, float), curl)

    def pixels(self, points: Floats) -> Floats:
        """Return where points of the sheet lie in the picture."""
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
        return -round(float(np.arctan2(*self._axes[0, ::-1])) / (np.pi / 2)) % 4


def nodes(box: Rectangle, columns: int, rows: int) -> Floats:
    """The middles of a coarse grid's squares over a part of the sheet."""
    xs, ys = (box[at] + (np.arange(n) + 0.5) * box[at + 2] / n for at, n in enumerate((columns, rows)))
    return np.stack(np.meshgrid(xs, ys), axis=-1)


def flattened(grey: Pixels, places: Floats, size: tuple[int, int]) -> Pixels:
    """Return the part of a picture that `places` span, as a rectangle of `size` (width, height).

    `places` are where the points of `nodes` lie in the picture.
    """
    down, across = _between(len(places), size[1]), _between(places.shape[1], size[0])
    xs, ys = (down @ (places[..., axis].astype(np.float32) @ across.T) for axis in (0, 1))
    return np.asarray(cv2.remap(grey, xs, ys, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.uint8)


def weights(count: int, shares: Floats) -> Floats:
    """Return the weights that interpolate between `count` evenly spaced nodes, with a row for each of `shares`.

    A share is a place from 0 to 1. Beyond the outer nodes, the weights extrapolate.
    """
    at = shares * count - 0.5
    before, rows = np.clip(np.floor(at), 0, count - 2).astype(int), np.arange(len(at))
    found = np.zeros((len(at), count), np.float32)
    found[rows, before], found[rows, before + 1] = before + 1 - at, at - before
    return found


def _between(count: int, pixels: int) -> Floats:
    return weights(count, (np.arange(pixels) + 0.5) / pixels)


def _markers(grey: Pixels, side: int) -> list[tuple[int, Floats]]:
    """Return the number and the four corners of each marker found in a copy shrunk to `side` pixels.

    The corners are in the pixels of `grey`.
    """
    small, options = shrunk(grey, side), cv2.aruco.DetectorParameters()
    options.adaptiveThreshWinSizeMin = options.adaptiveThreshWinSizeMax = max(small.shape) // 50 | 1
    options.minMarkerPerimeterRate, options.maxMarkerPerimeterRate = 0.025, 0.4
    options.perspectiveRemovePixelPerCell, options.perspectiveRemoveIgnoredMarginPerCell = 6, 0.25
    corners, numbers, _ = cv2.aruco.ArucoDetector(dictionary(), options).detectMarkers(small)
    zoom = np.array(grey.shape[::-1]) / small.shape[::-1]
    return [
        (int(number), (square[0] + 0.5) * zoom - 0.5)
        for number, square in zip([] if numbers is None else numbers.ravel(), corners, strict=True)
    ]


def locate(grey: Pixels) -> Placing:
    """Find the sheet in a picture by its markers. Raise `InputError` if there is none, or more than one."""
    best: tuple[Frame, list[tuple[int, Floats]]] = FRAMES["a4"], []
    for side in SEARCHED_SIDES:
        found = _markers(grey, side)
        for frame in FRAMES.values():
            of_frame = [marker for marker in found if marker[0] in frame.markers]
            if sum(times > 1 for times in Counter(number for number, _ in of_frame).values()) >= LEAST_MARKERS:
                raise InputError("shows more than one sheet. Take a picture of each.")
            best = max(best, (frame, _in_one_plane(frame, of_frame)), key=lambda pair: len(pair[1]))
        if len(best[1]) >= ENOUGH_MARKERS or side >= max(grey.shape):
            break
    frame, markers = best
    if len(markers) < LEAST_MARKERS:
        raise InputError(
            "is not a sheet that `inkdb sheets` printed, or too few of its black squares can be seen. "
            "Take it again, sharp and unmirrored, with the whole page in it. For other pages, use `inkdb import pages`."
        )
    printed = np.vstack([frame.corners(number) for number, _ in markers])
    seen = np.vstack([corners for _, corners in markers])
    return Placing.of(frame, printed, seen)


def _in_one_plane(frame: Frame, markers: list[tuple[int, Floats]]) -> list[tuple[int, Floats]]:
    """Return the markers that agree on one perspective, or none if there are too few.

    Writing, or a second sheet's edge, can pass for a marker.
    """
    if len(markers) < LEAST_MARKERS:
        return []
    printed = np.vstack([frame.corners(number) for number, _ in markers])
    seen = np.vstack([corners for _, corners in markers])
    transform, agree = cv2.findHomography(seen, printed, cv2.RANSAC, ASTRAY)
    if transform is None:
        return []
    return [marker for marker, fits in zip(markers, agree.reshape(-1, 4), strict=True) if fits.all()]


def read_code(grey: Pixels, placing: Placing) -> str:
    """Return the sheet's code from its QR codes, trying them plain, then sharpened, then in the whole picture."""
    codes: set[str] = set()
    for attempt, scale in enumerate((*CODE_SCALES, *CODE_SCALES)):
        for x, y, side, _ in placing.frame.codes:
            box = x - QUIET, y - QUIET, side + 2 * QUIET, side + 2 * QUIET
            patch = flattened(grey, placing.pixels(nodes(box, 6, 6)), (round(box[2] * scale),) * 2)
            if attempt >= len(CODE_SCALES):  # sharpened, and without its shadow
                kernel = np.ones((round(6 * MM * scale) | 1,) * 2, np.uint8)
                paper = cv2.erode(cv2.dilate(patch, kernel), kernel)
                patch = np.asarray(cv2.divide(patch, paper, scale=200))
                blurred = cv2.GaussianBlur(patch, (0, 0), 0.5 * MM * scale)
                patch = np.asarray(cv2.addWeighted(patch, 2.5, blurred, -1.5, 0))
            codes |= _codes_in(patch)
        if codes:
            break
    if len(codes := codes or _codes_in(grey)) != 1:
        raise InputError(
            "shows the codes of two sheets. Take a picture of each alone."
            if codes
            else "has no code that can be read. Take it again, sharper, with a square code in full view."
        )
    return codes.pop()


def _codes_in(grey: Pixels) -> set[str]:
    """Return the sheet codes among the QR codes in a picture."""
    return {
        barcode.text
        for barcode in zxingcpp.read_barcodes(grey, zxingcpp.barcode_formats_from_str("QRCode"))
        if is_code(barcode.text)
    }
