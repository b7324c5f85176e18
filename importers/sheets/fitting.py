"""Warps a picture of a sheet so that it lies on the blank, which is the sheet as it was printed.

The markers round the rim give a first fit, and the prompts and lines then correct the middle. Lengths on the sheet are
in points, of which a millimetre has `MM`, and a scale is in pixels to a point.
"""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from inkdb.errors import InputError
from inkdb.imaging.sheet_frame import MM, Rectangle
from inkdb.records import Box, Floats, Pixels

from ..pages.form.fitting import contrast, refined
from ..pages.segment.binarize import Darkness, flatten_lighting, thresholds
from .locating import Placing, flattened, nodes, weights

SCALES = 6 / MM, 8 / MM  # the least and the most pixels to a point that a sheet is cut at
LEAST_SCALE = 2.2 / MM  # of the picture itself
FITTED_SCALE = 2.5 / MM  # of the copies in which the print is matched
AROUND = 2.5 * MM  # beyond the cells, for writing that leaves them
NODES = 24, 32  # columns and rows of points, between which the warp is interpolated
# For `refined`: every how many pixels it looks, the blur in pixels, and the window that the shift is smoothed over.
_PASSES = (3, 4, 4), (2, 2.5, 3), (2, 1.6, 2.5), (2, 1.2, 2)


@dataclass(frozen=True, eq=False)
class Flat:
    """The part of a sheet that has its cells, warped so that it lies on the sheet as it was printed.

    `box` is that part's x, y, width and height, in points of 1/72 inch. `grey` is the picture of it, and `printed` the
    blank sheet's darkness in the same pixels, with 0 for paper. `places` has the shape (rows, columns, 2): the x and y
    in the original picture of each node of an even grid over `box`.
    """

    box: Rectangle
    grey: Pixels
    printed: Pixels
    places: Floats

    @property
    def scale(self) -> float:
        """Pixels to a point."""
        _, _, width, _ = self.box
        return float(self.grey.shape[1] / width)

    def sides(self, box: Rectangle) -> Floats:
        """Convert a `box` in the sheet's points to its left, top, right and bottom in the pixels of `grey`."""
        corner = np.subtract(box[:2], self.box[:2])
        return np.asarray(np.r_[corner, corner + box[2:]] * self.scale)

    def corners_in_picture(self, box: Box | Floats) -> Floats:
        """Return the corners of a `box` of `grey` in the original picture's pixels, as 4 rows of x and y."""
        x, y, width, height = box
        corners = np.array([(x, y), (x + width, y), (x + width, y + height), (x, y + height)])
        shares = corners / self.grey.shape[::-1]
        columns, rows = NODES
        across = weights(columns, shares[:, 0])
        down = weights(rows, shares[:, 1])
        # Interpolate `places` between rows with `down` (4, rows), then between columns with `across` (4, columns).
        return np.asarray((np.tensordot(down, self.places, 1) * across[..., None]).sum(axis=1))


def darkness_of(grey: Pixels) -> Darkness:
    """Return a sheet's darkness under even lighting, with the thresholds that tell ink from paper."""
    levels = flatten_lighting(grey)
    return Darkness(levels, *thresholds(levels))


@lru_cache(8)
def _decoded(blank: bytes) -> Pixels:
    """Decode the stored picture of a blank sheet."""
    if (picture := cv2.imdecode(np.frombuffer(blank, np.uint8), cv2.IMREAD_GRAYSCALE)) is None:
        raise InputError("is a sheet whose stored blank is damaged. See: inkdb check")
    return np.asarray(picture, np.uint8)


def flatten(grey: Pixels, placing: Placing, blank: bytes) -> Flat:
    """Warp the cells' part of a picture so that it lies exactly on the printed sheet.

    `placing` is the first estimate, from the markers. `blank` is the picture file of the sheet as it was printed.
    """
    if placing.scale < LEAST_SCALE:
        raise InputError("shows the sheet too small to read. Take it from closer, or scan it at 150 dpi or more.")
    x, y, width, height = placing.frame.body  # the part with the prompts and cells
    box = x - AROUND, y - AROUND, width + 2 * AROUND, height + 2 * AROUND
    points = nodes(box, *NODES)
    scale = float(np.clip(placing.scale, *SCALES))
    size = _size_in_pixels(box, scale)

    picture = _decoded(blank)
    blank_scale = picture.shape[1] / placing.frame.width
    on_blank = points * blank_scale - 0.5  # OpenCV counts from a pixel's middle
    printed = flattened(picture, on_blank.astype(np.float32), size)

    # Sampling a much finer picture would miss thin strokes.
    coarser = max(1, int(placing.scale / scale))
    if coarser > 1:
        reduced = cv2.resize(grey, None, fx=1 / coarser, fy=1 / coarser, interpolation=cv2.INTER_AREA)
        grey = np.asarray(reduced, np.uint8)

    def seen(places: Floats, size: tuple[int, int]) -> Pixels:
        """Return the flattened part of the picture that `places` span. They are in its pixels before it was reduced."""
        return flattened(grey, (places + 0.5) / coarser - 0.5, size)

    fitted_width, fitted_height = _size_in_pixels(box, FITTED_SCALE)
    # The first fit is drawn at twice the size and halved, which smooths it.
    by_markers = cv2.pyrDown(seen(placing.pixels(points), (2 * fitted_width, 2 * fitted_height)))
    places = placing.pixels(points - _misplacement(np.asarray(by_markers, np.uint8), printed))
    return Flat(box, seen(places, size), printed, places)


def _size_in_pixels(box: Rectangle, scale: float) -> tuple[int, int]:
    _, _, width, height = box
    return round(width * scale), round(height * scale)


def _misplacement(page: Pixels, printed: Pixels) -> Floats:
    """Return the step, in points, from each node of a roughly flattened `page` to the same print on the blank.

    `page` is at `FITTED_SCALE`, and `printed` is the same part of the blank at any scale. The result has the shape
    (rows, columns, 2), with a step in x and y for each of the `NODES`.
    """
    height, width = page.shape
    form = np.asarray(cv2.resize(printed, (width, height), interpolation=cv2.INTER_AREA), np.uint8)
    # For each pixel of the page, its x and y on the blank. Shrinking that to `NODES` averages it round each node.
    places = refined(form, contrast(darkness_of(page)), transform=np.eye(3), passes=_PASSES)
    on_form = cv2.resize(places, NODES, interpolation=cv2.INTER_AREA)
    on_page = nodes((-0.5, -0.5, width, height), *NODES)
    return np.asarray((on_form - on_page) / FITTED_SCALE)
