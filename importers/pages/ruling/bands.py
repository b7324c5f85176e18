"""Follows each line of the ruling through the full-size page, and erases it.

A step is a position along a line, and an offset a distance across it from its middle, both in pixels. A course has the
line's position across the page at every step. It is measured in blocks, which are equal stretches of the line.

In `darkness.levels` ink is high: up to `darkness.floor` is the paper's noise, and above `darkness.faint` may be ink.
"""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from inkdb.records import Floats, Integers, Mask, Pixels

from ..segment.binarize import Darkness
from .grid import Ruling
from .straight_lines import Family

BLOCKS = 48  # pieces in which a line's course is measured
STEPS_PER_BLOCK = 16
MANY_LINES = 10  # enough to show how far a line usually strays
BROKEN = 0.6  # of the strongest line's strength
PALE = 1.2  # of the level from which a pixel may be ink
LEAST_SEEN = 0.2  # of a pale line's length

WANDER = 0.16  # of the distance to the next line: how far a line that was drawn by hand strays
ON_COURSE, ON_PATH = 0.7, 0.6  # the share of a block that needs ink: near the rough course, and on the path found
STRAIGHT = 0.85  # the share of its blocks in which a line that does not wander is on its rough course
TURN_COST = 0.1  # in fully inked blocks, for the sharpest turn
UNBROKEN = 0.95  # the share of the blocks between a path's ends that need ink
LEAST_GAIN = 1.08  # times as many inked blocks as the rough course has

OFF_CENTRE_COST = 0.002  # for each pixel, so that of equal summits the middle one wins
FOOT = 0.25  # of the way from the lowest level beside a line to its summit: where the line ends
CORE = 0.75  # of a block's summit: what counts as the line there
VISIBLE = 0.6  # of a high summit: a block with less does not show the line


@dataclass(frozen=True, eq=False)
class Band:
    """One printed line in the page's own pixels.

    It has a `middle` at each step along it, and reaches `half` pixels to either side. It is only there for the steps in
    `span`. A line that is too pale to count as ink has its level in `shade`.
    """

    middle: Integers
    half: int
    upright: bool
    span: slice = field(default_factory=lambda: slice(None))
    shade: int = 0

    def places(self, shape: tuple[int, ...], offsets: Integers, steps: Integers) -> Integers:
        """Return flat indices of the pixels at some offsets (rows) across some steps (columns)."""
        middle = self.middle[steps]
        last = shape[1 if self.upright else 0] - 1
        # How far the flat index moves for a pixel along the line, and for a pixel across it.
        along, over = (shape[1], 1) if self.upright else (1, shape[1])
        if middle.min() + offsets.min() >= 0 and middle.max() + offsets.max() <= last:
            indices: Integers = (steps * along + middle * over) + offsets[:, None] * over
        else:
            indices = steps * along + np.clip(middle + offsets[:, None], 0, last) * over
        return indices

    def sample(self, levels: Pixels, offsets: Integers, steps: Integers) -> Pixels:
        """Return a picture's pixels at some offsets (rows) across some steps (columns)."""
        return levels.ravel()[self.places(levels.shape, offsets, steps)]


def _band_along(course: Floats, upright: bool, half: int = 0) -> Band:
    """Return a band that follows `course`, and reaches `half` pixels to either side."""
    return Band(np.rint(course).astype(int), half, upright)


def bands_of(ruling: Ruling, darkness: Darkness) -> tuple[list[Band], list[Band]]:
    """Return the level lines and the upright ones, followed in the full-size page."""
    across = _bands(ruling.across, ruling.step, darkness, upright=False)
    down = _bands(ruling.down, ruling.step, darkness, upright=True)
    if not ruling.rows:
        return across, down
    return _between(across, down, ruling.columns), _between(down, across, ruling.rows)


def _between(lines: list[Band], others: list[Band], strips: tuple[int, ...]) -> list[Band]:
    """Return the lines, ending soon after the outermost of `others`, since there may be writing beyond.

    `strips` are the rows or columns of cells between `others`, where 0 is the strip before the first line. If that one
    or the one after the last line is among them, the page cuts the grid off there, and the lines run to its edge.
    """
    first = int(others[0].middle.min())
    last = int(others[-1].middle.max())
    margin = (last - first) // len(others) // 2  # about half a cell
    start = 0 if 0 in strips else max(first - margin, 0)
    stop = None if len(others) in strips else last + margin
    return [replace(line, span=slice(start, stop)) for line in lines]


