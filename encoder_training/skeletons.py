"""Turns a font's picture of a character into strokes, as a pen might have drawn it."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations, pairwise

import cv2
import numpy as np
from skimage.morphology import skeletonize

from inkdb.records import Floats, Integers, Pixels

Point = tuple[int, int]
Branch = list[Point]

SPUR_LENGTH = 1.3  # in stroke widths: a shorter dead end is a serif, or comes from thinning a corner
STRAIGHT_ON = -0.35  # the cosine between two branches, below which a pen would run from one into the other
TANGENT_PIXELS = 6
STEP = 3  # pixels between the points that are kept


@dataclass(frozen=True, eq=False)
class Skeleton:
    """`points` are complex numbers, x + iy, and span 1 on the longer side.

    `strokes` gives each point's stroke, and `pieces` its connected piece of ink.
    """

    points: Floats
    strokes: Integers
    pieces: Integers


def skeleton_of(ink: Pixels) -> Skeleton | None:
    """The strokes of an ink-high picture. None if it has no line to follow."""
    solid = np.pad(ink > 100, 2)
    thin = skeletonize(solid)  # type: ignore[no-untyped-call]
    if thin.sum() < TANGENT_PIXELS:
        return None
    stroke_width = solid.sum() / thin.sum()
    piece_at = cv2.connectedComponents(solid.view(np.uint8))[1]
    neighbours = _neighbours({(x, y) for y, x in np.argwhere(thin).tolist()})
    branches = [one for one in _branches(neighbours) if not _is_spur(one, neighbours, stroke_width)]
    strokes = _joined(branches)
    if not strokes:
        return None
    lines = [_resampled(stroke) for stroke in strokes]
    lengths = [len(line) for line in lines]
    points = np.concatenate(lines)
    span = max(np.ptp(points.real), np.ptp(points.imag), 1)
    pieces = [piece_at[stroke[0][1], stroke[0][0]] - 1 for stroke in strokes]
    return Skeleton(
        points=((points - points.mean()) / span).astype(np.complex64),
        strokes=np.repeat(np.arange(len(lines)), lengths).astype(np.int16),
        pieces=np.repeat(pieces, lengths).astype(np.int16),
    )


def _neighbours(pixels: set[Point]) -> dict[Point, list[Point]]:
    """Diagonal pixels count as neighbours only where no third pixel links them."""
    neighbours = {}
    for x, y in sorted(pixels):
        near = [pixel for pixel in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)) if pixel in pixels]
        for across, down in ((x + 1, y + 1), (x + 1, y - 1), (x - 1, y + 1), (x - 1, y - 1)):
            if (across, down) in pixels and (across, y) not in pixels and (x, down) not in pixels:
                near.append((across, down))
        neighbours[x, y] = near
    return neighbours


def _branches(neighbours: dict[Point, list[Point]]) -> list[Branch]:
    """The runs of pixels between ends and junctions, then the closed loops, and lone dots."""
    branches = [[pixel, pixel] for pixel, near in neighbours.items() if not near]
    walked: set[tuple[Point, Point]] = set()
    for start in sorted(neighbours, key=lambda pixel: (len(neighbours[pixel]) == 2, pixel[1])):
        for second in neighbours[start]:
            if (start, second) in walked:
                continue
            branch = [start, second]
            while len(neighbours[branch[-1]]) == 2 and branch[-1] != start:
                one, other = neighbours[branch[-1]]
                branch.append(other if one == branch[-2] else one)
            walked.update(pairwise(branch))
            walked.update(pairwise(branch[::-1]))
            branches.append(branch)
    return branches


def _is_spur(branch: Branch, neighbours: dict[Point, list[Point]], stroke_width: float) -> bool:
    fewest, most = sorted(len(neighbours[end]) for end in (branch[0], branch[-1]))
    return fewest == 1 and most > 2 and len(branch) < SPUR_LENGTH * stroke_width


def _joined(branches: list[Branch]) -> list[Branch]:
    """At each junction, the branches that run straight on become one stroke. So do any two that meet alone."""
    junctions: dict[Point, int] = defaultdict(int)
    for branch in branches:
        junctions[branch[0]] += 1
        junctions[branch[-1]] += 1
    for junction, count in junctions.items():
        while count > 1:
            meeting = [one for one in branches if junction in (one[0], one[-1])]
            if len(meeting) < 2:
                break
            first, second = min(combinations(meeting, 2), key=lambda pair: _cosine(pair[0], pair[1], junction))
            if junctions[junction] > 2 and _cosine(first, second, junction) > STRAIGHT_ON:
                break
            branches = [one for one in branches if one is not first and one is not second]
            branches.append(_leaving(first, junction)[::-1] + _leaving(second, junction)[1:])
            count -= 2
    return branches


def _leaving(branch: Branch, junction: Point) -> Branch:
    return branch if branch[0] == junction else branch[::-1]


def _cosine(first: Branch, second: Branch, junction: Point) -> float:
    """Of the angle between the directions in which two branches leave a junction."""
    one, other = (
        complex(*_leaving(own, junction)[:TANGENT_PIXELS][-1]) - complex(*junction) for own in (first, second)
    )
    return (one * other.conjugate()).real / (abs(one) * abs(other) + 1e-9)


def _resampled(stroke: Branch) -> Floats:
    """A point every few pixels, with the steps of the pixel grid smoothed away."""
    points = np.array([complex(*pixel) for pixel in stroke])
    points[1:-1] = (points[:-2] + points[1:-1] + points[2:]) / 3
    kept: Floats = points[np.linspace(0, len(points) - 1, len(points) // STEP + 2).round().astype(int)]
    return kept
