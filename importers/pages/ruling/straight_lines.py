"""Finds the long straight lines that run one way across a page, and measures how they lie."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from inkdb.records import Floats, Integers, Mask, Pixels

from ..segment.marks import weighted_median
from .levelling import LevelField, level_field

THICKEST = 0.02  # of the longer side
WEAKEST = 0.04  # the share of the page's width that a line must cover beyond its surroundings
STRONG = 0.6  # of the strongest lines' strength
LONE_LINE = 0.45  # the strength from which a line that crosses no other is still ruling
SOLID = 0.9  # the share of a stretch of a line that is inked, if it is unbroken
RIDGE = 0.7  # of a summit in the profile: the line is the rows that reach this
FOOT_ROWS = 3  # on each side of a line, the foot is the least share of ink in so many rows next to it
HIGHER_FOOT, LOWER_FOOT = 0.7, 0.3  # a line's surroundings are the mean of its two feet, with these weights
STEEP = 0.35  # of the summit: how far a line must rise above its surroundings
LEAST_SPAN, MOST_SPAN = 0.02, 0.5  # of the page's width: a small part of it


@dataclass(frozen=True, eq=False)
class Family:
    """The lines that run along x in a reduced copy of the page. `ink` is that copy, made level by `field`.

    Each line has a level (its y there), a width in pixels, and a strength: the share of the page's width that it covers
    beyond its surroundings.
    """

    field: LevelField
    ink: Pixels
    levels: Floats
    widths: Floats
    strengths: Floats
    strong_share: float = STRONG

    def only(self, chosen: Mask) -> "Family":
        """Return the family with only the `chosen` lines."""
        return replace(self, levels=self.levels[chosen], widths=self.widths[chosen], strengths=self.strengths[chosen])

    @property
    def strong(self) -> Mask:
        """Which lines are nearly as strong as the four strongest."""
        if not len(self.levels):
            return np.zeros(0, bool)
        four_strongest = np.sort(self.strengths)[-4:]
        return np.asarray(self.strengths >= self.strong_share * np.median(four_strongest))

    def coverage(self, starts: Floats, ends: Floats) -> Floats:
        """Return the share of each line that is inked between the x's in `starts` and those in `ends`.

        Both, and the result, have a row for each line and a column for each stretch of it.
        """
        first, stop = (np.clip(np.rint(x), 0, self.ink.shape[1]).astype(int) for x in (starts, ends))
        lines = np.arange(len(self.levels))[:, None]
        inked = self._running[lines, stop] - self._running[lines, first]
        return np.asarray(inked / np.maximum(stop - first, 1))

    @cached_property
    def _running(self) -> Integers:
        """A running count of each line's inked pixels: [line, x] is how many lie before x."""
        inked = np.zeros((len(self.levels), self.ink.shape[1] + 1), np.uint8)
        for row, level, width in zip(inked, self.levels.tolist(), self.widths.tolist(), strict=True):
            strip = self.ink[max(0, round(level - width / 2)) : round(level + width / 2) + 1]
            strip.max(axis=0, out=row[1:], initial=0)  # writes into `inked`
        return np.cumsum(inked, axis=1, dtype=np.int32)


def _thickest(ink: Pixels) -> int:
    """Return the most pixels that a line may be thick, as an odd number."""
    return max(9, round(max(ink.shape) * THICKEST)) | 1


def find_family(ink: Pixels) -> Family:
    """Return whatever may be a line along x in a picture that is 1 for ink and 0 for paper."""
    thickest = _thickest(ink)
    # Opening keeps only the ink that is too tall for a line, so this is the rest.
    thin = ink > cv2.morphologyEx(ink, cv2.MORPH_OPEN, np.ones((thickest, 1), np.uint8))
    rows, columns = np.divmod(np.flatnonzero(thin), ink.shape[1])
    x = columns.astype(np.float32)
    y = rows.astype(np.float32)
    level = np.zeros(ink.shape, np.uint8)  # the thin ink again, with each pixel moved so that the lines are level
    field = level_field(x, y, ink.shape)
    heights = np.rint(field.level(x, y)).astype(int)
    inside = (heights >= 0) & (heights < len(level))
    level[heights[inside], columns[inside]] = 1
    level = np.asarray(cv2.dilate(level, np.ones((3, 1), np.uint8)))
    return Family(field, level, *_peaks(level, thickest))


def _peaks(ink: Pixels, thickest: int) -> tuple[Floats, Floats, Floats]:
    """Return the levels, widths and strengths of the steep-sided ridges in the profile of ink down the page.

    Rows of writing have gentle sides. A ridge that reaches `thickest` rows from its summit is too thick for a line.
    """
    pad = 2 * thickest
    row_sums = cv2.reduce(ink, 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S)[:, 0]
    profile = np.pad(row_sums / ink.shape[1], pad)
    is_summit = (profile >= np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
    summits = np.flatnonzero(is_summit & (profile >= WEAKEST))
    taken = np.zeros(len(profile), bool)
    ridges = []
    highest_first = summits[np.argsort(-profile[summits], kind="stable")]
    for summit in highest_first.tolist():
        if taken[summit]:
            continue
        high = profile[summit - thickest : summit + thickest + 1] >= RIDGE * profile[summit]
        # The distance from the summit to the nearest row that is not high. If all are high, `argmin` gives 0.
        to_low_above = int(high[thickest::-1].argmin())
        to_low_below = int(high[thickest:].argmin())
        too_thick = to_low_above == 0 or to_low_below == 0
        first = summit - to_low_above + 1
        last = summit + to_low_below - 1
        if too_thick or taken[first : last + 1].any():
            continue
        taken[first - 1 : last + 2] = True
        feet = profile[first - FOOT_ROWS : first].min(), profile[last + 1 : last + 1 + FOOT_ROWS].min()
        strength = profile[summit] - HIGHER_FOOT * max(feet) - LOWER_FOOT * min(feet)
        if strength >= max(WEAKEST, STEEP * profile[summit]):
            ridges.append(((first + last) / 2 - pad, last - first + 1, strength))
    levels, widths, strengths = np.array(sorted(ridges)).reshape(-1, 3).T
    return levels, widths, strengths


def searched_within(family: Family, other: Family) -> Family:
    """Return the family, found again between the `other` family's lines if those span only a small part of the page.

    One row of boxes is such a part.
    """
    span = other.levels[other.strong & (other.strengths >= LONE_LINE)]
    if len(span) < 2:
        return family
    share_of_page = np.ptp(span) / family.ink.shape[1]
    if not LEAST_SPAN < share_of_page < MOST_SPAN:
        return family
    part = np.ascontiguousarray(family.ink[:, max(0, int(span[0])) : int(span[-1]) + 1])
    return Family(family.field, family.ink, *_peaks(part, _thickest(family.ink)))


def usual_size(sizes: Floats) -> float:
    """Return the size of strip that makes up most of a grid, despite many narrow ones or a single huge one."""
    second_largest = np.sort(sizes)[max(len(sizes) - 2, 0)]
    return weighted_median(sizes, np.minimum(sizes, second_largest))


def crossings(across: Family, down: Family) -> tuple[Floats, Floats]:
    """Return the x and the y at which each level line (rows) meets each upright one (columns)."""
    y, x = np.meshgrid(across.levels, down.levels, indexing="ij")
    for _ in range(3):  # each coordinate depends on the other, and a few rounds settle both
        y = across.field.trace(x, across.levels[:, None])
        x = down.field.trace(y, down.levels[None, :])
    return x, y