def _bands(family: Family, step: int, darkness: Darkness, upright: bool) -> list[Band]:
    """Follow each line of a family, which was found in a copy `step` times smaller, through the full-size page.

    The family has each line's position (`levels`) and width in that copy, and the share of the page that it covers
    (`strengths`). Its `field` traces a line's rough course.
    """
    length = darkness.levels.shape[0 if upright else 1]
    knots = np.linspace(0, length - 1, BLOCKS)
    centre = (step - 1) / 2  # of a pixel of the copy
    at_knots = family.field.trace((knots - centre) / step, family.levels[:, None]) * step + centre
    rough = [np.interp(np.arange(length), knots, course) for course in at_knots]
    steps = np.linspace(0, length - 1, BLOCKS * STEPS_PER_BLOCK).astype(int)
    usual_gap = step * float(np.median(np.diff(family.levels))) if len(family.levels) > 1 else 0
    gaps = np.pad(np.diff(family.levels) * step, 1, constant_values=length)
    rooms = np.minimum(gaps[:-1], gaps[1:])[: len(rough)] / 2  # so that a line is not taken for the one beside it
    bands = []
    for course, width, strength, room in zip(rough, family.widths * step, family.strengths, rooms, strict=True):
        margin = min(2 * step + 3, max(room - width / 2, 1))
        reach = int(width / 2 + margin)
        offsets = np.arange(-reach, reach + 1)
        if not strength:  # nothing of it was seen, so there is nothing to follow
            bands.append(_band_along(course, upright, half=int(width / 2)))
        elif pale := _pale_band(_band_along(course, upright), darkness, offsets, steps):
            bands.append(pale)
        else:
            far = round(min(WANDER * usual_gap, room))
            course = _wandering(course, darkness, upright, steps, near=reach, far=far)
            bands.append(_dark_band(course, darkness, upright, offsets, steps))
    return _in_step(bands, rough, family.strengths)


def _dark_band(course: Floats, darkness: Darkness, upright: bool, offsets: Integers, steps: Integers) -> Band:
    """Return the line near a rough course: centred on its ink block by block, and then as wide as that ink.

    It is looked for at the `offsets` across the course, at each of the `steps` along it.
    """
    inked = _band_along(course, upright).sample(darkness.levels, offsets, steps) > darkness.faint
    block_middles = steps.reshape(BLOCKS, -1).mean(axis=1)
    course = course + np.interp(np.arange(len(course)), block_middles, _drift(inked))
    inked = _band_along(course, upright).sample(darkness.levels, offsets, steps) > darkness.faint
    first, last = _extent(inked.mean(axis=1))
    margin = 1 + (last - first) // 12  # a thick line has a more ragged edge
    half = (last - first + 1) // 2 + margin
    return _band_along(course + (offsets[first] + offsets[last]) / 2, upright, half)


def _in_step(bands: list[Band], rough: list[Floats], strengths: Floats) -> list[Band]:
    """Return the bands, with each broken line that was followed into the writing put back on its `rough` course.

    `strengths` has the share of the page that each line covers.
    """
    if len(bands) < MANY_LINES:
        return bands
    strays = [float(np.abs(band.middle - course).mean()) for band, course in zip(bands, rough, strict=True)]
    half = int(np.median([band.half for band in bands]))
    furthest = np.median(strays) + half
    is_broken = strengths < BROKEN * strengths.max()
    corrected = []
    for band, course, stray, broken in zip(bands, rough, strays, is_broken, strict=True):
        if broken and stray > furthest:
            corrected.append(_band_along(course, band.upright, half + 1))
        else:
            corrected.append(band)
    return corrected


def _pale_band(rough: Band, darkness: Darkness, offsets: Integers, steps: Integers) -> Band | None:
    """Return the line near a `rough` course if it is pale, and otherwise None.

    To follow a pale line as ink would be to follow the writing beside it. It is looked for at the `offsets` across the
    course, at each of the `steps` along it.
    """
    levels = rough.sample(darkness.levels, offsets, steps)
    peaks = levels.max(axis=0)
    is_pale = (peaks > darkness.floor) & (peaks <= PALE * darkness.faint)
    is_dark = peaks > PALE * darkness.faint
    if is_pale.sum() <= is_dark.sum() or is_pale.mean() < LEAST_SEEN:
        return None
    middles = offsets[levels[:, is_pale].argmax(axis=0)]
    low, high = np.percentile(middles, (5, 95))
    middle = rough.middle + round((low + high) / 2)
    shade = int(np.percentile(peaks[is_pale], 75))
    width = float(np.median((levels[:, is_pale] > shade / 2).sum(axis=0)))
    half = round((high - low + width) / 2) + 1  # the band covers the line wherever its middle strays
    return Band(middle, half, rough.upright, shade=shade)


