"""Connected patches of ink, and the page's own units of measure: stroke width and character size.

In `darkness.levels` ink is high. Up to `darkness.floor` is the paper's noise, above `darkness.faint` a pixel may be
ink, and above `darkness.firm` it surely is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import cv2
import numpy as np

from inkdb.imaging.otsu import otsu_threshold
from inkdb.records import Box, Floats, Mask, Pixels

from .binarize import Darkness

SPECK_AREA = 0.5  # in squared stroke widths: a full stop is at least 1
DOT_AREA, FAINT_DOT_AREA = 1, 1.5  # the same, counting faint ink too: with some firm ink, and with none
SPECKS_IN_CELL = 50  # a patch is a speck if this many squares of its area fit along a cell's side
SMUDGE = 0.4  # of the darkness of the cell's main mark
SMALLEST_WRITING, LEAST_STROKES = 8, 2.6  # pixels, and stroke widths: nothing smaller can be read
LONGEST = 6  # character sizes
MOST_OF_CELL, MOST_OF_PAGE = 1.3, 0.95  # of a cell's side or the page's: a larger mark does not set the scale
STRAY_LINE_LENGTH, STRAY_LINE_WIDTH = 1.2, 0.1  # of a cell's side, and of that length
THIN_STROKE = 0.17  # of the character size: up to this a stroke can fade, and beyond it grey is a smear
FINER = 0.8  # of the usual stroke: finer marks than this are the pen's, and the others print
SLIVER_LENGTH, SLIVER_DEPTH = 4, 0.012  # times its own depth, and of the page's longer side
LONG_BORDER = 8  # stroke widths
RIM = 0.035  # of the page's longer side
SHADOW, LONG_LINE = 0.6, 6  # of the pen's darkness and of its width; and in stroke widths
FAINT_LENGTH = 0.3  # of the character size: the least that counts as a stroke when none of it is firm
FAINT_CHARACTER = 0.5  # of the character size: the least for the longest stroke of a whole faint character
STROKES_MEASURED, FINE_STROKES_MEASURED = 200, 60  # marks
SHADES_MEASURED = 9  # of the largest marks, for the pen's darkness
PEN_BANDS, PEN_BAND_HEIGHT = 24, 40  # strips across the page in which the pen is measured, and their pixels


@dataclass(frozen=True, eq=False)
class Mark:
    """Some ink: `mask` fills the box whose corner is `x`, `y`. `firm` is how many of its pixels are surely ink."""

    x: int
    y: int
    mask: Mask
    area: int
    firm: int

    @property
    def box(self) -> Box:
        return self.x, self.y, self.mask.shape[1], self.mask.shape[0]

    @property
    def size(self) -> int:
        """The longer side of its box."""
        return int(max(self.mask.shape))

    @property
    def centre(self) -> tuple[float, float]:
        return self.x + self.mask.shape[1] / 2, self.y + self.mask.shape[0] / 2

    @property
    def window(self) -> tuple[slice, slice]:
        """The rows and columns of the page that its box covers."""
        return slice(self.y, self.y + self.mask.shape[0]), slice(self.x, self.x + self.mask.shape[1])


@dataclass(frozen=True)
class Scale:
    """A page's units in pixels: a `stroke`'s width, and a typical character's `height` and longer side (`size`)."""

    stroke: float
    height: float
    size: float

    @property
    def is_writing(self) -> bool:
        """Whether the usual mark is large enough to be a character.

        On a blank page it is a grain of dust, which is hardly longer than it is thick.
        """
        return self.size >= max(LEAST_STROKES * self.stroke, SMALLEST_WRITING)


class Pen(NamedTuple):
    """The width of a stroke in pixels, and the level of its middle."""

    width: float
    darkness: float


class Hidden(NamedTuple):
    """A spot where print may hide a stroke of any character that is within `reach` pixels."""

    x: int
    y: int
    reach: float


