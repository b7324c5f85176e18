"""The ways in which a line's marks could be characters. The layout and the other pages choose among them.

A mark is a patch of ink: `size` is its longer side, and `firm` counts the pixels of its `area` that are surely ink. A
body is a mark that is too large to be a dot or an accent. A stack is the marks of a line that stand over one another,
joined into one mark. `scale` has the page's usual `stroke` width, and its usual character's `height` and `size`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from inkdb.records import Reason

from .marks import Mark, Scale, joined
from .text_lines import bodies_of, is_body

# Costs are negative log odds: 0 is unremarkable, and each further 2.3 is ten times less likely.
JOIN_GAP = 0.36  # of the usual gap between characters: a gap of this width could be either
WIDEST_JOIN = 0.8  # of the character height: the most for that width
SOFT_HEIGHT, SOFT_STROKE = 0.04, 0.5  # shares of each that are added to a gap, so that none is zero
GAP_ODDS = 4.5  # for each unit of the logarithm of a gap
SMALL_ODDS = 1.5  # against a dot or an accent being a character of its own
WIDTH_ODDS = 9  # for each unit of the logarithm of the width of a pair that is too wide
TOO_WIDE = 1.1  # times the widest characters
CLOSE_GAP, CLOSE_RANGE = 0.4, 0.3  # of a narrow gap: a pair's width counts from the first, and fully after the second
LEAST_WIDEST = 0.8  # of the character height: the widest characters count as at least this wide
SURE = 9.0  # stacks are not joined once that costs half of this
MOST_PARTS = 5  # stacks in one character
USUAL_GAP_AT, NARROW_GAP_AT, WIDEST_AT = 55, 15, 92  # percentiles of a page's gaps, and of its characters' widths
LEAST_GAPS = 4  # in a line, for its own usual gap to count

# The share of the narrower one's width that a mark and a stack must have in common. Below 0, that is a gap.
BODY_OVERLAP, ACCENT_OVERLAP, DOT_OVERLAP = 0.5, 0.1, -0.5
STRAY_DISTANCE = 0.6  # of the character's size: a slight mark further away than this is not part of it
REACH_RATIO = 3  # a speck must be this many times nearer than that, and a substantial mark may be as much further
FIRM_DOT, FAINT_DOT = 0.8, 1.5  # squared stroke widths: a dot's least area, with some firm ink and with none
SLIGHT = 0.2  # of the character's ink
TINY = 0.28  # of the character size

BOXES_SAMPLED = 40  # characters
BOXED = 0.4  # the share of them that must be boxes
SQUAT, RECTANGULAR = 0.4, 0.94  # a box's least ratio of sides, and the share of its rectangle that its outline holds
UNDERLINED, LEAST_UNDERLINED = 0.25, 5  # more than this share and this number of characters must have equal underlines
UNDERLINE_ROW = 0.5  # of a mark's width: a row of pixels with this much ink may be part of an underline
SAME_WIDTH = 2  # pixels
ABOVE_UNDERLINE, UNDERLINE_DEPTH = 0.85, 0.08  # of an underline's length: the most for the character, and for its depth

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
    """What is usual on a page, in pixels: the `gap` between characters, a `narrow` gap, and the `widest` characters."""

    gap: float
    narrow: float
    widest: float


def stacks_of(line: Sequence[Mark], slope: float, scale: Scale) -> list[Mark]:
    """Return a line's marks from the left, with those that stand over one another, as in i, already joined.

    `slope` is that of the page's lines. Slight marks that lie far from the rest of their stack are dropped.
    """
    stacks: list[list[Mark]] = []
    extents: list[tuple[float, float]] = []  # each stack's left and right, once the page is level
    for mark in sorted(line, key=lambda mark: -mark.area):
        width = mark.mask.shape[1]
        left = mark.x + slope * mark.centre[1]
        right = left + width
        overlaps = [(min(right, end) - max(left, start)) / min(width, end - start) for start, end in extents]
        if overlaps and max(overlaps) >= _least_overlap(mark, scale):
            best = int(np.argmax(overlaps))
            stacks[best].append(mark)
            start, end = extents[best]
            extents[best] = min(start, left), max(end, right)
        else:
            stacks.append([mark])
            extents.append((left, right))
    from_left = np.argsort([start + end for start, end in extents]).tolist()
    return [joined(without_strays(stacks[at], scale)) for at in from_left]


def _least_overlap(mark: Mark, scale: Scale) -> float:
    """Return the overlap that a mark needs to join a stack. The dot of a slanted character stands a little aside."""
    if is_body(mark, scale):
        return BODY_OVERLAP
    return DOT_OVERLAP if is_tiny(mark, scale) else ACCENT_OVERLAP


def box_distance(a: Mark, b: Mark) -> float:
    """Return the distance in pixels between two marks' boxes, which is 0 if they touch or overlap."""
    down, across = [
        max(first.start - second.stop, second.start - first.stop, 0)
        for first, second in zip(a.window, b.window, strict=True)
    ]
    return float(np.hypot(down, across))


