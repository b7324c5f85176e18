"""Finds the prompts of a form that has no cells. They stand in the layout's rows and columns, evenly and exactly.

A prompt is the printed character that the writer copies. A mark is a connected patch of ink. A page's `scale` has the
`height` and the longer side (`size`) of its usual character, in pixels.
"""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np

from inkdb.imaging.encoder import Kind, encode
from inkdb.records import Floats, Integers, Mask

from ..layout import SKIP, Layout
from ..segment.characters import box_distance
from ..segment.glyphs import PageInk
from ..segment.marks import Mark, Scale, joined
from ..segment.text_lines import is_body

LEAST_ROWS, LEAST_COLUMNS, LEAST_PROMPTS = 2, 3, 15  # with fewer, a hand can be as exact by chance
MOST_MARKS = 3000
STEEPEST = 0.09  # the tangent of 5 degrees
EXACT_PIXELS, EXACT_SHARE = 1.0, 0.02  # how far from its baseline print may stand; the share is of a character's size
MOST_BASELINES = 60  # that are tried as the first and the last
ON_BASELINE = 0.6  # of the prompts: the others have tails
FOUND = 0.85  # of the prompts: the others touch the writing
PRINTED = 0.75  # the encoder's mean confidence that the prompts are print
MOST_ENCODED = 32
FILLED_IN = 0.5  # marks for each prompt. With fewer, the prompts might be a very steady hand's writing
FEET, HEADS = 1, 0  # a mark's edges, in its heights from its top
SMALL_PART = 0.4  # of a letter's ink: the most for its dot or accent
# These are in heights of a tall prompt.
ASIDE = 0.17  # letters begin at different distances from where they are set
ABOVE, BELOW = 1.35, 0.6  # from the baseline
BODY = 0.8  # from a line at the top to the baseline
LETTER_GAP = 0.3  # within one prompt
NEARBY = 5  # to either side: how far the marks of one prompt may reach


@dataclass(frozen=True, eq=False)
class Prompts:
    """`whole` has each prompt as one mark, made of `marks`. `touching` is other ink that may have a piece of one."""

    whole: list[Mark]
    marks: set[Mark]
    touching: set[Mark]


@dataclass(frozen=True, eq=False)
class _Sides:
    """Each mark's sides, on the page once it is level."""

    left: Floats
    top: Floats
    right: Floats
    bottom: Floats

    @classmethod
    def of(cls, marks: Sequence[Mark], slope: float) -> "_Sides":
        """Return the marks' sides on a page whose lines have this slope."""
        sides = []
        for mark in marks:
            ys, xs = np.nonzero(mark.mask)
            across = xs + mark.x + slope * (ys + mark.y)
            down = ys + mark.y - slope * (xs + mark.x)
            sides.append((across.min(), down.min(), across.max(), down.max()))
        return cls(*np.array(sides).T)


