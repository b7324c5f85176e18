"""Connected patches of ink, and the page's own units of measure: stroke width and character size."""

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
SMUDGE = 0.4  # of the darkness of the cell's main mark
SMALLEST_WRITING = 8  # pixels: nothing smaller can be read
LONGEST = 6  # character sizes
THIN_STROKE = 0.17  # of the character size: up to this a stroke can fade, and beyond it grey is a smear
SLIVER_LENGTH, SLIVER_DEPTH = 4, 0.012  # times its own depth, and of the page's longer side
RIM = 0.035  # of the page's longer side
SHADOW, LONG_LINE = 0.6, 6  # of the pen's darkness and of its width; and in stroke widths
FAINT_LENGTH = 0.3  # of the character size: the least that counts as a stroke when none of it is firm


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
        return int(max(self.mask.shape))

    @property
    def centre(self) -> tuple[float, float]:
        return self.x + self.mask.shape[1] / 2, self.y + self.mask.shape[0] / 2

    @property
    def window(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.mask.shape[0]), slice(self.x, self.x + self.mask.shape[1])


@dataclass(frozen=True)
class Scale:
    """In pixels. `size` is a typical character's longer side."""

    stroke: float
    height: float
    size: float

    @property
    def is_writing(self) -> bool:
        """On a blank page the usual mark is a grain of dust, which is hardly longer than it is thick."""
        return self.size >= max(2.6 * self.stroke, SMALLEST_WRITING)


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
    if len(marks) == 1:
        return marks[0]
    x, y = min(mark.x for mark in marks), min(mark.y for mark in marks)
    mask = np.zeros([max(mark.window[axis].stop for mark in marks) - start for axis, start in enumerate((y, x))], bool)
    for mark in marks:
        height, width = mark.mask.shape
        mask[mark.y - y : mark.y - y + height, mark.x - x : mark.x - x + width] |= mark.mask
    return Mark(x, y, mask, sum(mark.area for mark in marks), sum(mark.firm for mark in marks))


def shares_ink(first: Mark, second: Mark) -> bool:
    """Whether two marks have a pixel in common."""
    left, top = max(first.x, second.x), max(first.y, second.y)
    right = min(first.window[1].stop, second.window[1].stop)
    bottom = min(first.window[0].stop, second.window[0].stop)
    if left >= right or top >= bottom:
        return False
    one, other = (mark.mask[top - mark.y : bottom - mark.y, left - mark.x : right - mark.x] for mark in (first, second))
    return bool((one & other).any())


