"""Finds the smooth correction that makes a page's lines level, through skew, perspective and curl.

It works on one family of lines, running along x. For the other family the page is transposed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from inkdb.records import Floats

STEEPEST = 0.4  # the tangent of 22 degrees
SEARCHED_POINTS = 12_000
_POWERS = ((2, 0), (2, 1), (1, 2), (3, 0), (2, 2), (3, 1))  # of u and v, for the bends
FEWEST_POINTS = 50
COARSE_GRAINS = 280  # the first search moves in steps of which the longer side has this many
MOST_ROUNDS = 6  # at each size of step
# Times the sharpness so far. A bend must earn its place, or it would learn the handwriting.
STRAIGHT_GAIN, BEND_GAIN = 1.001, 1.01
LEAST_APART = 0.05  # of half the page's height: parts of the page that are closer say nothing of a fan
FAN_DIVISOR = 3  # a first guess at the fan is less than half the page's height over this
_SLOPE, _FAN, _FIRST_BEND = 0, 1, 2  # places in a field's `shifts`


@dataclass(frozen=True, eq=False)
class LevelField:
    """Lines through one vanishing point, plus small bends.

    `middle` is the page's centre and `reach` half its width and height. Measured by these, a point is at u, v, each
    from -1 to 1. `shifts` are the slope, the fan (how the lines spread from left to right) and then the bends, in
    pixels at the page's side.
    """

    middle: tuple[float, float]
    reach: tuple[float, float]
    shifts: Floats

    def _terms(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return, at each point, how far the lines are moved down and how many times further apart they are."""
        u = (x - self.middle[0]) / self.reach[0]
        v = (y - self.middle[1]) / self.reach[1]
        u_powers = (1, u, u * u, u * u * u)
        v_powers = (1, v, v * v)
        bends = zip(self.shifts[_FIRST_BEND:], _POWERS, strict=True)
        bend = sum(float(shift) * u_powers[i] * v_powers[j] for shift, (i, j) in bends if shift)
        offset = float(self.shifts[_SLOPE]) * u + bend
        spread = 1 + float(self.shifts[_FAN] / self.reach[1]) * u
        return offset, spread

    def level(self, x: Floats, y: Floats) -> Floats:
        """Return the height, at the middle of the page, of the line through each point."""
        offset, spread = self._terms(x, y)
        return (y - self.middle[1] - offset) / spread + self.middle[1]

    def trace(self, x: Floats, level: Floats) -> Floats:
        """Return the y, at each x, of the line that has this level. It is the inverse of `level`."""
        y: Floats = level + 0 * x  # a first guess, in the shape of the result
        for _ in range(3):  # the bends depend on y, which a few rounds settle
            offset, spread = self._terms(x, y)
            y = (level - self.middle[1]) * spread + offset + self.middle[1]
        return y

    @property
    def slope(self) -> float:
        return float(self.shifts[_SLOPE] / self.reach[0])


def _sharpness(heights: Floats, grain: float) -> float:
    """Return how much the heights pile up in lines about `grain` pixels thick.

    It measures differences between counts, which ignore the broad humps that rows of writing make.
    """
    places = heights * np.float32(2 / grain)  # in bins of half a grain
    counts = np.bincount((places - places.min()).astype(np.intp)).astype(np.float32)
    # Each step is the difference between four bins and the next four.
    steps = np.convolve(counts, np.array([1, 3, 3, 1, -1, -3, -3, -1], np.float32))
    return float(steps @ steps)


