"""Samples that are in no corpus: from files, as an import would read them, or from a program's own values."""

import os
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from inkdb.api.files import files_under
from inkdb.api.installed import importer_named
from inkdb.errors import InputError, UsageError
from inkdb.files.formats import importer_for
from inkdb.files.paths import expanded
from inkdb.imaging.isolated import has_light_ink, normalize_picture
from inkdb.records import MAX_POINTS, Glyph, Ink, Pixels, Problem, YAxis

_TRACE_IMPORTERS = ("unipen", "inkml", "points")  # these take a y axis
_SAMPLE_IMPORTERS = (*_TRACE_IMPORTERS, "images", "arrays", "tegaki", "casia")  # these need no layout or second file
MOST_PIXELS = 1 << 24  # in an array that is given as one character
MOST_POINT_COLUMNS = 4  # x, y, time and pressure: a wider array is a picture
LEAST_PICTURE_SIDE = 16  # so many equally long strokes, of so many points, may be a colour picture's rows
_CHANNEL_LISTS = (2, 3)  # in a stroke as QuickDraw has it: x, y and perhaps time
_WHITE = 255
_GREY, _RGB, _RGBA = 1, 3, 4  # channels in a picture
_COLOUR_AXES = 3  # of an array that has an axis for the channels
_LUMA = (0.299, 0.587, 0.114)  # the shares of red, green and blue in grey
_KINDS = "a file's path, a picture as an array, an Ink, a Glyph, or a list of strokes that are lists of (x, y)"


class Loose(NamedTuple):
    """A sample that is in no corpus.

    `source` is its file, `position` its place there, and `writer` the writer that the file names.
    """

    data: Ink | Glyph
    source: str | None = None
    position: int = 0
    writer: str | None = None


