"""Finds the smooth correction that makes a page's lines level, through skew, perspective and curl.

It works on one family of lines, running along x. For the other family the page is transposed.
"""

from dataclasses import dataclass

import numpy as np

from inkdb.records import Floats

STEEPEST = 0.4  # the tangent of 22 degrees
SEARCHED_POINTS = 12_000
_POWERS = ((2, 0), (2, 1), (1, 2), (3, 0), (2, 2), (3, 1))  # of u and v, for the bends


@dataclass(frozen=True, eq=False)
class LevelField:
    """Lines through one vanishing point, plus small bends. `shifts` are in pixels at the page's side."""

    middle: tuple[float, float]
    reach: tuple[float, float]
    shifts: Floats

    def _terms(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        u, v = (x - self.middle[0]) / self.reach[0], (y - self.middle[1]) / self.reach[1]
        us, vs = (1, u, u * u, u * u * u), (1, v, v * v)
        bend = sum(float(c) * us[i] * vs[j] for c, (i, j) in zip(self.shifts[2:], _POWERS, strict=True) if c)
        return float(self.shifts[0]) * u + bend, 1 + float(self.shifts[1] / self.reach[1]) * u

    def level(self, x: Floats, y: Floats) -> Floats:
        """The height, at the middle of the page, of the line through each point."""
        offset, spread = self._terms(x, y)
        return (y - self.middle[1] - offset) / spread + self.middle[1]

    def trace(self, x: Floats, level: Floats) -> Floats:
        """The inverse: the y of a line at each x."""
        y: Floats = level + 0 * x
        for _ in range(3):
            offset, spread = self._terms(x, y)
            y = (level - self.middle[1]) * spread + offset + self.middle[1]
        return y

    @property
    def slope(self) -> float:
        return float(self.shifts[0] / self.reach[0])


def _sharpness(heights: Floats, grain: float) -> float:
    """How much the points pile up in thin lines. Differences ignore the broad humps that rows of writing make."""
    places = heights * np.float32(2 / grain)
    counts = np.bincount((places - places.min()).astype(np.intp)).astype(np.float32)
    steps = np.convolve(counts, np.array([1, 3, 3, 1, -1, -3, -3, -1], np.float32))
    return float(steps @ steps)


def level_field(x: Floats, y: Floats, shape: tuple[int, ...]) -> LevelField:
    """The field under which these points, which lie along roughly level edges, pile up most sharply."""
    middle = reach = (shape[1] / 2, shape[0] / 2)
    if len(x) < 50:
        return LevelField(middle, reach, np.zeros(2 + len(_POWERS)))
    chosen = (
        np.random.default_rng(0).integers(len(x), size=SEARCHED_POINTS) if len(x) > SEARCHED_POINTS else slice(None)
    )
    x, y = x[chosen], y[chosen]
    u, v = (x - middle[0]) / reach[0], (y - middle[1]) / reach[1]
    bends = np.stack([u**i * v**j for i, j in _POWERS])
    dy = y - middle[1]
    coarse = max(shape) / 280

    def sharpness(shifts: Floats, grain: float) -> float:
        own = shifts.astype(np.float32)
        return _sharpness((dy - own[0] * u - own[2:] @ bends) / (1 + own[1] / np.float32(reach[1]) * u), grain)

    shifts = max(_first_guesses(u, dy, reach, coarse), key=lambda guess: sharpness(guess, coarse))
    for grain, free in ((coarse, 3), (coarse / 2, len(shifts)), (coarse / 4, len(shifts))):
        best = sharpness(shifts, grain)
        for _ in range(6):
            before = best
            for term in range(free):
                for step in (grain, -grain):
                    trial = shifts + step * np.eye(len(shifts))[term] * (0.5 if term == 0 else 1)
                    # A bend must earn its place, or it would learn the handwriting.
                    if abs(trial[1]) < reach[1] / 2 and (value := sharpness(trial, grain)) > best * (
                        1.001 if term < 2 else 1.01
                    ):
                        shifts, best = trial, value
                        break
            if best == before:
                break
    return LevelField(middle, reach, shifts)


def _first_guesses(u: Floats, dy: Floats, reach: tuple[float, float], grain: float) -> list[Floats]:
    """The best single slope of each quarter of the page, and the fan that each two of those imply."""
    slopes = np.arange(-(steps := int(STEEPEST * reach[0] / grain)), steps + 1) * grain
    found = []
    for band in np.array_split(np.argsort(dy), 4):
        if len(band):
            own_u, own_y = u[band[::2]], dy[band[::2]]
            slope = max(slopes.tolist(), key=lambda slope: _sharpness(own_y - np.float32(slope) * own_u, grain))
            found.append((slope, float(np.median(own_y - slope * own_u)) / reach[1]))
    guesses = [(0.0, 0.0), *((slope, 0.0) for slope, _ in found)]
    for i, (a, at_a) in enumerate(found):
        for b, at_b in found[i + 1 :]:
            if at_b - at_a > 0.05 and abs(fan := (b - a) / (at_b - at_a)) < reach[1] / 3:
                guesses.append((a - fan * at_a, fan))
    return [np.array([*guess, *[0.0] * len(_POWERS)]) for guess in guesses]
