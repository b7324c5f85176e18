"""Gathers marks into lines of writing, which may slope, fan out and bend.

A mark is a patch of ink: `size` is its longer side, and `firm` counts its pixels that are surely ink. `scale` has the
`height` and `size` of the page's usual character. The pitch is the distance from one line to the next.
"""

from collections.abc import Sequence

import numpy as np

from inkdb.records import Floats, Integers

from .marks import Mark, Scale

BODY_SIZE = 0.45  # of the character size: a smaller mark is a dot or an accent, and does not place a line
STEEPEST = 0.36  # the tangent of 20 degrees
MOST_BEND = 1.5  # character heights
LEAST_FOR_BENDS = 20  # marks: with fewer, only a slope is looked for
TILT_COST = 0.3  # of the bunching, for each unit of slope
MOST_STEPS = 150  # to either side, in a search for one term of the correction
NARROWING = 0.7  # of the range of one round of that search, for the next
LINE_BLUR = 0.3  # of the character height
LEAST_PITCH = 1.05  # character heights between the middles of two lines
LEAST_FOR_HEIGHT = 3  # marks in a line, for its own characters' height to be known
LONE = 0.2  # of the fullest line: so little ink may be a sign that sits high or low in its line
LONE_PITCH = 0.62  # of the usual pitch: the room that it needs to be a line of its own
LEAST_REACH, MOST_REACH = 1.2, 2.5  # character heights: limits on how far a small mark may be from its line
DOTS = 0.6  # of a line's height, and of the pitch: the most for a row of dots and its distance
DOTS_ABOVE, DOTS_ASIDE = 1.6, 0.3  # of a line's height: how far its dots may be from its middle, and beside its marks
LEAST_FOR_TILT = 4  # marks in a line
BEYOND_GAPS = 3  # gaps between marks: how far past a line's end a mark may lie at no cost
BEYOND_COST = 0.1  # pixels that are added to its distance from the line, for each pixel beyond that
_BINS = 4  # to a blur width
_BELL = np.exp(-0.5 * np.linspace(-3, 3, 6 * _BINS + 1) ** 2)


def is_body(mark: Mark, scale: Scale) -> bool:
    """Return whether a mark is too large to be a dot or an accent."""
    return mark.size >= BODY_SIZE * scale.size


def bodies_of(marks: Sequence[Mark], scale: Scale) -> list[Mark]:
    """Return the marks that are too large to be dots or accents."""
    return [mark for mark in marks if is_body(mark, scale)]


def _density(heights: Floats, weights: Floats, blur: float) -> tuple[Floats, Floats]:
    """Return a histogram of weighted heights that is blurred by `blur` pixels, and the height of each of its bins."""
    margin = 4 * _BINS
    places = (heights - heights.min()) * (_BINS / blur) + margin
    bins = places.astype(int)
    size = int(places.max()) + margin + 2
    # Each weight is shared between the two nearest bins.
    lower = np.bincount(bins, weights * (1 - places + bins), size)
    upper = np.bincount(bins + 1, weights * (places - bins), size)
    bin_heights = heights.min() + (np.arange(size) - margin) * blur / _BINS
    return np.convolve(lower + upper, _BELL, "same"), bin_heights


def levelled(centres: Floats, bodies: Integers, weights: Floats, scale: Scale) -> tuple[Floats, float]:
    """Return each centre's height once the lines are level, and their slope.

    The correction is a slope, a fan and a bend, chosen so that the bodies' heights bunch as tightly as they can.
    `bodies` are the indices of those centres, and `weights` say how much each of them counts.
    """
    middle = centres[bodies].mean(axis=0)
    reach = np.maximum(np.ptp(centres[bodies], axis=0) / 2, scale.size)
    u, v = ((centres - middle) / reach).T
    # `u` and `v` run from about -1 to 1 across and down the writing. `terms` has a row for each centre, and columns for
    # the slope, the fan, the bend and the bend's change down the page.
    terms = np.stack([u, u * v, u * u - 0.5, (u * u - 0.5) * v], axis=1)
    blur = LINE_BLUR * scale.height

    def bunching(shifts: Floats) -> float:
        """Return how tightly the bodies' heights bunch once each term is taken off by its shift, in pixels."""
        density, _ = _density(centres[bodies, 1] - terms[bodies] @ shifts, weights, blur)
        # A little preference for level lines settles ties, as on a page whose characters also line up diagonally.
        return float((density**2).sum() * (1 - TILT_COST * np.abs(shifts).sum() / reach[0]))

    shifts = np.zeros(4)
    spans = [STEEPEST * reach[0]]  # how far each term is searched, in pixels
    if len(bodies) >= LEAST_FOR_BENDS:
        spans += [MOST_BEND * scale.height] * 3
    for _ in range(3):
        for term, span in enumerate(spans):
            steps_each_way = min(int(3 * span / blur), MOST_STEPS) + 1  # about three to a blur
            steps = np.linspace(-span, span, 2 * steps_each_way + 1)
            shifts = max((shifts + step * np.eye(4)[term] for step in steps), key=bunching)
        spans = [min(span, scale.height) * NARROWING for span in spans]
    return centres[:, 1] - terms @ shifts, float(shifts[0] / reach[0])