def level_field(x: Floats, y: Floats, shape: tuple[int, ...]) -> LevelField:
    """Return the field under which these points, which lie along roughly level edges, pile up most sharply.

    `x` and `y` have an entry for each point, and `shape` is the page's height and width, all in pixels.
    """
    middle = reach = (shape[1] / 2, shape[0] / 2)
    if len(x) < FEWEST_POINTS:
        return LevelField(middle, reach, np.zeros(_FIRST_BEND + len(_POWERS)))
    if len(x) > SEARCHED_POINTS:
        chosen = np.random.default_rng(0).integers(len(x), size=SEARCHED_POINTS)
        x = x[chosen]
        y = y[chosen]
    u = (x - middle[0]) / reach[0]
    v = (y - middle[1]) / reach[1]
    bends = np.stack([u**i * v**j for i, j in _POWERS])
    dy = y - middle[1]
    coarse = max(shape) / COARSE_GRAINS

    def sharpness(shifts: Floats, grain: float) -> float:
        """How sharply the points pile up in rows `grain` pixels high, once the field of these `shifts` levels them.

        It is the formula of `LevelField.level`, with the terms that do not depend on the shifts worked out above.
        """
        shifts = shifts.astype(np.float32)
        heights = dy - shifts[_SLOPE] * u - shifts[_FIRST_BEND:] @ bends
        spread = 1 + shifts[_FAN] / np.float32(reach[1]) * u
        return _sharpness(heights / spread, grain)

    shifts = max(_first_guesses(u, dy, reach, coarse), key=lambda guess: sharpness(guess, coarse))
    # The steps get ever finer. The coarsest moves only the slope, the fan and the first bend.
    for grain, free_terms in ((coarse, _FIRST_BEND + 1), (coarse / 2, len(shifts)), (coarse / 4, len(shifts))):
        shifts = _climbed(shifts, sharpness, grain, free_terms, widest_fan=reach[1] / 2)
    return LevelField(middle, reach, shifts)


def _climbed(
    shifts: Floats, sharpness: Callable[[Floats, float], float], grain: float, free_terms: int, widest_fan: float
) -> Floats:
    """Return the shifts after moving the first `free_terms`, one at a time and by `grain` pixels, while that helps.

    `sharpness` scores some shifts at a grain, and the fan stays below `widest_fan` pixels.
    """
    best = sharpness(shifts, grain)
    for _ in range(MOST_ROUNDS):
        before = best
        for term in range(free_terms):
            least_gain = STRAIGHT_GAIN if term < _FIRST_BEND else BEND_GAIN
            direction = np.zeros(len(shifts))
            direction[term] = 0.5 if term == _SLOPE else 1  # the slope moves by half steps
            for step in (grain, -grain):
                trial = shifts + step * direction
                if abs(trial[_FAN]) >= widest_fan:
                    continue
                value = sharpness(trial, grain)
                if value > best * least_gain:
                    shifts = trial
                    best = value
                    break
        if best == before:
            break
    return shifts


def _first_guesses(u: Floats, dy: Floats, reach: tuple[float, float], grain: float) -> list[Floats]:
    """Return shifts to start from: none, the best slope of each quarter, and the fan that each pair of those implies.

    The quarters are of the points, from the top. `u` is each point's place across the page, from -1 to 1, and `dy` its
    distance in pixels below the middle. `reach` is half the page's width and height, and slopes are tried `grain`
    pixels apart.
    """
    steps = int(STEEPEST * reach[0] / grain)
    slopes = np.arange(-steps, steps + 1) * grain
    quarters = []  # the slope of each, and its height from -1 to 1
    for points in np.array_split(np.argsort(dy), 4):
        if len(points):
            part_u = u[points[::2]]
            part_dy = dy[points[::2]]
            slope = max(slopes.tolist(), key=lambda slope: _sharpness(part_dy - np.float32(slope) * part_u, grain))
            quarters.append((slope, float(np.median(part_dy - slope * part_u)) / reach[1]))
    guesses = [(0.0, 0.0), *((slope, 0.0) for slope, _ in quarters)]
    for (upper_slope, upper_height), (lower_slope, lower_height) in combinations(quarters, 2):
        if lower_height - upper_height > LEAST_APART:
            fan = (lower_slope - upper_slope) / (lower_height - upper_height)
            if abs(fan) < reach[1] / FAN_DIVISOR:
                guesses.append((upper_slope - fan * upper_height, fan))
    no_bends = [0.0] * len(_POWERS)
    return [np.array([slope, fan, *no_bends]) for slope, fan in guesses]