def joined(marks: Sequence[Mark]) -> Mark:
    """Return one mark with the ink of them all."""
    if len(marks) == 1:
        return marks[0]
    x = min(mark.x for mark in marks)
    y = min(mark.y for mark in marks)
    right = max(mark.x + mark.mask.shape[1] for mark in marks)
    bottom = max(mark.y + mark.mask.shape[0] for mark in marks)
    mask = np.zeros((bottom - y, right - x), bool)
    for mark in marks:
        height, width = mark.mask.shape
        mask[mark.y - y : mark.y - y + height, mark.x - x : mark.x - x + width] |= mark.mask
    return Mark(x, y, mask, sum(mark.area for mark in marks), sum(mark.firm for mark in marks))


def shares_ink(first: Mark, second: Mark) -> bool:
    """Return whether two marks have a pixel in common."""
    left = max(first.x, second.x)
    top = max(first.y, second.y)
    right = min(first.window[1].stop, second.window[1].stop)
    bottom = min(first.window[0].stop, second.window[0].stop)
    if left >= right or top >= bottom:
        return False
    first_ink = first.mask[top - first.y : bottom - first.y, left - first.x : right - first.x]
    second_ink = second.mask[top - second.y : bottom - second.y, left - second.x : right - second.x]
    return bool((first_ink & second_ink).any())


