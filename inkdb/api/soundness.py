"""Checks what an importer hands over, so that a plug-in's slip cannot damage the corpus."""

import numpy as np

from inkdb.errors import InputError
from inkdb.records import GLYPH_SIZE, MAX_POINTS, Found, Glyph, Ink, Packed


def check_found(found: Found) -> None:
    """Raise `InputError` for a sample that cannot be stored. Packed data has been checked by whoever packed it."""
    if found.label is not None and not isinstance(found.label, str):
        raise InputError(f"has the label {found.label!r}, which is not text.")
    if type(found.data) is Packed:
        return
    if isinstance(found.data, Ink):
        _check_ink(found.data)
    elif isinstance(found.data, Glyph):
        _check_glyph(found.data)
    else:
        raise InputError("has a sample that is neither an Ink nor a Glyph.")


def _check_ink(ink: Ink) -> None:
    """Raise `InputError` unless the ink's channels, points and strokes fit together.

    `lengths` has the number of points in each stroke, and `down` says of each whether the pen was down.
    """
    if ink.y_axis not in ("up", "down"):
        raise InputError(f"has ink whose y_axis is {ink.y_axis!r}, and not 'up' or 'down'.")
    # The channels' names are stored with spaces between them, so each must be one word.
    if not {"X", "Y"} <= set(ink.channels) or len(" ".join(ink.channels).split()) != len(ink.channels):
        raise InputError("has ink without the channels X and Y, or with a space in a channel's name.")
    point_count = sum(ink.lengths)
    width = len(ink.channels)
    shape = (point_count, width)
    are_numbers = isinstance(ink.points, np.ndarray) and ink.points.dtype.kind in "iuf"  # integers or floats
    if not are_numbers or ink.points.shape != shape:
        raise InputError(f"has ink whose points are not {point_count:,} rows of {width} numbers, one for each channel.")
    if len(ink.down) != len(ink.lengths) or not any(ink.down) or min(ink.lengths) < 1 or point_count > MAX_POINTS:
        raise InputError(f"has ink with an empty stroke, with no pen-down stroke, or with over {MAX_POINTS:,} points.")
    xy_columns = [ink.channels.index("X"), ink.channels.index("Y")]
    if not np.isfinite(ink.points[:, xy_columns]).all():
        raise InputError("has a point whose x or y is missing.")


def _check_glyph(glyph: Glyph) -> None:
    """Raise `InputError` unless the glyph is two grey pictures, with an image of the standard size."""
    are_grey = all(map(_is_grey, (glyph.image, glyph.crop)))
    if not are_grey or glyph.image.shape != (GLYPH_SIZE, GLYPH_SIZE):
        raise InputError(f"has a glyph that is not a {GLYPH_SIZE}×{GLYPH_SIZE} image and a crop, both of uint8.")


def _is_grey(pixels: object) -> bool:
    return isinstance(pixels, np.ndarray) and pixels.dtype == np.uint8 and pixels.ndim == 2 and pixels.size > 0
