"""Centres and scales pictures by their moments, which one stray stroke moves less than it does a box."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.imaging.draw import pictures
from inkdb.records import GLYPH_SIZE, Floats, Glyph, Ink, Pixels

SPREAD = 4.8  # standard deviations of the ink that span the frame
THINNEST = 0.05  # of the longer side: a thinner shape, such as a straight line, is stretched no further
_TINY = 1e-6  # keeps a blank picture from dividing by zero


def frame_sides(deviations: Floats, aspect: float, spread: float = SPREAD) -> Floats:
    """Return the width and height of the region of each sample that fills the frame, as an array of (samples, 2).

    `deviations` has the standard deviations of the ink in x and y, in the same shape. The longer side is `spread` times
    the larger one. An `aspect` of 0 stretches every shape to fill the frame, and 1 keeps its proportions.
    """
    larger = np.maximum(deviations.max(axis=1, keepdims=True), _TINY)
    proportions = np.maximum(deviations / larger, THINNEST)  # 1 for the longer side
    sides: Floats = spread * larger * proportions ** (1 - aspect)
    return sides


def framed(
    samples: Sequence[Ink | Glyph], size: int, aspect: float, shapes: Floats | None = None, spread: float = SPREAD
) -> Floats:
    """Return the samples' pictures, centred and scaled by their moments, as an array of (samples, size, size).

    `aspect` and `spread` are as for `frame_sides`. `shapes` has a 2×2 distortion for each sample.
    """
    return framed_pictures(pictures(samples), size, aspect, shapes, spread)


def framed_pictures(pixels: Pixels, size: int, aspect: float, shapes: Floats | None, spread: float) -> Floats:
    """As `framed`, for `pixels` of (samples, 50, 50), light on black. The result is float32, from 0 to 255."""
    images = pixels.astype(np.float32)
    profiles = np.stack([images.sum(axis=1), images.sum(axis=2)], axis=1) + _TINY  # the ink along x, and along y
    profiles /= profiles.sum(axis=2, keepdims=True)
    places = np.arange(GLYPH_SIZE)
    # The profiles are (samples, 2, 50). Their means and deviations are (samples, 2), with x before y.
    centres = (profiles * places).sum(axis=2)
    deviations = np.sqrt((profiles * (places - centres[..., None]) ** 2).sum(axis=2))
    # Each warp maps the frame onto the picture, and the frame's middle onto the centre of the ink.
    scales = frame_sides(deviations, aspect, spread) / size
    linear = scales[..., None] * (np.eye(2) if shapes is None else shapes)
    offsets = centres - linear.sum(axis=2) * (size - 1) / 2
    warps = np.concatenate([linear, offsets[..., None]], axis=2)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    warped = [cv2.warpAffine(image, warp, (size, size), flags=flags) for image, warp in zip(images, warps, strict=True)]
    return np.asarray(warped, np.float32)
