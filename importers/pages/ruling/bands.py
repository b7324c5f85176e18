"""Follows each line of the ruling through the full-size page, and erases it."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from inkdb.records import Floats, Integers, Mask, Pixels

from ..segment.binarize import Darkness
from .grid import Ruling
from .straight_lines import Family

PALE = 1.2  # of the level from which a pixel may be ink
LEAST_SEEN = 0.2  # of a pale line's length
MANY_LINES, BROKEN = 10, 0.6  # that show how far a line usually strays; and of the strongest line's strength
BLOCKS = 48  # pieces in which a line's course is measured
WANDER = 0.16  # of the distance to the next line: how far a line that was drawn by hand strays


@dataclass(frozen=True, eq=False)
class Band:
    """One printed line in the page's own pixels: its middle at each step along it, and its reach to either side.

    It is only there for the steps in `span`. A line that is too pale to count as ink has its level in `shade`.
    """

    middle: Integers
    half: int
    upright: bool
    span: slice = field(default_factory=lambda: slice(None))
    shade: int = 0

    def places(self, shape: tuple[int, ...], offsets: Integers, steps: Integers) -> Integers:
        """Flat indices of the pixels at some offsets (rows) across some steps (columns)."""
        middle, last = self.middle[steps], shape[1 if self.upright else 0] - 1
        along, over = (shape[1], 1) if self.upright else (1, shape[1])
        if middle.min() + offsets.min() >= 0 and middle.max() + offsets.max() <= last:
            found: Integers = (steps * along + middle * over) + offsets[:, None] * over
        else:
            found = steps * along + np.clip(middle + offsets[:, None], 0, last) * over
        return found


def bands_of(ruling: Ruling, darkness: Darkness) -> tuple[list[Band], list[Band]]:
    """The level lines and the upright ones, followed in the full-size page."""
    across, down = _bands(ruling.across, ruling.step, darkness, False), _bands(ruling.down, ruling.step, darkness, True)
    if not ruling.rows:
        return across, down
    return _between(across, down, ruling.columns), _between(down, across, ruling.rows)


def _between(lines: list[Band], others: list[Band], strips: tuple[int, ...]) -> list[Band]:
    """A grid's lines end soon after its outer ones, unless the page cuts it off. Beyond, there may be writing."""
    first, last = int(others[0].middle.min()), int(others[-1].middle.max())
    margin = (last - first) // len(others) // 2
    span = slice(0 if 0 in strips else max(first - margin, 0), None if len(others) in strips else last + margin)
    return [replace(line, span=span) for line in lines]


def _bands(family: Family, step: int, darkness: Darkness, upright: bool) -> list[Band]:
    length = darkness.levels.shape[0 if upright else 1]
    knots, every, centre = np.linspace(0, length - 1, BLOCKS), np.arange(length), (step - 1) / 2
    rough = family.field.trace((knots - centre) / step, family.levels[:, None]) * step + centre
    steps = np.linspace(0, length - 1, BLOCKS * 16).astype(int)
    gap, bands = step * float(np.median(np.diff(family.levels))) if len(family.levels) > 1 else 0, []
    gaps = np.pad(np.diff(family.levels) * step, 1, constant_values=length)
    rooms = np.minimum(gaps[:-1], gaps[1:])[: len(rough)] / 2  # so that a line is not taken for the one beside it
    for course, width, strength, room in zip(rough, family.widths * step, family.strengths, rooms, strict=True):
        offsets = np.arange(-(reach := int(width / 2 + min(2 * step + 3, max(room - width / 2, 1)))), reach + 1)
        course = np.interp(every, knots, course)
        if not strength:
            bands.append(Band(np.rint(course).astype(int), int(width / 2), upright))
            continue
        if pale := _pale_band(Band(np.rint(course).astype(int), 0, upright), darkness, offsets, steps):
            bands.append(pale)
            continue
        course = _wandering(course, darkness, upright, steps, reach, round(min(WANDER * gap, room)))
        for final in (False, True):
            band = Band(np.rint(course).astype(int), 0, upright)
            inked = darkness.levels.ravel()[band.places(darkness.levels.shape, offsets, steps)] > darkness.faint
            if final:
                first, last = _extent(inked.mean(axis=1))
                half = (last - first + 1) // 2 + 1 + (last - first) // 12
                bands.append(Band(np.rint(course + (offsets[first] + offsets[last]) / 2).astype(int), half, upright))
            else:
                course = course + np.interp(every, steps.reshape(BLOCKS, -1).mean(axis=1), _drift(inked))
    return _in_step(bands, [np.interp(every, knots, course) for course in rough], family.strengths)


def _in_step(bands: list[Band], rough: list[Floats], strengths: Floats) -> list[Band]:
    """The bands, where a broken line that was followed into the writing is put back on its rough course."""
    if len(bands) < MANY_LINES:
        return bands
    strays = [float(np.abs(band.middle - course).mean()) for band, course in zip(bands, rough, strict=True)]
    half = int(np.median([band.half for band in bands]))
    most = np.median(strays) + half
    is_broken = strengths < BROKEN * strengths.max()
    return [
        Band(np.rint(course).astype(int), half + 1, band.upright) if broken and stray > most else band
        for band, course, stray, broken in zip(bands, rough, strays, is_broken, strict=True)
    ]