def find_lines(marks: Sequence[Mark], scale: Scale) -> tuple[list[list[Mark]], float]:
    """Return the lines from the top, and their slope. A mark too far from every line is dropped if it is small."""
    centres = np.array([mark.centre for mark in marks])
    is_large = np.array([is_body(mark, scale) and mark.firm > 0 for mark in marks])
    bodies = np.flatnonzero(is_large) if is_large.any() else np.arange(len(marks))
    weights = np.array([min(marks[i].size / scale.size, 1) for i in bodies.tolist()])
    heights, slope = levelled(centres, bodies, weights, scale)
    tallness = np.array([marks[i].mask.shape[0] for i in bodies.tolist()])
    middles = _line_middles(heights[bodies], tallness, weights, scale)
    distances = _distances(centres[:, 0], heights, bodies, middles, scale)
    pitch = float(np.median(np.diff(middles))) if len(middles) > 1 else 3 * scale.height
    reach = max(LEAST_REACH * scale.height, min(0.5 * pitch, MOST_REACH * scale.height))
    lines: list[list[Mark]] = [[] for _ in middles]
    for mark, large, to_lines in zip(marks, is_large, distances, strict=True):
        if large or to_lines.min() <= reach:
            lines[to_lines.argmin()].append(mark)
    lines = [line for line in lines if line]
    return _with_dots_joined(lines, dict(zip(marks, heights, strict=True))), slope


def _line_middles(heights: Floats, tallness: Integers, weights: Floats, scale: Scale) -> Floats:
    """Return the heights at which marks bunch into lines, from the top. A fuller line keeps others at a distance.

    For each mark, `heights` has the y of its centre on the levelled page, `tallness` its own height in pixels, and
    `weights` how much it counts.
    """
    blur = LINE_BLUR * scale.height
    density, places = _density(heights, weights, blur)
    is_peak = (density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])
    peaks = np.flatnonzero(is_peak) + 1
    middles: list[float] = []
    for peak in peaks[np.argsort(-density[peaks])].tolist():
        in_line = tallness[np.abs(heights - places[peak]) <= blur]
        room = LEAST_PITCH * scale.height
        if len(in_line) >= LEAST_FOR_HEIGHT:  # a line of smaller characters needs less room
            room = LEAST_PITCH * (scale.height + min(np.median(in_line), scale.height)) / 2
        is_sparse = density[peak] < LONE * density.max()
        if is_sparse and len(middles) > 2:
            pitch = float(np.median(np.diff(np.sort(middles))))
            room = max(room, LONE_PITCH * pitch)
        if all(abs(places[peak] - middle) >= room for middle in middles):
            middles.append(places[peak])
    return np.sort(middles)


def _with_dots_joined(lines: list[list[Mark]], heights: dict[Mark, float]) -> list[list[Mark]]:
    """Return the lines, with each row of dots or vowel signs joined to its characters.

    Such a row has smaller marks than its neighbour, is close to it, and has most of its marks right above or below the
    neighbour's. `heights` has the y of each mark's centre on the levelled page.
    """
    if len(lines) < 2:
        return lines
    middles = [float(np.median([heights[mark] for mark in line])) for line in lines]
    tall = [float(np.percentile([mark.mask.shape[0] for mark in line], 70)) for line in lines]
    pitch = np.percentile(np.diff(middles), 75)
    for row in range(len(lines)):
        neighbours = [other for other in (row - 1, row + 1) if 0 <= other < len(lines)]
        apart, near = min((abs(middles[other] - middles[row]), other) for other in neighbours)
        is_smaller = tall[row] < DOTS * tall[near]
        within_pitch = apart < DOTS * pitch or len(lines) == 2  # two lines alone show no usual pitch
        is_close = within_pitch and apart < DOTS_ABOVE * tall[near]
        if lines[near] and is_smaller and is_close:
            lefts = np.array([mark.x for mark in lines[near]])
            rights = lefts + [mark.mask.shape[1] for mark in lines[near]]
            xs = [mark.centre[0] for mark in lines[row]]
            aside = [np.maximum(lefts - x, x - rights).min() for x in xs]
            if np.percentile(aside, 70) <= DOTS_ASIDE * tall[near]:
                lines[near] = lines[near] + lines[row]
                lines[row] = []
    return [line for line in lines if line]


def _distances(xs: Floats, heights: Floats, bodies: Integers, middles: Floats, scale: Scale) -> Floats:
    """Return the distance from every mark (rows) to every line (columns), once each line has a small slope of its own.

    `xs` and `heights` are the marks' centres, `bodies` the indices of those that place a line, and `middles` the lines'
    heights.
    """
    distances = np.abs(heights[:, None] - middles)
    for _ in range(2):
        nearest = distances[bodies].argmin(axis=1)
        for line in range(len(middles)):
            members = bodies[nearest == line]
            if len(members) >= LEAST_FOR_TILT:
                across = xs[members] - xs[members].mean()
                # Least squares, damped so that a line of a few characters' length stays nearly level.
                damping = (4 * scale.size) ** 2
                tilt = (across * heights[members]).sum() / ((across**2).sum() + damping)
                drop = tilt * (xs - xs[members].mean())
                distances[:, line] = np.abs(heights - heights[members].mean() - drop)
    # A mark far beyond the end of a short line is more likely the high last sign of the next.
    for line in range(len(middles)):
        line_xs = np.sort(xs[bodies[nearest == line]])
        if len(line_xs) >= LEAST_FOR_TILT:
            # The ends are the second mark from each side, since the outermost may be that very sign.
            past_ends = np.maximum(line_xs[1] - xs, xs - line_xs[-2])
            beyond = past_ends - BEYOND_GAPS * np.median(np.diff(line_xs))
            distances[:, line] += np.clip(BEYOND_COST * beyond, 0, scale.height)
    return distances
