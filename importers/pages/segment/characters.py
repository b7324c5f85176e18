"""The ways in which a line's marks could be characters. The layout and the other pages choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from inkdb.records import Reason

from .marks import Mark, Scale, joined
from .text_lines import is_body

# Costs are negative log odds: 0 is unremarkable, and each further 2.3 is ten times less likely.
JOIN_GAP = 0.36  # of the usual gap between characters: a gap of this width could be either
SURE = 9.0
MOST_PARTS = 5
STRAY_DISTANCE = 0.6  # of the character's size: a slight mark further away than this is not part of it
SLIGHT = 0.2  # of the character's ink
TINY = 0.28  # of the character size
IN_BOXES = Reason("print", "the characters seem to have a printed box round them, or a line under each. Give --blank")


@dataclass(frozen=True, eq=False)
class Span:
    """The stacks from `start` up to `end`, taken as one character."""

    start: int
    end: int
    cost: float
    mark: Mark


@dataclass(frozen=True)
class Spacing:
    """What is usual on a page, in pixels."""

    gap: float
    narrow: float
    widest: float


def stacks_of(line: Sequence[Mark], slope: float, scale: Scale) -> list[Mark]:
    """The line from the left, with marks that stand over one another, as in i, already joined."""
    groups: list[list[Mark]] = []
    reach: list[tuple[float, float]] = []
    for mark in sorted(line, key=lambda mark: -mark.area):
        width = mark.mask.shape[1]
        left = mark.x + slope * mark.centre[1]
        shared = [(min(left + width, b) - max(left, a)) / min(width, b - a) for a, b in reach]
        # The dot of a slanted character stands a little aside.
        if shared and max(shared) >= (0.5 if is_body(mark, scale) else -0.5 if is_tiny(mark, scale) else 0.1):
            groups[best := int(np.argmax(shared))].append(mark)
            reach[best] = min(reach[best][0], left), max(reach[best][1], left + width)
        else:
            groups.append([mark])
            reach.append((left, left + width))
    return [joined(without_strays(groups[i], scale)) for i in np.argsort([a + b for a, b in reach]).tolist()]


def box_distance(a: Mark, b: Mark) -> float:
    apart = [max(s.start - t.stop, t.start - s.stop, 0) for s, t in zip(a.window, b.window, strict=True)]
    return float(np.hypot(apart[0], apart[1]))


def without_strays(marks: Sequence[Mark], scale: Scale) -> list[Mark]:
    """One character's marks, without the slight ones that lie far from the rest."""
    kept, *rest = sorted(marks, key=lambda mark: -mark.area)
    if not rest:
        return [kept]
    own, reach = [kept], STRAY_DISTANCE * max(scale.height, min(kept.size, scale.size))
    for mark in sorted(rest, key=lambda mark: box_distance(mark, kept)):
        distance = min(box_distance(mark, other) for other in own)
        # A dot is as wide as the pen; anything less must all but touch.
        dot = mark.area >= (0.8 if mark.firm else 1.5) * scale.stroke**2
        if distance <= (reach if dot else reach / 3) or (mark.firm >= SLIGHT * kept.firm and distance <= 3 * reach):
            own.append(mark)
    return own


def _gap(a: Mark, b: Mark, scale: Scale) -> float:
    """Between the boxes, or for close neighbours, whose boxes may overlap, between the ink itself."""
    if (apart := box_distance(a, b)) > 0.5 * scale.height:
        return apart
    both = joined([a, b])
    paper = np.ones(both.mask.shape, np.uint8)
    paper[a.y - both.y :, a.x - both.x :][: a.mask.shape[0], : a.mask.shape[1]] = ~a.mask
    distances = cv2.distanceTransform(paper, cv2.DIST_L2, 3)[b.y - both.y :, b.x - both.x :]
    return (apart + float(distances[: b.mask.shape[0], : b.mask.shape[1]][b.mask].min())) / 2