def _pale_band(rough: Band, darkness: Darkness, offsets: Integers, steps: Integers) -> Band | None:
    """The line near a rough course, if it is pale. To follow it as ink would be to follow the writing beside it."""
    levels = darkness.levels.ravel()[rough.places(darkness.levels.shape, offsets, steps)]
    peaks = levels.max(axis=0)
    is_pale = (peaks > darkness.floor) & (peaks <= PALE * darkness.faint)
    if is_pale.sum() <= (peaks > PALE * darkness.faint).sum() or is_pale.mean() < LEAST_SEEN:
        return None
    middles = offsets[levels[:, is_pale].argmax(axis=0)]
    low, high = np.percentile(middles, (5, 95))
    middle = rough.middle + round((low + high) / 2)
    shade = int(np.percentile(peaks[is_pale], 75))
    width = float(np.median((levels[:, is_pale] > shade / 2).sum(axis=0)))
    return Band(middle, round((high - low + width) / 2) + 1, rough.upright, shade=shade)


def _wandering(course: Floats, darkness: Darkness, upright: bool, steps: Integers, near: int, far: int) -> Floats:
    """The course of a line that leaves its rough one, if an unbroken path of ink can be followed instead."""
    if far < 2 * near:
        return course
    band, blocks = Band(np.rint(course).astype(int), 0, upright), 4 * BLOCKS

    def inked(reach: int) -> Floats:
        places = band.places(darkness.levels.shape, np.arange(-reach, reach + 1), steps)
        return np.asarray(
            (darkness.levels.ravel()[places] > darkness.faint).reshape(-1, blocks, len(steps) // blocks).mean(axis=2)
        )

    straight = inked(near).max(axis=0) > 0.7
    if not 0 < straight.mean() < 0.85:
        return course
    ink = cv2.blur(inked(far), (1, 3))
    turn, totals, choices = max(1, len(course) // blocks // 3), np.zeros(2 * far + 1), []
    moves = np.arange(-turn, turn + 1)
    sources = np.clip(np.arange(len(totals)) + moves[:, None], 0, len(totals) - 1)
    for column in ink.T:
        ways = totals[sources] - 0.1 * np.abs(moves)[:, None] / turn
        choices.append(sources[ways.argmax(axis=0), np.arange(len(totals))])
        totals = ways.max(axis=0) + column
    path = [int(totals.argmax())]
    for choice in choices[:0:-1]:
        path.insert(0, int(choice[path[0]]))
    followed = ink[path, np.arange(blocks)] > 0.6
    unbroken = followed[followed.argmax() : blocks - followed[::-1].argmax()].mean() > 0.95
    if not unbroken or followed.sum() < 1.08 * straight.sum():
        return course
    shift = np.interp(np.arange(len(course)), steps.reshape(blocks, -1).mean(axis=1), np.array(path) - far)
    return np.asarray(course + shift)


def _extent(profile: Floats) -> tuple[int, int]:
    """The first and last offset of the line, in a profile across it."""
    summit = int((profile - 0.002 * np.abs(np.arange(len(profile)) - len(profile) // 2)).argmax())
    ends = []
    for side in (profile[summit::-1], profile[summit:]):
        ends.append(max(int((side > side.min() + 0.25 * (side[0] - side.min())).argmin()) - 1, 0))
    return summit - ends[0], summit + ends[1]


def _drift(inked: Mask) -> Floats:
    """How far the line is from its rough course in each block. Where it is hidden or missing, neighbours decide."""
    profiles = inked.reshape(len(inked), BLOCKS, -1).mean(axis=2)
    tops = profiles.max(axis=0)
    core = profiles >= 0.75 * tops
    widths = core.sum(axis=0)
    seen = tops >= 0.6 * np.sort(tops)[BLOCKS * 3 // 4]
    if tops.max() == 0:
        return np.zeros(BLOCKS)
    clear = np.flatnonzero(seen & (tops > 0) & (widths <= np.sort(widths[seen])[seen.sum() // 2] + 1))
    if not len(clear):
        return np.zeros(BLOCKS)
    middles = (np.arange(len(inked)) @ (core * profiles))[clear] / (core * profiles).sum(axis=0)[clear] - len(
        inked
    ) // 2
    around = np.abs(np.arange(len(middles))[:, None] + np.arange(-2, 3))
    smooth = np.sort(middles[np.minimum(around, 2 * len(middles) - 2 - around).clip(0)], axis=1)[:, 2]
    return np.asarray(np.interp(np.arange(BLOCKS), clear, smooth), float)


def erase(levels: Pixels, bands: list[Band]) -> Pixels:
    writing = levels.copy()
    for band in bands:
        start, stop, _ = band.span.indices(len(band.middle))
        turns = start + np.flatnonzero(np.diff(band.middle[start:stop]))
        steps = np.unique(np.concatenate([turns, turns + 1, [start, stop - 1]]))
        sides = [np.stack([steps, band.middle[steps] + sign * band.half], axis=1) for sign in (-1, 1)]
        outline = np.vstack([sides[0], sides[1][::-1]])[:, :: -1 if band.upright else 1]
        cv2.fillPoly(writing, [np.ascontiguousarray(outline, np.int32)], 0)
    return writing