def _wandering(course: Floats, darkness: Darkness, upright: bool, steps: Integers, near: int, far: int) -> Floats:
    """Return the course of an unbroken path of ink that leaves the rough `course`, or else that course itself.

    A straight line is within `near` pixels of the course, and the path is looked for within `far` pixels.
    """
    if far < 2 * near:
        return course
    band = _band_along(course, upright)
    blocks = 4 * BLOCKS

    def inked_shares(reach: int) -> Floats:
        """Return the share of ink at each offset up to `reach` either way (rows), in each block (columns)."""
        inked = band.sample(darkness.levels, np.arange(-reach, reach + 1), steps) > darkness.faint
        return np.asarray(inked.reshape(-1, blocks, len(steps) // blocks).mean(axis=2))

    straight = inked_shares(near).max(axis=0) > ON_COURSE
    may_wander = 0 < straight.mean() < STRAIGHT
    if not may_wander:
        return course
    ink = np.asarray(cv2.blur(inked_shares(far), (1, 3)), float)
    path = _inkiest_path(ink, sharpest_turn=max(1, len(course) // blocks // 3))
    followed = ink[path, np.arange(blocks)] > ON_PATH
    # From the first block in which the path has ink, to the last.
    start = followed.argmax()
    stop = blocks - followed[::-1].argmax()
    unbroken = followed[start:stop].mean() > UNBROKEN
    if not unbroken or followed.sum() < LEAST_GAIN * straight.sum():
        return course
    block_middles = steps.reshape(blocks, -1).mean(axis=1)
    shift = np.interp(np.arange(len(course)), block_middles, np.array(path) - far)
    return np.asarray(course + shift)


def _inkiest_path(ink: Floats, sharpest_turn: int) -> list[int]:
    """Return the row, in each column, of the path with the most ink. It moves at most `sharpest_turn` rows a step."""
    rows = np.arange(len(ink))
    moves = np.arange(-sharpest_turn, sharpest_turn + 1)
    sources = np.clip(rows + moves[:, None], 0, len(ink) - 1)  # [move, row]: the row in the column before
    totals = np.zeros(len(ink))  # the score of the best path so far that ends in each row
    came_from = []
    for column in ink.T:
        ways = totals[sources] - TURN_COST * np.abs(moves)[:, None] / sharpest_turn
        came_from.append(sources[ways.argmax(axis=0), rows])
        totals = ways.max(axis=0) + column
    path = [int(totals.argmax())]
    for previous in reversed(came_from[1:]):
        path.insert(0, int(previous[path[0]]))
    return path


def _extent(profile: Floats) -> tuple[int, int]:
    """Return the first and last index of the line, in a profile of the ink across it."""
    off_centre = np.abs(np.arange(len(profile)) - len(profile) // 2)
    summit = int((profile - OFF_CENTRE_COST * off_centre).argmax())

    def reach(side: Floats) -> int:
        """Return how many pixels the line goes on for, in a profile that runs outwards from its summit."""
        on_line = side > side.min() + FOOT * (side[0] - side.min())
        first_off_line = int(on_line.argmin())
        return max(first_off_line - 1, 0)

    return summit - reach(profile[summit::-1]), summit + reach(profile[summit:])


def _drift(inked: Mask) -> Floats:
    """Return how far the line is from its rough course in each block. Where it is hidden or missing, neighbours decide.

    `inked` has a row for each offset across the course, and a column for each step along it.
    """
    profiles = inked.reshape(len(inked), BLOCKS, -1).mean(axis=2)
    summits = profiles.max(axis=0)
    if summits.max() == 0:
        return np.zeros(BLOCKS)
    core = profiles >= CORE * summits
    widths = core.sum(axis=0)
    high_summit = np.sort(summits)[BLOCKS * 3 // 4]
    seen = summits >= VISIBLE * high_summit
    usual_width = np.sort(widths[seen])[seen.sum() // 2]
    # The blocks in which the line shows, and no stroke widens it.
    clear = np.flatnonzero(seen & (summits > 0) & (widths <= usual_width + 1))
    if not len(clear):
        return np.zeros(BLOCKS)
    weights = core * profiles
    mean_rows = (np.arange(len(inked)) @ weights)[clear] / weights.sum(axis=0)[clear]
    middles = mean_rows - len(inked) // 2  # as offsets from the course
    # A running median of five, mirrored at both ends.
    around = np.abs(np.arange(len(middles))[:, None] + np.arange(-2, 3))
    around = np.minimum(around, 2 * len(middles) - 2 - around).clip(0)
    smooth = np.sort(middles[around], axis=1)[:, 2]
    return np.asarray(np.interp(np.arange(BLOCKS), clear, smooth), float)


def erase(levels: Pixels, bands: list[Band]) -> Pixels:
    """Return a copy of the page in which the bands are clean paper."""
    writing = levels.copy()
    for band in bands:
        start, stop, _ = band.span.indices(len(band.middle))
        # The band is filled as a polygon, which needs corners only at its ends and where its middle moves.
        turns = start + np.flatnonzero(np.diff(band.middle[start:stop]))
        steps = np.unique(np.concatenate([turns, turns + 1, [start, stop - 1]]))
        near_side = np.stack([steps, band.middle[steps] - band.half], axis=1)
        far_side = np.stack([steps, band.middle[steps] + band.half], axis=1)
        outline = np.vstack([near_side, far_side[::-1]])
        if band.upright:
            outline = outline[:, ::-1]
        cv2.fillPoly(writing, [np.ascontiguousarray(outline, np.int32)], 0)
    return writing
