"""Turns rows of numbers into grey pictures."""

import math

import numpy as np

from inkdb.errors import InputError
from inkdb.records import Pixels

from ..glyphs import MAX_PIXELS

Shape = tuple[int, int]
LOOKED_AT = 500  # samples
CLEARLY = 0.8  # the difference between rows of the right length, as a share of that for any other
LEAST_SIDE = 4
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def pictures_of(values: np.ndarray, shape: Shape | None, *, transpose: bool, column_major: bool) -> tuple[Pixels, str]:
    """Return an array of samples as 8-bit grey pictures, and a phrase that says how they were read.

    `shape` is the height and width that the user gave. `transpose` swaps rows and columns. `column_major` says that the
    file's format stores a picture column by column, as MATLAB does.
    """
    values = _as_bytes(values)
    values = values.reshape(len(values), *(side for side in values.shape[1:] if side != 1))
    if values.ndim == 2:
        values, transpose = _unflattened(values, shape, transpose, column_major)
        shape = None
    colour = values.ndim == 4
    if colour and values.shape[3] not in (3, 4) and values.shape[1] in (3, 4):
        values = values.transpose(0, 2, 3, 1)
    if values.ndim not in (3, 4) or (colour and values.shape[3] not in (3, 4)):
        raise InputError(f"has samples of the shape {values.shape[1:]}, which are not pictures.")
    if shape and sorted(shape) != sorted(values.shape[1:3]):
        raise InputError(f"has pictures of {values.shape[1]}x{values.shape[2]} pixels. Leave out --shape.")
    if values.shape[1] * values.shape[2] > MAX_PIXELS:
        raise InputError(f"has pictures of more than {MAX_PIXELS:,} pixels.")
    grey = (
        np.concatenate([_grey(values[at : at + LOOKED_AT]) for at in range(0, len(values), LOOKED_AT)])
        if colour
        else values
    )
    grey = grey.transpose(0, 2, 1) if transpose else grey
    order = "column by column" if transpose else "row by row"
    return grey, f"{grey.shape[1]} high by {grey.shape[2]} wide, {'in colour, ' if colour else ''}{order}"


def _as_bytes(values: np.ndarray) -> Pixels:
    """Return the values as 8-bit levels.

    Levels from 0 to 255 stay. Any other range, such as 0 to 1 or 0 to 16, is stretched to that.
    """
    low, high = float(values.min()), float(values.max())
    if not math.isfinite(high - low):
        raise InputError("has pixels that are not numbers.")
    if low >= 0 and 32 <= high <= 255:
        return values if values.dtype == np.uint8 else np.rint(values).astype(np.uint8)
    low, scaled = min(low, 0), np.empty(values.shape, np.uint8)
    for at in range(0, len(values), LOOKED_AT):
        scaled[at : at + LOOKED_AT] = np.rint(
            (values[at : at + LOOKED_AT].astype(float) - low) * (255 / (high - low or 1))
        )
    return scaled


def _grey(colour: Pixels) -> Pixels:
    """Return RGB or RGBA pictures in grey, with white behind what is transparent."""
    grey = colour[..., :3] @ _LUMA
    cover = colour[..., 3] / 255 if colour.shape[3] == 4 else np.float32(1)
    return np.asarray(np.rint(255 + (grey - 255) * cover), np.uint8)


def _row_length(values: Pixels, lengths: set[int]) -> int | None:
    """Return which of `lengths` a row of these flat pictures has, or None if none is clearly best.

    A pixel is like the one below it, which is one row's length further on.
    """
    some = values[:: -(-len(values) // LOOKED_AT)].astype(np.int16)
    apart = sorted(
        (float(np.abs(some[:, length:] - some[:, :-length]).mean()), length)
        for length in lengths
        if length < values.shape[1]
    )
    return apart[0][1] if len(apart) > 1 and apart[0][0] < CLEARLY * apart[1][0] else None


def _unflattened(values: Pixels, shape: Shape | None, transpose: bool, column_major: bool) -> tuple[Pixels, bool]:
    """The pictures as they are stored, and whether to swap their axes."""
    count, size = values.shape
    side = math.isqrt(size)
    if shape is None and side * side == size:
        return values.reshape(count, side, side), transpose
    if shape is None:
        fitting = {n for n in range(max(LEAST_SIDE, side // 2), 2 * side + 1) if not size % n}
        if size % 3 == 0 and math.isqrt(size // 3) ** 2 == size // 3:
            return _coloured(values, (math.isqrt(size // 3),) * 2), transpose
        if (length := _row_length(values, fitting)) is None:
            example = f", as in --shape {size // min(fitting)}x{min(fitting)}" if fitting else ""
            raise InputError(
                f"has {size:,} pixels a sample, which is no square. Give the height and the width{example}."
            )
        return values.reshape(count, -1, length), transpose or column_major
    height, width = shape
    if size == 3 * height * width:
        return _coloured(values, shape), transpose
    if size != height * width:
        raise InputError(f"has {size:,} pixels a sample, and --shape {height}x{width} has {height * width:,}.")
    if height != width and _row_length(values, {height, width}) == height:
        return values.reshape(count, width, height), True
    return values.reshape(count, height, width), transpose


def _coloured(values: Pixels, shape: tuple[int, ...]) -> Pixels:
    """Reshape flat colour pictures to (samples, height, width, 3).

    A pixel's three colours may stand together, or each colour may have a plane of its own. The reading in which the
    colours of a pixel differ least is taken.
    """
    together, planes = (
        values.reshape(len(values), *shape, 3),
        values.reshape(len(values), 3, *shape).transpose(0, 2, 3, 1),
    )
    return min(together, planes, key=lambda pictures: float(pictures[:LOOKED_AT].std(axis=3).mean()))