def without_strays(marks: Sequence[Mark], scale: Scale) -> list[Mark]:
    """Return one character's marks, without the slight ones that lie far from the rest."""
    largest, *rest = sorted(marks, key=lambda mark: -mark.area)
    kept = [largest]
    if not rest:
        return kept
    reach = STRAY_DISTANCE * max(scale.height, min(largest.size, scale.size))
    for mark in sorted(rest, key=lambda mark: box_distance(mark, largest)):
        distance = min(box_distance(mark, other) for other in kept)
        # A dot is as wide as the pen; anything less must all but touch.
        is_dot = mark.area >= (FIRM_DOT if mark.firm else FAINT_DOT) * scale.stroke**2
        is_near = distance <= (reach if is_dot else reach / REACH_RATIO)
        is_substantial = mark.firm >= SLIGHT * largest.firm
        if is_near or (is_substantial and distance <= REACH_RATIO * reach):
            kept.append(mark)
    return kept


def _gap(a: Mark, b: Mark, scale: Scale) -> float:
    """Return the gap between two marks in pixels, which is the distance between their boxes.

    For close neighbours, whose boxes may overlap, it is the mean of that and the distance between the ink itself.
    """
    between_boxes = box_distance(a, b)
    if between_boxes > scale.height / 2:
        return between_boxes
    both = joined([a, b])

    def window_of(mark: Mark) -> tuple[slice, slice]:
        """Return the rows and columns of a mark's box within the mask of `both`."""
        x, y, width, height = mark.box
        return slice(y - both.y, y - both.y + height), slice(x - both.x, x - both.x + width)

    paper = np.ones(both.mask.shape, np.uint8)
    paper[window_of(a)] = ~a.mask
    from_a = cv2.distanceTransform(paper, cv2.DIST_L2, 3)
    between_ink = float(from_a[window_of(b)][b.mask].min())
    return (between_boxes + between_ink) / 2


def spacing_of(lines: Sequence[Sequence[Mark]], scale: Scale) -> Spacing:
    """Return the usual gaps and widths of a page, whose lines each have their marks in order from the left."""
    bodies = [bodies_of(line, scale) for line in lines]
    gaps = [box_distance(a, b) for line in bodies for a, b in pairwise(line)]
    widths = [mark.mask.shape[1] for line in bodies for mark in line]
    widest = max(float(np.percentile(widths or [scale.size], WIDEST_AT)), LEAST_WIDEST * scale.height)
    if not gaps:
        return Spacing(gap=scale.size, narrow=scale.size, widest=widest)
    gap = float(np.percentile(gaps, USUAL_GAP_AT))
    narrow = max(float(np.percentile(gaps, NARROW_GAP_AT)), 1.0)
    return Spacing(gap, narrow, widest)


def _parting_odds(a: Mark, b: Mark, usual: float, scale: Scale) -> float:
    """Return the log odds that two neighbours are separate characters, from their gap and the `usual` one."""
    soft = SOFT_HEIGHT * scale.height + SOFT_STROKE * scale.stroke
    even = min(JOIN_GAP * usual, WIDEST_JOIN * scale.height)  # the gap at which the odds are even
    odds = GAP_ODDS * np.log((_gap(a, b, scale) + soft) / (even + soft))
    return float(odds if is_body(a, scale) and is_body(b, scale) else odds - SMALL_ODDS)