def trimmed(mark: Mark, mask: Mask) -> Mark:
    """Return the part of a mark that `mask`, which is not empty, keeps."""
    x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
    area = int(np.count_nonzero(mask))
    return Mark(mark.x + x, mark.y + y, mask[y : y + height, x : x + width], area, mark.firm * area // mark.area)


def components(ink: Mask, firm: Mask | None = None, least: float = 0) -> list[Mark]:
    """Return the connected patches of `ink` that have at least `least` pixels.

    `firm` says which pixels are surely ink. Without it, all are.
    """
    # Outlines are found several times faster than a label for every pixel of a mostly empty page.
    outlines, tree = cv2.findContours(ink.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    if not outlines:
        return []
    is_outer = tree[0, :, 3] < 0  # the outline of a hole has a parent
    filled = 2
    marks = []
    for outline in compress(outlines, is_outer):
        x, y, width, height = cv2.boundingRect(outline)
        if width * height < least:
            continue
        # The box may hold parts of other patches, so this one is filled from a point on its outline.
        patch = ink[y : y + height, x : x + width].astype(np.uint8)
        seed = int(outline[0, 0, 0]) - x, int(outline[0, 0, 1]) - y
        area, _, _, _ = cv2.floodFill(patch, mask=None, seedPoint=seed, newVal=filled, flags=8)  # diagonals connect
        if area >= least:
            mask = patch == filled
            firm_area = area if firm is None else int(np.count_nonzero(firm[y : y + height, x : x + width] & mask))
            marks.append(Mark(x, y, mask, area, firm_area))
    return marks[::-1]  # OpenCV lists them from the bottom up


def weighted_median(values: Sequence[float] | Floats, weights: Sequence[float] | Floats) -> float:
    """Return the value at which the running weight, from the lowest value up, reaches half of the total."""
    order = np.argsort(values)
    running = np.cumsum(np.asarray(weights)[order])
    return float(np.asarray(values)[order][np.searchsorted(running, running[-1] / 2)])


def stroke_width(mask: Mask) -> float:
    """Return the width of the strokes in some ink, in pixels.

    It is twice the area over the outline's length, which is counted in crossings of rows and columns.
    """
    padded = np.pad(mask, 1)
    crossings = np.count_nonzero(padded[1:] != padded[:-1]) + np.count_nonzero(padded[:, 1:] != padded[:, :-1])
    outline_length = crossings * np.pi / 4  # on average over all directions, a unit of length makes 4 / π crossings
    return max(1.0, 2 * np.count_nonzero(mask) / max(outline_length, 1))


def scale_of(marks: Sequence[Mark]) -> Scale:
    """Return the usual stroke width, height and size of some marks.

    They are medians in which a mark counts by its ink, up to a limit, so that neither specks nor one blot can sway
    them.
    """
    areas = np.array([mark.firm + 1.0 for mark in marks])
    ranked = np.sort(areas)[::-1]
    limit = ranked[min(len(ranked) // 3, 8)]  # the ninth largest, or a third of the way down if there are few
    weights = np.minimum(areas, limit)
    largest = np.argsort(-weights, kind="stable")[:STROKES_MEASURED]
    stroke = weighted_median([stroke_width(marks[i].mask) for i in largest], weights[largest])
    height = weighted_median([mark.mask.shape[0] for mark in marks], weights)
    return Scale(stroke, height, weighted_median([mark.size for mark in marks], weights))


def pen_of(levels: Pixels, firm: int) -> Pen:
    """Return the pen that wrote whatever is darker than `firm`, measured in some bands across the page."""
    pitch = max(PEN_BAND_HEIGHT, len(levels) // PEN_BANDS)
    bands = [levels[top : top + PEN_BAND_HEIGHT] for top in range(0, len(levels), pitch)]
    sample = np.vstack(bands) if bands else levels
    ink = sample > firm
    if not ink.any():
        return Pen(width=1.0, darkness=255.0)
    return Pen(stroke_width(ink), float(np.percentile(sample[ink], 80)))


def find_marks(darkness: Darkness, cell: float | None = None) -> tuple[list[Mark], Scale | None]:
    """Return the page's marks without specks, and their scale, which is None if there are no marks to measure.

    Thin strokes are followed where they fade. `cell` is a ruled cell's side in pixels.
    """
    firm = darkness.levels > darkness.firm
    marks = components(firm, least=2 if cell is None else max(2, (cell / SPECKS_IN_CELL) ** 2))
    # Corner markers, frames and the edge of the paper are not writing, and must not set the scale.
    largest = MOST_OF_CELL * cell if cell else MOST_OF_PAGE * max(firm.shape)
    written = [mark for mark in marks if mark.size <= largest]
    if not written:
        return [], None
    scale = scale_of(written)
    if cell:  # a form's bold prompts must not make the pen's dots seem specks
        large = [mark for mark in written if mark.size >= scale.size / 2]
        sampled = large[:: len(large) // FINE_STROKES_MEASURED + 1]
        finest = np.percentile([stroke_width(mark.mask) for mark in sampled], 25)
        if finest < FINER * scale.stroke:
            scale = replace(scale, stroke=float(finest))
    speck = SPECK_AREA * scale.stroke**2
    strokes_may_fade = darkness.faint < darkness.firm and scale.stroke <= THIN_STROKE * scale.size
    if strokes_may_fade:
        marks = components(darkness.levels > darkness.faint, firm, least=speck)
    marks = [mark for mark in marks if not _is_speck(mark, scale)]
    if cell:
        return [mark for mark in marks if not _is_stray_line(mark, cell)], scale
    marks = [mark for mark in marks if not _is_border(mark, firm.shape, scale)]
    return _without_edge_shadows(marks, darkness, scale), scale


def _without_edge_shadows(marks: list[Mark], darkness: Darkness, scale: Scale) -> list[Mark]:
    """Return the marks, without those along the picture's edge that are paler or far thinner than the pen's."""
    height, width = darkness.levels.shape
    rim = RIM * max(height, width)

    def is_on_rim(mark: Mark) -> bool:
        """Whether the mark's centre is near an edge of the picture."""
        x, y = mark.centre
        return bool(min(x, y, width - x, height - y) <= rim)

    def shade(mark: Mark) -> float:
        """Return the mean darkness of the mark's ink."""
        return float(darkness.levels[mark.window][mark.mask].mean())

    inner = [mark for mark in marks if not is_on_rim(mark)]
    if not inner or len(inner) == len(marks):
        return marks
    largest = sorted(inner, key=lambda mark: -mark.area)[:SHADES_MEASURED]
    least_shade = SHADOW * float(np.median([shade(mark) for mark in largest]))

    def is_shadow(mark: Mark) -> bool:
        """Whether a mark is on the rim, and is either a long hairline or much paler than the writing."""
        is_thin = mark.size > LONG_LINE * scale.stroke and stroke_width(mark.mask) < SHADOW * scale.stroke
        return is_on_rim(mark) and (is_thin or shade(mark) < least_shade)

    return [mark for mark in marks if not is_shadow(mark)]


def without_smudges(marks: Sequence[Mark], darkness: Darkness) -> list[Mark]:
    """Return a cell's marks without those far fainter than its main one: what an eraser left, or the page's back."""
    if len(marks) == 1:
        return list(marks)
    peaks = [int(darkness.levels[mark.window][mark.mask].max()) for mark in marks]
    amounts = [mark.firm + mark.area / 100 for mark in marks]  # faint ink counts for little
    main_peak = peaks[int(np.argmax(amounts))]
    return [mark for mark, peak in zip(marks, peaks, strict=True) if peak >= SMUDGE * main_peak]


def _is_speck(mark: Mark, scale: Scale) -> bool:
    """Return whether a mark is neither a dot nor a faint stroke.

    A dot of a fine pen blurs to little firm ink, but is still as wide as the pen.
    """
    least_area = (DOT_AREA if mark.firm else FAINT_DOT_AREA) * scale.stroke**2
    is_dot = mark.firm >= SPECK_AREA * scale.stroke**2 or mark.area >= least_area
    return not is_dot and mark.size < FAINT_LENGTH * scale.size


def _is_stray_line(mark: Mark, cell: float) -> bool:
    """Return whether a mark runs straight through more than a cell, as a line does that is cut off or out of place."""
    return mark.size > STRAY_LINE_LENGTH * cell and min(mark.mask.shape) <= STRAY_LINE_WIDTH * mark.size


def _is_border(mark: Mark, shape: tuple[int, ...], scale: Scale) -> bool:
    """Return whether a mark is the edge of the paper or of the scanner's glass, on a page of this shape.

    That is far longer than a character, or a sliver along the picture's edge.
    """
    x, y, width, height = mark.box
    page_height, page_width = shape
    to_side = min(x, page_width - x - width)
    to_top_or_bottom = min(y, page_height - y - height)
    rim = scale.stroke
    thickest = max(rim, min(mark.size / SLIVER_LENGTH, SLIVER_DEPTH * max(shape)))
    upright_sliver = to_side <= rim / 2 and width <= thickest
    level_sliver = to_top_or_bottom <= rim / 2 and height <= thickest
    sliver = upright_sliver or level_sliver
    touches_edge = min(to_side, to_top_or_bottom) == 0
    if not sliver and touches_edge and mark.size > LONG_BORDER * rim:
        # One that goes round a corner has a large box, but most of its ink is still on the edge.
        ys, xs = np.nonzero(mark.mask)
        depths = np.minimum.reduce([xs + x, ys + y, page_width - 1 - xs - x, page_height - 1 - ys - y])
        sliver = bool(np.median(depths) <= rim)
    return sliver or mark.size > LONGEST * scale.size


def faint_character(darkness: Darkness, window: tuple[slice, slice], scale: Scale) -> Mark | None:
    """Return what a seemingly empty `window` of the page holds by its own threshold, or None.

    That finds pencil, on a page that is otherwise in pen. `window` is the rows and columns of a cell. The result is one
    mark, in the page's coordinates.
    """
    levels = darkness.levels[window]
    if not levels.size or not darkness.floor < levels.max() <= darkness.firm:
        return None
    parts = components(levels > max(otsu_threshold(levels), darkness.floor), least=scale.stroke**2)
    if not parts or max(part.size for part in parts) < FAINT_CHARACTER * scale.size:
        return None
    whole = joined(parts)
    down, across = window
    return replace(whole, x=whole.x + across.start, y=whole.y + down.start)