def printed_prompts(page: PageInk, layouts: Sequence[Layout]) -> Prompts | None:
    """Return the prompts of one of the layouts, if they are placed as print is and also look like print."""
    lattices = (find_lattice(page.marks, page.scale, layout) for layout in layouts)
    prompts = max(filter(None, lattices), key=lambda lattice: len(lattice.whole), default=None)
    if prompts is None:
        return None
    sampled = prompts.whole[:: len(prompts.whole) // MOST_ENCODED + 1]
    images = np.stack([page.piece(mark, slope=0).glyph.image for mark in sampled])
    print_confidences = encode(images).kinds[:, Kind.PRINTED]
    return prompts if print_confidences.mean() >= PRINTED else None


def is_filled_in(page: PageInk, prompts: Prompts) -> bool:
    """Return whether the page has writing besides its prompts."""
    others = sum(mark not in prompts.marks and is_body(mark, page.scale) for mark in page.marks)
    return others >= FILLED_IN * len(prompts.whole)


def find_lattice(marks: Sequence[Mark], scale: Scale, layout: Layout) -> Prompts | None:
    """Return the marks that stand where a prompt for each of the layout's labels would, or None if there are none."""
    places = np.array([(row, column) for row, column, label in layout.cells if label != SKIP]).reshape(-1, 2)
    if not LEAST_PROMPTS <= len(places) <= len(marks) <= MOST_MARKS:
        return None
    # A row or column of `SKIP` (--) may stand for the prompts themselves, so the others are renumbered without it.
    rows, columns = (np.unique(numbers, return_inverse=True)[1] for numbers in places.T)
    if rows.max() + 1 < LEAST_ROWS or columns.max() + 1 < LEAST_COLUMNS:
        return None
    tolerance = max(EXACT_PIXELS, EXACT_SHARE * scale.size)
    labels = [label for _, _, label in layout.cells if label != SKIP]
    # Tamil, Devanagari and others keep to a line at the top.
    for edge in (FEET, HEADS):
        sides = _Sides.of(marks, _slope_of_print(marks, edge, tolerance))
        edges = sides.bottom if edge == FEET else sides.top
        lines = _even_baselines(edges, np.bincount(rows), tolerance, scale.height)
        if lines is None:
            continue
        # A row for each baseline, and a column for each mark.
        is_standing = np.abs(edges - lines[:, None]) <= tolerance
        standing = list(compress(marks, np.asarray(is_standing.any(axis=0))))
        candidates = []
        for anchors in (sides.left, (sides.left + sides.right) / 2):  # prompts are set flush left, or centred
            lattice = _even_columns(anchors, sides, is_standing, rows, columns)
            if lattice is None:
                continue
            across, height = lattice
            baselines = lines if edge == FEET else lines + BODY * height
            points = zip(across[columns], baselines[rows], labels, strict=True)
            prompts = _prompts_at(points, height, marks, sides, anchors)
            exact = len(prompts.marks.intersection(standing))
            if len(prompts.whole) >= FOUND * len(places) and exact >= ON_BASELINE * len(places):
                candidates.append(prompts)
        if candidates:
            return max(candidates, key=lambda candidate: len(candidate.whole))
    return None


def _neighbours(ranked: Floats, values: Floats, tolerance: float) -> Floats:
    """Return, for each of `values`, how many of the sorted numbers in `ranked` are within `tolerance` of it."""
    return np.asarray(np.searchsorted(ranked, values + tolerance) - np.searchsorted(ranked, values - tolerance))


def _slope_of_print(marks: Sequence[Mark], edge: int, tolerance: float) -> float:
    """Return the slope at which the most pairs of marks have their `edge`, `FEET` or `HEADS`, on one line.

    `tolerance` is how many pixels they may be off it.
    """
    across = np.array([mark.centre[0] for mark in marks])
    feet = np.array([mark.y + edge * len(mark.mask) for mark in marks])
    step = tolerance / 2 / max(np.ptp(across), 1)
    slopes = np.arange(-STEEPEST, STEEPEST, step)
    pairs = []
    for slope in slopes:
        level = np.sort(feet - slope * across)
        # A pair that is within half the tolerance counts twice.
        pairs.append(_neighbours(level, level, tolerance).sum() + _neighbours(level, level, tolerance / 2).sum())
    smoothed = np.convolve(pairs, np.ones(3), "same")
    return float(slopes[smoothed.argmax()])


def _even_baselines(feet: Floats, wanted: Integers, tolerance: float, least_pitch: float) -> Floats | None:
    """Return the evenly spaced heights on which the most `feet` stand, or None if too few do.

    `wanted` is the number of prompts in each row. A foot may be `tolerance` pixels off, and rows are at least
    `least_pitch` pixels apart.
    """
    ranked = np.sort(feet)
    counts = _neighbours(ranked, ranked, tolerance)
    candidates: list[float] = []
    for at in np.argsort(-counts, kind="stable").tolist():
        height = float(ranked[np.abs(ranked - ranked[at]) <= tolerance].mean())
        if len(candidates) < MOST_BASELINES and all(abs(height - other) > tolerance for other in candidates):
            candidates.append(height)
    best = None
    most = ON_BASELINE * wanted.sum()
    for first, last in combinations(sorted(candidates), 2):
        if last - first < least_pitch * (len(wanted) - 1):
            continue
        heights = np.linspace(first, last, len(wanted))
        standing = np.minimum(_neighbours(ranked, heights, tolerance), wanted).sum()
        if standing > most:
            best = heights
            most = standing
    return best


def _even_columns(
    anchors: Floats, sides: _Sides, is_standing: Mask, rows: Integers, columns: Integers
) -> tuple[Floats, float] | None:
    """Return the evenly spaced x's at which the most standing marks are anchored, and the height of a tall one.

    `anchors` has each mark's x, and `is_standing` says whether each baseline (rows) has each mark (columns) on it.
    `rows` and `columns` are the places of the prompts. The result is None if too few marks are anchored.
    """
    standing = is_standing.any(axis=0)
    heights = (sides.bottom - sides.top)[standing]
    tolerance = ASIDE * float(np.percentile(heights, 75))
    count = int(columns.max()) + 1
    ranked = np.sort(anchors[standing])
    support = _neighbours(ranked, ranked, tolerance)
    candidates = {float(ranked[np.abs(ranked - at) <= tolerance].mean()) for at in ranked[support >= 2]}
    best = None
    most = ON_BASELINE * len(rows)
    for first, last in combinations(sorted(candidates), 2):
        if last - first < (count - 1) * tolerance / ASIDE:  # columns are at least a tall mark's height apart
            continue
        across = np.linspace(first, last, count)
        anchored = np.minimum(_neighbours(ranked, across, tolerance), np.bincount(columns)).sum()
        if anchored > most:
            best = across
            most = anchored
    if best is None:
        return None
    is_anchored = np.abs(anchors[standing] - best[:, None]).min(axis=0) <= tolerance
    return best, float(np.percentile(heights[is_anchored], 85))


def _prompts_at(
    points: Iterable[tuple[float, float, str]], height: float, marks: Sequence[Mark], sides: _Sides, anchors: Floats
) -> Prompts:
    """Return what is printed at each point, which is an x, the y of a baseline, and the label that belongs there.

    A prompt is the marks there that are as low as print, and those close to them. `height` is that of a tall prompt,
    and `anchors` has the x of each mark that is compared with the point's.
    """
    prompts = Prompts(whole=[], marks=set(), touching=set())
    gap = LETTER_GAP * height
    for x, y, label in points:
        # These masks have an entry for each mark. One `fits` if it is within a prompt's height, and `reaches` if it
        # overlaps that height at all.
        fits = (sides.top >= y - ABOVE * height) & (sides.bottom <= y + BELOW * height)
        reaches = (sides.bottom >= y - height) & (sides.top <= y)
        is_there = (sides.left <= x + 2 * ASIDE * height) & (sides.right >= x)
        is_anchored = np.abs(anchors - x) <= 2 * ASIDE * height
        pieces = list(compress(marks, fits & is_there & is_anchored))
        near = (sides.left <= x + NEARBY * height) & (sides.right >= x - NEARBY * height)
        if not pieces:
            prompts.touching.update(compress(marks, reaches & is_there))
            continue
        others = list(compress(marks, fits & near))
        # Unlike a word or a wide character such as 川, one letter has one large part. A second would be the writer's.
        is_one_letter = len(label) == 1 and unicodedata.east_asian_width(label) != "W"
        if is_one_letter:
            largest = SMALL_PART * sum(mark.area for mark in pieces)
            prompts.touching.update(mark for mark in others if mark.area > largest and _is_close(mark, pieces, gap / 2))
            others = [mark for mark in others if mark.area <= largest]
        pieces = _with_close_marks(pieces, others, gap)
        prompts.whole.append(joined(pieces))
        prompts.marks.update(pieces)
        if len(pieces) > 1:
            # A stroke of the writing may have been taken for a piece of the prompt.
            prompts.touching.update(mark for mark in compress(marks, near) if _is_close(mark, pieces[1:], gap / 2))
    prompts.touching.difference_update(prompts.marks)
    return prompts


def _with_close_marks(pieces: list[Mark], others: Sequence[Mark], gap: float) -> list[Mark]:
    """Return the pieces, with each of the `others` that is within `gap` pixels of them or of those added so far."""
    while True:
        whole = joined(pieces)
        close = [mark for mark in others if mark not in pieces and box_distance(mark, whole) <= gap]
        if not close:
            return pieces
        pieces = pieces + close


def _is_close(mark: Mark, others: Sequence[Mark], gap: float) -> bool:
    return any(box_distance(mark, other) <= gap for other in others)