def are_boxed(characters: Sequence[Mark]) -> bool:
    """Return whether many of the characters seem to have a printed box round them, or a printed line under them."""
    sampled = characters[:: len(characters) // BOXES_SAMPLED + 1]
    boxes = sum(map(_is_box, sampled))
    widths = [mark.mask.shape[1] for mark in characters if _is_underlined(mark)]
    underlines = sum(abs(width - np.median(widths)) <= SAME_WIDTH for width in widths)
    many_boxes = boxes > BOXED * len(sampled)
    many_underlines = underlines > max(UNDERLINED * len(characters), LEAST_UNDERLINED)
    return many_boxes or many_underlines


def _is_underlined(mark: Mark) -> bool:
    """Return whether a straight line runs under all of a mark, and reaches beyond the rest of it on both sides."""
    height, width = mark.mask.shape
    lower_half = mark.mask[height // 2 :]
    rows = np.flatnonzero(lower_half.sum(axis=1) >= UNDERLINE_ROW * width) + height // 2
    if not len(rows):
        return False
    underline = mark.mask[rows[0] : rows[-1] + 1]
    if not underline.any(axis=0).all():
        return False
    above = mark.mask[: max(rows[0] - 2, 0)]  # without the line's ragged edge
    inked_columns = np.flatnonzero(above.any(axis=0))
    if not len(inked_columns):
        return False
    is_narrower = np.ptp(inked_columns) < ABOVE_UNDERLINE * width
    is_thin = np.ptp(rows) < UNDERLINE_DEPTH * width
    return bool(is_narrower and is_thin)


def _is_box(mark: Mark) -> bool:
    """Return whether a mark's outline is a rectangle, more exactly than a hand draws one."""
    outlines, _ = cv2.findContours(mark.mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    outline = max(outlines, key=cv2.contourArea)
    narrow, long = sorted(cv2.minAreaRect(outline)[1])
    rectangle = narrow * long
    is_hollow = 2 * mark.area < rectangle
    is_rectangular = rectangle < cv2.contourArea(outline) / RECTANGULAR
    return narrow > SQUAT * long and is_hollow and is_rectangular


def is_tiny(mark: Mark, scale: Scale) -> bool:
    return mark.size < TINY * scale.size


def spans_of(stacks: Sequence[Mark], spacing: Spacing, scale: Scale) -> list[Span]:
    """Return every run of stacks that could be one character. The reading that the gaps favour costs nothing.

    `stacks` are one line's, from the left, and `spacing` has the page's usual gaps and widths. A span's cost is the
    negative log odds of joining its stacks and of cutting at its two ends.
    """
    gaps = [box_distance(a, b) for a, b in pairwise(bodies_of(stacks, scale))]
    usual = min(spacing.gap, float(np.median(gaps))) if len(gaps) >= LEAST_GAPS else spacing.gap
    odds = [_parting_odds(a, b, usual, scale) for a, b in pairwise(stacks)]
    for i, (a, b) in enumerate(pairwise(stacks)):
        if is_body(a, scale) and is_body(b, scale):
            # Two marks that are far wider together than any character on the page are two characters, unless they
            # are far closer than any two characters are.
            relative_gap = _gap(a, b, scale) / spacing.narrow
            ordinary = np.clip((relative_gap - CLOSE_GAP) / CLOSE_RANGE, 0, 1)  # 0 for a pair that is so close
            width = b.x + b.mask.shape[1] - a.x
            odds[i] += WIDTH_ODDS * ordinary * max(0.0, np.log(width / (TOO_WIDE * spacing.widest)))
    # The spans on the two sides of a cut each pay half of it. The line's ends are free.
    cut_costs = [0.0, *(max(-value, 0.0) / 2 for value in odds), 0.0]
    spans = []
    for start in range(len(stacks)):
        joining_cost = 0.0
        for end in range(start + 1, min(start + MOST_PARTS, len(stacks)) + 1):
            cost = joining_cost + cut_costs[start] + cut_costs[end]
            spans.append(Span(start, end, cost, joined(stacks[start:end])))
            if end == len(stacks):
                break
            joining_cost += max(odds[end - 1], 0.0)
            if joining_cost > SURE / 2:
                break
    return spans
