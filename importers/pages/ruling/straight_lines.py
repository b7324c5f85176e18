"""Finds the long straight lines that run one way across a page."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from inkdb.records import Floats, Integers, Mask, Pixels

from .levelling import LevelField, level_field

THICKEST = 0.02  # of the longer side
WEAKEST = 0.04  # the share of the page's width that a line must cover beyond its surroundings
STRONG = 0.6  # of the strongest lines' strength
LONE_LINE = 0.45  # the strength from which a line that crosses no other is still ruling


@dataclass(frozen=True, eq=False)
class Family:
    """The lines that run along x, in the reduced copy. `ink` is that copy with the lines made level."""

    field: LevelField
    ink: Pixels
    levels: Floats
    widths: Floats
    strengths: Floats
    strong_share: float = STRONG

    def only(self, chosen: Mask) -> "Family":
        return replace(self, levels=self.levels[chosen], widths=self.widths[chosen], strengths=self.strengths[chosen])

    @property
    def strong(self) -> Mask:
        return (
            self.strengths >= self.strong_share * np.median(np.sort(self.strengths)[-4:])
            if len(self.levels)
            else self.levels > 0
        )

    def coverage(self, starts: Floats, ends: Floats) -> Floats:
        """How much of each line (rows of the result) is inked between the x's given for it."""
        a, b = (np.clip(np.rint(x), 0, self.ink.shape[1]).astype(int) for x in (starts, ends))
        lines = np.arange(len(self.levels))[:, None]
        return np.asarray((self._running[lines, b] - self._running[lines, a]) / np.maximum(b - a, 1))

    @cached_property
    def _running(self) -> Integers:
        """How many of each line's first so many pixels are inked."""
        inked = np.zeros((len(self.levels), self.ink.shape[1] + 1), np.uint8)
        for row, level, width in zip(inked, self.levels.tolist(), self.widths.tolist(), strict=True):
            self.ink[max(0, round(level - width / 2)) : round(level + width / 2) + 1].max(0, out=row[1:], initial=0)
        return np.cumsum(inked, axis=1, dtype=np.int32)


def _thickest(ink: Pixels) -> int:
    return max(9, round(max(ink.shape) * THICKEST)) | 1


def find_family(ink: Pixels) -> Family:
    thickest = _thickest(ink)
    thin = ink > cv2.morphologyEx(ink, cv2.MORPH_OPEN, np.ones((thickest, 1), np.uint8))
    rows, columns = np.divmod(np.flatnonzero(thin), ink.shape[1])
    x, y = columns.astype(np.float32), rows.astype(np.float32)
    level = np.zeros(ink.shape, np.uint8)
    field = level_field(x, y, ink.shape)
    heights = np.rint(field.level(x, y)).astype(int)
    inside = (heights >= 0) & (heights < len(level))
    level[heights[inside], columns[inside]] = 1
    level = np.asarray(cv2.dilate(level, np.ones((3, 1), np.uint8)))
    return Family(field, level, *_peaks(level, thickest))


def _peaks(ink: Pixels, thickest: int) -> tuple[Floats, Floats, Floats]:
    """The level, width and strength of each steep-sided ridge in the profile. Rows of writing have gentle sides."""
    profile = np.pad(cv2.reduce(ink, 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S)[:, 0] / ink.shape[1], pad := 2 * thickest)
    taken, found = np.zeros(len(profile), bool), []
    summits = np.flatnonzero(
        (profile >= WEAKEST) & (profile >= np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
    )
    for summit in summits[np.argsort(-profile[summits], kind="stable")].tolist():
        if taken[summit]:
            continue
        high = profile[summit - thickest : summit + thickest + 1] >= 0.7 * profile[summit]
        first, last = summit - int(high[thickest::-1].argmin()) + 1, summit + int(high[thickest:].argmin()) - 1
        if first > summit or last < summit or taken[first : last + 1].any():
            continue
        taken[first - 1 : last + 2] = True
        feet = profile[first - 3 : first].min(), profile[last + 1 : last + 4].min()
        if (strength := profile[summit] - 0.7 * max(feet) - 0.3 * min(feet)) >= max(WEAKEST, 0.35 * profile[summit]):
            found.append(((first + last) / 2 - pad, last - first + 1, strength))
    levels, widths, strengths = np.array(sorted(found)).reshape(-1, 3).T
    return levels, widths, strengths


def searched_within(family: Family, other: Family) -> Family:
    """Where the other family spans a small part of the page, as one row of boxes does, look for lines only there."""
    span = other.levels[other.strong & (other.strengths >= LONE_LINE)]
    if len(span) < 2 or not 0.02 < np.ptp(span) / family.ink.shape[1] < 0.5:
        return family
    part = np.ascontiguousarray(family.ink[:, max(0, int(span[0])) : int(span[-1]) + 1])
    return Family(family.field, family.ink, *_peaks(part, _thickest(family.ink)))
