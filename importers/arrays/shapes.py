"""Turns rows of numbers into grey pictures."""

import math

import numpy as np

from inkdb.errors import InputError
from inkdb.records import Pixels

from ..glyphs import MAX_PIXELS

Shape = tuple[int, int]
LOOKED_AT = 500  # samples by which a layout is judged
AT_ONCE = 500  # samples that are converted together
CLEARLY = 0.8  # at the right row length, neighbouring rows differ less than this times as much as at any other
LEAST_SIDE = 4  # pixels
LEAST_TOP_LEVEL = 32  # values that all stay below this are not on the scale from 0 to 255
COLOUR_AXES = 3  # of one picture: height, width and channel
_COLOUR_CHANNELS = (3, 4)  # RGB or RGBA
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def is_square(count: int) -> bool:
    return math.isqrt(count) ** 2 == count


def pictures_of(values: np.ndarray, shape: Shape | None, *, transpose: bool, column_major: bool) -> tuple[Pixels, str]:
    """Return an array of samples as 8-bit grey pictures, and a phrase that says how they were read.

    `shape` is the height and width that the user gave. `transpose` swaps rows and columns. `column_major` says that the
    file's format stores a picture column by column, as MATLAB does. The first axis of `values` counts the samples, each
    of which is flat, grey or in colour. The result has the shape (samples, height, width).
    """
    values = _as_bytes(values)
    values = values.reshape(len(values), *(side for side in values.shape[1:] if side != 1))  # drops axes of length 1
    if values.ndim == 2:
        values, transpose = _unflattened(values, shape, transpose, column_major)
        shape = None  # it has been applied, so it is not checked below
    _, *sample_shape = values.shape
    colour = len(sample_shape) == COLOUR_AXES
    if colour and sample_shape[-1] not in _COLOUR_CHANNELS and sample_shape[0] in _COLOUR_CHANNELS:
        values = values.transpose(0, 2, 3, 1)  # the channels came first, and now come last
    are_pictures = values.shape[-1] in _COLOUR_CHANNELS if colour else len(sample_shape) == 2
    if not are_pictures:
        raise InputError(f"has samples of the shape {values.shape[1:]}, which are not pictures.")
    height, width = values.shape[1:3]
    if shape and sorted(shape) != sorted((height, width)):
        raise InputError(f"has pictures of {height}x{width} pixels. Leave out --shape.")
    if height * width > MAX_PIXELS:
        raise InputError(f"has pictures of more than {MAX_PIXELS:,} pixels.")
    grey = values
    if colour:
        grey = np.concatenate([_grey(values[at : at + AT_ONCE]) for at in range(0, len(values), AT_ONCE)])
    grey = grey.transpose(0, 2, 1) if transpose else grey
    order = "column by column" if transpose else "row by row"
    return grey, f"{grey.shape[1]} high by {grey.shape[2]} wide, {'in colour, ' if colour else ''}{order}"


def _as_bytes(values: np.ndarray) -> Pixels:
    """Return the values as 8-bit levels.

    Levels from 0 to 255 stay. Any other range, such as 0 to 1 or 0 to 16, is stretched to that.
    """
    low = float(values.min())
    high = float(values.max())
    if not math.isfinite(high - low):
        raise InputError("has pixels that are not numbers.")
    if low >= 0 and LEAST_TOP_LEVEL <= high <= 255:
        return values if values.dtype == np.uint8 else np.rint(values).astype(np.uint8)
    low = min(low, 0)
    factor = 255 / (high - low or 1)
    scaled = np.empty(values.shape, np.uint8)
    for at in range(0, len(values), AT_ONCE):
        scaled[at : at + AT_ONCE] = np.rint((values[at : at + AT_ONCE].astype(float) - low) * factor)
    return scaled


def _grey(colour: Pixels) -> Pixels:
    """Return RGB or RGBA pictures in grey, with white behind what is transparent.

    `colour` has the shape (samples, height, width, channels), and the result lacks the last axis.
    """
    grey = colour[..., :3] @ _LUMA
    has_alpha = colour.shape[3] == 4
    opacity = colour[..., 3] / 255 if has_alpha else np.float32(1)
    return np.asarray(np.rint(255 + (grey - 255) * opacity), np.uint8)


def _row_length(values: Pixels, lengths: set[int]) -> int | None:
    """Return which of `lengths` a row of these flat pictures has, or None if none is clearly best.

    A pixel is like the one below it, which is one row's length further on. `values` has the shape (samples, pixels).
    """
    step = math.ceil(len(values) / LOOKED_AT)
    pictures = values[::step].astype(np.int16)

    def difference_at(length: int) -> float:
        """Return the mean difference between pixels that are `length` apart."""
        return float(np.abs(pictures[:, length:] - pictures[:, :-length]).mean())

    differences = sorted((difference_at(length), length) for length in lengths if length < values.shape[1])
    if len(differences) < 2:
        return None
    (least, best_length), (next_least, _) = differences[:2]
    return best_length if least < CLEARLY * next_least else None


def _unflattened(values: Pixels, shape: Shape | None, transpose: bool, column_major: bool) -> tuple[Pixels, bool]:
    """Reshape flat pictures into rows. Return them, and whether the caller must still swap their rows and columns.

    `values` has the shape (samples, pixels). The result has (samples, rows, columns), and a last axis of 3 for colour.
    `shape` is the height and width that the user gave, if any, and `transpose` says that they asked for a swap.
    `column_major` says that the format stores pictures by column, which counts only where a row's length is guessed.
    """
    count, size = values.shape
    side = math.isqrt(size)
    if shape is None and side * side == size:
        return values.reshape(count, side, side), transpose
    if shape is None:
        if size % 3 == 0 and is_square(size // 3):
            colour_side = math.isqrt(size // 3)
            return _coloured(values, (colour_side, colour_side)), transpose
        # The row lengths that divide the size, from half to twice a square's side.
        fitting = {n for n in range(max(LEAST_SIDE, side // 2), 2 * side + 1) if not size % n}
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
    # If the stored rows are as long as the picture is high, it was stored column by column.
    if height != width and _row_length(values, {height, width}) == height:
        return values.reshape(count, width, height), True
    return values.reshape(count, height, width), transpose


def _coloured(values: Pixels, shape: Shape) -> Pixels:
    """Reshape flat colour pictures to (samples, height, width, 3).

    A pixel's three colours may stand together, or each colour may have a plane of its own. The reading in which the
    colours of a pixel differ least is taken.
    """
    together = values.reshape(len(values), *shape, 3)
    planes = values.reshape(len(values), 3, *shape).transpose(0, 2, 3, 1)
    return min(together, planes, key=lambda pictures: float(pictures[:LOOKED_AT].std(axis=3).mean()))