def trimmed(mark: Mark, mask: Mask) -> Mark:
    """The part of a mark that `mask`, which is not empty, keeps."""
    x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
    area = int(np.count_nonzero(mask))
    return Mark(mark.x + x, mark.y + y, mask[y : y + height, x : x + width], area, mark.firm * area // mark.area)


def components(ink: Mask, firm: Mask | None = None, least: float = 0) -> list[Mark]:
    """The connected patches of at least `least` pixels."""
    # Outlines are found several times faster than a label for every pixel of a mostly empty page.
    outlines, tree = cv2.findContours(ink.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    marks = []
    for outline in compress(outlines, tree[0, :, 3] < 0) if outlines else ():
        x, y, width, height = cv2.boundingRect(outline)
        if width * height >= least:
            patch = ink[y : y + height, x : x + width].astype(np.uint8)
            area = cv2.floodFill(patch, None, (int(outline[0, 0, 0]) - x, int(outline[0, 0, 1]) - y), 2, flags=8)[0]
            mask = patch == 2
            sure = area if firm is None else int(np.count_nonzero(firm[y : y + height, x : x + width] & mask))
            if area >= least:
                marks.append(Mark(x, y, mask, area, sure))
    return marks[::-1]


def weighted_median(values: Sequence[float] | Floats, weights: Sequence[float] | Floats) -> float:
    order = np.argsort(values)
    running = np.cumsum(np.asarray(weights)[order])
    return float(np.asarray(values)[order][np.searchsorted(running, running[-1] / 2)])


def stroke_width(mask: Mask) -> float:
    """Twice the area over the outline's length, which is counted in crossings of rows and columns."""
    padded = np.pad(mask, 1)
    crossings = np.count_nonzero(padded[1:] != padded[:-1]) + np.count_nonzero(padded[:, 1:] != padded[:, :-1])
    return max(1.0, 2 * np.count_nonzero(mask) / max(crossings * np.pi / 4, 1))


def scale_of(marks: Sequence[Mark]) -> Scale:
    """Medians in which a mark counts by its ink, up to a limit, so that neither specks nor one blot can sway them."""
    areas = np.array([mark.firm + 1.0 for mark in marks])
    ranked = np.sort(areas)[::-1]
    weights = np.minimum(areas, ranked[min(len(ranked) // 3, 8)])
    largest = np.argsort(-weights, kind="stable")[:200]
    stroke = weighted_median([stroke_width(marks[i].mask) for i in largest], weights[largest])
    height = weighted_median([mark.mask.shape[0] for mark in marks], weights)
    return Scale(stroke, height, weighted_median([mark.size for mark in marks], weights))


def pen_of(levels: Pixels, firm: int) -> Pen:
    """From some bands across the page."""
    bands = [levels[top : top + 40] for top in range(0, len(levels), max(40, len(levels) // 24))]
    sample = np.vstack(bands) if bands else levels
    ink = sample > firm
    return Pen(stroke_width(ink), float(np.percentile(sample[ink], 80))) if ink.any() else Pen(1.0, 255.0)


def find_marks(darkness: Darkness, cell: float | None = None) -> tuple[list[Mark], Scale | None]:
    """The page's marks, without specks. Thin strokes are followed where they fade. `cell` is a ruled cell's side."""
    firm = darkness.levels > darkness.firm
    marks = components(firm, least=2 if cell is None else max(2, (cell / 50) ** 2))
    # Corner markers, frames and the edge of the paper are not writing, and must not set the scale.
    written = [mark for mark in marks if mark.size <= (1.3 * cell if cell else 0.95 * max(firm.shape))]
    if not written:
        return [], None
    scale = scale_of(written)
    if cell:  # a form's bold prompts must not make the pen's dots seem specks
        large = [mark for mark in written if mark.size >= scale.size / 2]
        finest = np.percentile([stroke_width(mark.mask) for mark in large[:: len(large) // 60 + 1]], 25)
        scale = replace(scale, stroke=float(finest)) if finest < 0.8 * scale.stroke else scale
    speck = SPECK_AREA * scale.stroke**2
    if darkness.faint < darkness.firm and scale.stroke <= THIN_STROKE * scale.size:
        marks = components(darkness.levels > darkness.faint, firm, speck)
    marks = [mark for mark in marks if not _is_speck(mark, scale)]
    if cell:
        # A piece of a line that was cut off, or is out of place, runs straight through more than a cell.
        return [mark for mark in marks if mark.size <= 1.2 * cell or min(mark.mask.shape) > 0.1 * mark.size], scale
    marks = [mark for mark in marks if not _is_border(mark, firm.shape, scale)]
    return _without_edge_shadows(marks, darkness, scale), scale


def _without_edge_shadows(marks: list[Mark], darkness: Darkness, scale: Scale) -> list[Mark]:
    """Without what lies along the picture's edge and is not drawn with the pen: paler, or far thinner."""
    height, width = darkness.levels.shape
    rim = RIM * max(height, width)

    def is_on_rim(mark: Mark) -> bool:
        x, y = mark.centre
        return bool(min(x, y, width - x, height - y) <= rim)

    def shade(mark: Mark) -> float:
        return float(darkness.levels[mark.window][mark.mask].mean())

    inner = sorted((mark for mark in marks if not is_on_rim(mark)), key=lambda mark: -mark.area)
    if not inner or len(inner) == len(marks):
        return marks
    least_shade = SHADOW * float(np.median([shade(mark) for mark in inner[:9]]))

    def is_shadow(mark: Mark) -> bool:
        is_thin = mark.size > LONG_LINE * scale.stroke and stroke_width(mark.mask) < SHADOW * scale.stroke
        return is_on_rim(mark) and (is_thin or shade(mark) < least_shade)

    return [mark for mark in marks if not is_shadow(mark)]


def without_smudges(marks: Sequence[Mark], darkness: Darkness) -> list[Mark]:
    """A cell's marks, without those far fainter than its darkest one: what an eraser left, or the back of the page."""
    if len(marks) == 1:
        return list(marks)
    peaks = [int(darkness.levels[mark.window][mark.mask].max()) for mark in marks]
    main = peaks[int(np.argmax([mark.firm + mark.area / 100 for mark in marks]))]
    return [mark for mark, peak in zip(marks, peaks, strict=True) if peak >= SMUDGE * main]


def _is_speck(mark: Mark, scale: Scale) -> bool:
    """A dot of a fine pen blurs to little firm ink, but is still as wide as the pen."""
    dot = mark.firm >= SPECK_AREA * scale.stroke**2 or mark.area >= (1 if mark.firm else 1.5) * scale.stroke**2
    return not dot and mark.size < FAINT_LENGTH * scale.size


def _is_border(mark: Mark, shape: tuple[int, ...], scale: Scale) -> bool:
    """The edge of the paper or of the scanner's glass: far longer than a character, or a sliver along the edge."""
    x, y, width, height = mark.box
    rim = scale.stroke
    thickest = max(rim, min(mark.size / SLIVER_LENGTH, SLIVER_DEPTH * max(shape)))
    sliver = min(x, shape[1] - x - width) <= rim / 2 and width <= thickest
    sliver |= min(y, shape[0] - y - height) <= rim / 2 and height <= thickest
    if not sliver and min(x, y, shape[1] - x - width, shape[0] - y - height) == 0 and mark.size > 8 * rim:
        ys, xs = np.nonzero(mark.mask)
        depths = np.minimum.reduce([xs + x, ys + y, shape[1] - 1 - xs - x, shape[0] - 1 - ys - y])
        sliver = bool(np.median(depths) <= rim)
    return sliver or mark.size > LONGEST * scale.size


def faint_character(darkness: Darkness, window: tuple[slice, slice], scale: Scale) -> Mark | None:
    """What a seemingly empty cell holds by its own threshold: pencil, on a page that is otherwise in pen."""
    levels = darkness.levels[window]
    if not levels.size or not darkness.floor < levels.max() <= darkness.firm:
        return None
    parts = components(levels > max(otsu_threshold(levels), darkness.floor), least=scale.stroke**2)
    if not parts or max(part.size for part in parts) < 0.5 * scale.size:
        return None
    whole = joined(parts)
    return replace(whole, x=whole.x + window[1].start, y=whole.y + window[0].start)
