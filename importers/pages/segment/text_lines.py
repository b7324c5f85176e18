"""Gathers marks into lines of writing, which may slope, fan out and bend."""

from collections.abc import Sequence

import numpy as np

from inkdb.records import Floats, Integers

from .marks import Mark, Scale

BODY_SIZE = 0.45  # of the character size: a smaller mark is a dot or an accent, and does not place a line
STEEPEST = 0.36  # the tangent of 20 degrees
LINE_BLUR = 0.3  # of the character height
LEAST_PITCH = 1.05  # character heights between the middles of two lines
LONE = 0.2  # of the fullest line: so little ink may be a sign that sits high or low in its line
LONE_PITCH = 0.62  # of the usual pitch: the room that it needs to be a line of its own
DOTS = 0.6  # of a line's height, and of the pitch: the most for a row of dots and its distance
_BINS = 4  # to a blur width
_BELL = np.exp(-0.5 * np.linspace(-3, 3, 6 * _BINS + 1) ** 2)


def is_body(mark: Mark, scale: Scale) -> bool:
    return mark.size >= BODY_SIZE * scale.size


def _density(heights: Floats, weights: Floats, blur: float) -> tuple[Floats, Floats]:
    places = (heights - heights.min()) * (_BINS / blur) + 4 * _BINS
    whole, size = places.astype(int), int(places.max()) + 4 * _BINS + 2
    counts = np.bincount(whole, weights * (1 - places + whole), size) + np.bincount(
        whole + 1, weights * (places - whole), size
    )
    return np.convolve(counts, _BELL, "same"), heights.min() + (np.arange(size) - 4 * _BINS) * blur / _BINS


def levelled(centres: Floats, bodies: Integers, weights: Floats, scale: Scale) -> tuple[Floats, float]:
    """Each centre's height once the lines are level, and their slope.

    The correction is a slope, a fan and a bend, chosen so that the bodies' heights bunch as tightly as they can.
    """
    middle, reach = centres[bodies].mean(axis=0), np.maximum(np.ptp(centres[bodies], axis=0) / 2, scale.size)
    u, v = ((centres - middle) / reach).T
    terms = np.stack([u, u * v, u * u - 0.5, (u * u - 0.5) * v], axis=1)
    blur = LINE_BLUR * scale.height

    def bunching(shifts: Floats) -> float:
        density, _ = _density(centres[bodies, 1] - terms[bodies] @ shifts, weights, blur)
        # A little preference for level lines settles ties, as on a page whose characters also line up diagonally.
        return float((density**2).sum() * (1 - 0.3 * np.abs(shifts).sum() / reach[0]))

    shifts = np.zeros(4)
    spans = [STEEPEST * reach[0], *([1.5 * scale.height] * 3 if len(bodies) >= 20 else [])]
    for _ in range(3):
        for term, span in enumerate(spans):
            steps = np.linspace(-span, span, 2 * min(int(3 * span / blur), 150) + 3)
            shifts = max((shifts + step * np.eye(4)[term] for step in steps), key=bunching)
        spans = [min(span, scale.height) * 0.7 for span in spans]
    return centres[:, 1] - terms @ shifts, float(shifts[0] / reach[0])


def find_lines(marks: Sequence[Mark], scale: Scale) -> tuple[list[list[Mark]], float]:
    """The lines from the top, and their slope. A mark too far from every line is dropped if it is small."""
    centres = np.array([mark.centre for mark in marks])
    body = np.array([is_body(mark, scale) and mark.firm > 0 for mark in marks])
    bodies = np.flatnonzero(body if body.any() else ~body)
    weights = np.array([min(marks[i].size / scale.size, 1) for i in bodies.tolist()])
    heights, slope = levelled(centres, bodies, weights, scale)
    density, places = _density(heights[bodies], weights, LINE_BLUR * scale.height)
    peaks = np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])) + 1
    middles: list[float] = []
    tall = np.array([marks[i].mask.shape[0] for i in bodies.tolist()])
    for peak in peaks[np.argsort(-density[peaks])].tolist():
        own = tall[np.abs(heights[bodies] - places[peak]) <= LINE_BLUR * scale.height]
        # A line of smaller characters needs less room.
        room = (
            LEAST_PITCH * (scale.height + min(np.median(own), scale.height)) / 2
            if len(own) >= 3
            else LEAST_PITCH * scale.height
        )
        if density[peak] < LONE * density.max() and len(middles) > 2:
            room = max(room, LONE_PITCH * float(np.median(np.diff(np.sort(middles)))))
        if all(abs(places[peak] - middle) >= room for middle in middles):
            middles.append(places[peak])
    distances = _distances(centres[:, 0], heights, bodies, np.sort(middles), scale)
    pitch = float(np.median(np.diff(np.sort(middles)))) if len(middles) > 1 else 3 * scale.height
    reach = max(1.2 * scale.height, min(0.5 * pitch, 2.5 * scale.height))
    lines: list[list[Mark]] = [[] for _ in middles]
    for mark, is_large, own in zip(marks, body, distances, strict=True):
        if is_large or own.min() <= reach:
            lines[own.argmin()].append(mark)
    return _with_dots_joined([line for line in lines if line], dict(zip(marks, heights, strict=True))), slope


def _with_dots_joined(lines: list[list[Mark]], heights: dict[Mark, float]) -> list[list[Mark]]:
    """A row of dots or vowel signs is no line: it is smaller than its characters, close to them and in step."""
    middles = [float(np.median([heights[mark] for mark in line])) for line in lines]
    tall = [float(np.percentile([mark.mask.shape[0] for mark in line], 70)) for line in lines]
    for i in range(len(lines) if len(lines) > 1 else 0):
        near = min((j for j in (i - 1, i + 1) if 0 <= j < len(lines)), key=lambda j: abs(middles[j] - middles[i]))
        apart, pitch = abs(middles[near] - middles[i]), np.percentile(np.diff(middles), 75)
        if (
            lines[near]
            and tall[i] < DOTS * tall[near]
            and apart < 1.6 * tall[near]
            and (apart < DOTS * pitch or len(lines) == 2)
        ):
            xs = np.array([[other.x, other.window[1].stop] for other in lines[near]])
            away = [np.maximum(xs[:, 0] - m.centre[0], m.centre[0] - xs[:, 1]).min() for m in lines[i]]
            if np.percentile(away, 70) <= 0.3 * tall[near]:
                lines[near], lines[i] = lines[near] + lines[i], []
    return [line for line in lines if line]


def _distances(xs: Floats, heights: Floats, bodies: Integers, middles: Floats, scale: Scale) -> Floats:
    """From every mark to every line, once each line has been given a small slope of its own."""
    distances = np.abs(heights[:, None] - middles)
    for _ in range(2):
        nearest = distances[bodies].argmin(axis=1)
        for line in range(len(middles)):
            own = bodies[nearest == line]
            if len(own) >= 4:
                across = xs[own] - xs[own].mean()
                tilt = (across * heights[own]).sum() / ((across**2).sum() + (4 * scale.size) ** 2)
                distances[:, line] = np.abs(heights - heights[own].mean() - tilt * (xs - xs[own].mean()))
    # A mark far beyond the end of a short line is more likely the high last sign of the next.
    for line in range(len(middles)):
        own = np.sort(xs[bodies[nearest == line]])
        if len(own) >= 4:
            beyond = np.maximum(own[1] - xs, xs - own[-2]) - 3 * np.median(np.diff(own))
            distances[:, line] += np.clip(0.1 * beyond, 0, scale.height)
    return distances