def spacing_of(lines: Sequence[Sequence[Mark]], scale: Scale) -> Spacing:
    bodies = [[mark for mark in line if is_body(mark, scale)] for line in lines]
    gaps = [box_distance(a, b) for line in bodies for a, b in pairwise(line)]
    widths = [mark.mask.shape[1] for line in bodies for mark in line] or [scale.size]
    return Spacing(
        float(np.percentile(gaps, 55)) if gaps else scale.size,
        max(float(np.percentile(gaps, 15)), 1.0) if gaps else scale.size,
        max(float(np.percentile(widths, 92)), 0.8 * scale.height),
    )


def _parting_odds(a: Mark, b: Mark, usual: float, scale: Scale) -> float:
    """The log odds that two neighbours are separate characters, from the gap between them."""
    soft = 0.04 * scale.height + 0.5 * scale.stroke
    even = min(JOIN_GAP * usual, 0.8 * scale.height)
    odds = 4.5 * np.log((_gap(a, b, scale) + soft) / (even + soft))
    return float(odds if is_body(a, scale) and is_body(b, scale) else odds - 1.5)


def are_boxed(characters: Sequence[Mark]) -> bool:
    some = characters[:: len(characters) // 40 + 1]
    widths = [mark.mask.shape[1] for mark in characters if _is_underlined(mark)]
    same = sum(abs(width - np.median(widths)) <= 2 for width in widths)
    return sum(map(_is_box, some)) > 0.4 * len(some) or same > max(0.25 * len(characters), 5)


def _is_underlined(mark: Mark) -> bool:
    """Whether a straight line runs under all of it, and reaches beyond the rest on both sides."""
    height, width = mark.mask.shape
    level = mark.mask[height // 2 :]
    rows = np.flatnonzero(level.sum(axis=1) >= 0.5 * width) + height // 2
    if not len(rows) or not mark.mask[rows[0] : rows[-1] + 1].any(axis=0).all():
        return False
    rest = np.flatnonzero(mark.mask[: max(rows[0] - 2, 0)].any(axis=0))
    return bool(len(rest) and np.ptp(rest) < 0.85 * width and np.ptp(rows) < 0.08 * width)


def _is_box(mark: Mark) -> bool:
    """Whether its outline is a rectangle, more exactly than a hand draws one."""
    outlines, _ = cv2.findContours(mark.mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    outline = max(outlines, key=cv2.contourArea)
    narrow, long = sorted(cv2.minAreaRect(outline)[1])
    return narrow > 0.4 * long and 2 * mark.area < narrow * long < cv2.contourArea(outline) / 0.94


def is_tiny(mark: Mark, scale: Scale) -> bool:
    return mark.size < TINY * scale.size


def spans_of(stacks: Sequence[Mark], spacing: Spacing, scale: Scale) -> list[Span]:
    """Every run of stacks that could be one character. Cutting where the gaps say costs nothing."""
    gaps = [box_distance(a, b) for a, b in pairwise(mark for mark in stacks if is_body(mark, scale))]
    usual = min(spacing.gap, float(np.median(gaps))) if len(gaps) >= 4 else spacing.gap
    odds = [_parting_odds(a, b, usual, scale) for a, b in pairwise(stacks)]
    for i, (a, b) in enumerate(pairwise(stacks)):
        if is_body(a, scale) and is_body(b, scale):
            # Two marks that are far wider together than any character on the page are two characters, unless they
            # are far closer than any two characters are.
            ordinary = np.clip((_gap(a, b, scale) / spacing.narrow - 0.4) / 0.3, 0, 1)
            odds[i] += 9 * ordinary * max(0.0, np.log((b.x + b.mask.shape[1] - a.x) / (1.1 * spacing.widest)))
    cuts = [0.0, *(max(-value, 0.0) / 2 for value in odds), 0.0]
    spans = []
    for start in range(len(stacks)):
        joining = 0.0
        for end in range(start + 1, min(start + MOST_PARTS, len(stacks)) + 1):
            spans.append(Span(start, end, joining + cuts[start] + cuts[end], joined(stacks[start:end])))
            if end == len(stacks) or (joining := joining + max(odds[end - 1], 0.0)) > SURE / 2:
                break
    return spans