def is_path(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def samples_in(path: str, y_axis: YAxis | None) -> Iterator[Loose | Problem]:
    """The samples of a file, or of all the files in a folder or an archive. Files of other kinds there are skipped.

    What cannot be read is yielded as a `Problem`. `y_axis` says where y points in files of pen traces.
    """
    given = list(expanded(path))
    for name, group in groupby(files_under(given, in_archives=True), _importer_of):
        files = list(group)
        if name is None:
            message = "is no picture of a character, and no file of pen traces."
            yield from (Problem(file, None, message) for file in files if file in given)
            continue
        settings = {"y_axis": y_axis} if y_axis and name in _TRACE_IMPORTERS else {}
        for reading in importer_named(name, settings).read(files, files):
            if reading.foreign and reading.path in given:  # `foreign` says why the file is not of this format
                yield Problem(reading.path, None, reading.foreign)
            yield from reading.problems
            for found in reading.samples:
                if isinstance(found.data, Glyph) and not found.data.image.any():
                    yield Problem(reading.path, None, "is blank, so there is nothing to read.")
                else:
                    yield Loose(found.data, reading.path, found.position, found.writer and found.writer.name)


def _importer_of(path: str) -> str | None:
    """The name of the importer that reads single samples from this file, or None."""
    name = importer_for(path)
    if name is None and path.lower().endswith((".pgm", ".pbm", ".ppm", ".heic", ".heif", ".avif", ".jp2")):
        return "images"
    return name if name in _SAMPLE_IMPORTERS else None


def sample_of(item: Any, y_axis: YAxis | None) -> Ink | Glyph:
    """Return a program's value, such as a picture or a list of strokes, as ink or a glyph.

    An array may be either. `y_axis` says where y points in strokes, by default down.
    """
    if isinstance(item, Ink | Glyph):
        return item
    if hasattr(item, "getbands"):  # a Pillow image
        is_grey = item.mode in ("L", "I;16", "F")
        return _glyph_of(np.asarray(item if is_grey else item.convert("RGBA")))
    try:
        values = np.asarray(item) if hasattr(item, "shape") else item
        if isinstance(values, np.ndarray) and not _has_points(values):
            return _glyph_of(values)
        parts = [part for part in values if len(part)]  # strokes, or the points of one
        is_one_stroke = np.ndim(parts[0][0]) == 0
        strokes = [values] if is_one_stroke else parts
        tables = [np.asarray(stroke, np.float64) for stroke in strokes]
        _check_points(tables)
        return _ink_of([table[:, :2] for table in tables], y_axis or "down")
    except (TypeError, ValueError, IndexError, KeyError) as error:
        raise UsageError(f"A model reads {_KINDS}. This {type(item).__name__} is none of those.") from error


def _has_points(array: np.ndarray) -> bool:
    """True if an array is strokes, and not a picture.

    That is so if its rows are (x, y), or if it is one table with a few more columns, unless of bytes or booleans.
    """
    if array.shape[-1] == 2:
        return True
    is_narrow_table = array.ndim == 2 and 2 < array.shape[1] <= MOST_POINT_COLUMNS
    return is_narrow_table and array.dtype not in (np.uint8, np.bool_)


def _check_points(strokes: list[np.ndarray]) -> None:
    """Raise `UsageError` if the rows of `strokes` are not points, but whole channels or the pixels of a picture."""
    widths = {stroke.shape[1] for stroke in strokes}
    are_channels = len(widths) > 1 and all(len(stroke) in _CHANNEL_LISTS for stroke in strokes)
    if max(widths) > MOST_POINT_COLUMNS or are_channels or _are_colour_rows(strokes):
        raise UsageError(
            f"These lists do not look like strokes of points, which have x, y and at most {MOST_POINT_COLUMNS} values "
            "in all. Give a picture as numpy.array(picture), and each stroke as a list of (x, y). "
            "For QuickDraw's [xs, ys], that is list(zip(xs, ys))."
        )


def _are_colour_rows(strokes: list[np.ndarray]) -> bool:
    """Whether `strokes` have the shape and the range of a colour picture."""
    if len(strokes) < LEAST_PICTURE_SIDE or len({stroke.shape for stroke in strokes}) > 1:
        return False
    pixels = np.stack(strokes)
    has_shape = pixels.shape[1] >= LEAST_PICTURE_SIDE and pixels.shape[2] in (_RGB, _RGBA)
    return bool(has_shape and pixels.min() >= 0 and pixels.max() <= _WHITE)


def _ink_of(strokes: list[np.ndarray], y_axis: YAxis) -> Ink:
    """Pen-down strokes of (x, y) rows as ink."""
    points = np.concatenate(strokes)
    if points.shape[1] != 2 or not np.isfinite(points).all() or len(points) > MAX_POINTS:
        raise InputError(f"Strokes have up to {MAX_POINTS:,} points, each with a finite x and y.")
    return Ink(("X", "Y"), points, lengths=tuple(map(len, strokes)), down=(True,) * len(strokes), y_axis=y_axis)


def _glyph_of(pixels: np.ndarray) -> Glyph:
    """A picture of one character as a glyph. Its ink may be dark or light."""
    grey = _grey(pixels)
    if has_light_ink(grey):
        grey = _WHITE - grey
    image, has_ink = normalize_picture(grey)
    if not has_ink:
        raise InputError("The picture is blank, so there is nothing to read.")
    return Glyph(image, crop=grey)


def _grey(pixels: np.ndarray) -> Pixels:
    """A picture as grey levels from 0 to 255. What is transparent is white.

    `pixels` has levels from 0 to 1 or to 255, with the colours first or last. Any other range is stretched to fit.
    """
    has_channels = pixels.ndim == _COLOUR_AXES
    channels_come_first = has_channels and pixels.shape[0] in (_GREY, _RGB) and pixels.shape[2] > _RGBA
    if channels_come_first:
        pixels = np.moveaxis(pixels, 0, 2)
    is_picture = pixels.ndim == 2 or (has_channels and pixels.shape[2] in (_GREY, _RGB, _RGBA))
    if not is_picture or not 0 < pixels.shape[0] * pixels.shape[1] <= MOST_PIXELS or not np.isfinite(pixels).all():
        raise InputError(f"An array of the shape {pixels.shape} is not one picture of finite values.")
    levels = np.atleast_3d(pixels.astype(np.float64))
    if levels.min() < 0 or levels.max() > _WHITE:
        levels = (levels - levels.min()) * _WHITE / (np.ptp(levels) or 1)
    elif levels.max() <= 1:
        levels *= _WHITE
    if levels.shape[2] == _RGBA:
        colours = levels[..., :_RGB]
        opacity = levels[..., _RGB:]
        levels = _WHITE - (_WHITE - colours) * opacity / _WHITE
    grey = levels @ _LUMA if levels.shape[2] == _RGB else levels[..., 0]
    return np.ascontiguousarray(np.rint(grey), np.uint8)
