"""Flattens a located sheet onto its blank. The markers hold the rim, and the prompts and lines hold the middle."""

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
FITTED_SCALE = 2.5 / MM
AROUND = 2.5 * MM  # beyond the cells, for writing that leaves them
NODES = 24, 32
_PASSES = (3, 4, 4), (2, 2.5, 3), (2, 1.6, 2.5), (2, 1.2, 2)


@dataclass(frozen=True, eq=False)
class Flat:
    """The part `box` of a sheet, as it was seen and as it was printed. `places` are its `nodes` in the picture."""

    box: Rectangle
    grey: Pixels
    printed: Pixels
    places: Floats

    @property
    def scale(self) -> float:
        return float(self.grey.shape[1] / self.box[2])

    def sides(self, box: Rectangle) -> Floats:
        """The left, top, right and bottom of a part of the sheet, in these pixels."""
        corner = np.subtract(box[:2], self.box[:2])
        return np.asarray(np.r_[corner, corner + box[2:]] * self.scale)

    def corners_in_picture(self, box: Box | Floats) -> Floats:
        """Return where the four corners of a box of these pixels lie in the original picture."""
        x, y, width, height = box
        at = np.array([(x, y), (x + width, y), (x + width, y + height), (x, y + height)]) / self.grey.shape[::-1]
        across, down = weights(NODES[0], at[:, 0]), weights(NODES[1], at[:, 1])
        return np.asarray((np.tensordot(down, self.places, 1) * across[..., None]).sum(axis=1))


def darkness_of(grey: Pixels) -> Darkness:
    """Return a sheet's darkness under even lighting, with its thresholds. It has no shaded rows to look for."""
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
    x, y, width, height = placing.frame.body
    box = x - AROUND, y - AROUND, width + 2 * AROUND, height + 2 * AROUND
    picture = _decoded(blank)
    zoom, points = picture.shape[1] / placing.frame.width, nodes(box, *NODES)
    scale = float(np.clip(placing.scale, *SCALES))
    size, small = ((round(box[2] * factor), round(box[3] * factor)) for factor in (scale, FITTED_SCALE))
    printed = flattened(picture, (points * zoom - 0.5).astype(np.float32), size)
    # Sampling a much finer picture would miss thin strokes.
    coarser = max(1, int(placing.scale / scale))
    if coarser > 1:
        grey = np.asarray(
            cv2.resize(grey, None, fx=1 / coarser, fy=1 / coarser, interpolation=cv2.INTER_AREA), np.uint8
        )

    def seen(places: Floats, at: tuple[int, int]) -> Pixels:
        return flattened(grey, (places + 0.5) / coarser - 0.5, at)

    first = cv2.pyrDown(seen(placing.pixels(points), (2 * small[0], 2 * small[1])))
    form = np.asarray(cv2.resize(printed, small, interpolation=cv2.INTER_AREA), np.uint8)
    on_form = refined(form, contrast(darkness_of(np.asarray(first, np.uint8))), np.eye(3), _PASSES)
    on_page = nodes((-0.5, -0.5, *small), *NODES)
    places = placing.pixels(
        points - (cv2.resize(on_form, NODES, interpolation=cv2.INTER_AREA) - on_page) / FITTED_SCALE
    )
    return Flat(box, seen(places, size), printed, places)
