"""Makes training pictures from a font's drawing: as if handwritten, as if printed and scanned, or spoilt.

Points are complex numbers, and lengths are shares of the character's longer side.
"""

import cv2
import numpy as np

from encoder_training.drawings import Drawing
from encoder_training.skeletons import Skeleton
from inkdb.imaging.encoder import Kind
from inkdb.imaging.normalize import normalize
from inkdb.records import Floats, Integers, Pixels

Random = np.random.Generator

CANVAS = 120  # pixels on the longer side, before the picture is reduced to 50×50
PEN_WIDTHS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 19)  # pixels of the canvas
CROWDED = 55  # the most that the pen's width times the line's length may be, so that strokes stay apart
CARELESSNESS = (0.5, 1.7)  # the range of the factor on all the following standard deviations
STROKE_SHAPE, STROKE_SHIFT = 0.06, 0.014
PIECE_SHAPE, PIECE_SHIFT = 0.10, 0.03
WOBBLE, WOBBLE_POINTS = 0.012, 7  # the second is the number of points in one swing
WAVE_LENGTHS = np.array([2.0, 1.6, 1.2, 1.0, 0.8, 0.6, 0.5, 0.4])
WAVE_HEIGHT = 0.021  # times the wave's length
TURN, SLANT, STRETCH = 0.09, 0.17, 0.17
OVERSHOOT = 1.0  # in steps between points


def picture_of(drawing: Drawing, kind: Kind, random: Random) -> Pixels:
    """A 50×50 picture, ink high, that is different each time."""
    if kind == Kind.PRINTED:
        return _scanned(_printed(drawing.printed, random), random)
    strokes = _handwritten(drawing.skeleton, random)
    width = _pen_width(strokes, random)
    if kind == Kind.STRUCK_OUT:
        strokes += _strike(random)
    elif kind == Kind.SCRIBBLE:
        strokes = strokes * int(random.random() < 0.6) + [_scribble(random)]
        width = min(width, 7)
    elif kind == Kind.BLOT:
        strokes = strokes * int(random.random() < 0.8) + [_blot(np.concatenate(strokes), random)]
        width = min(max(width, 4), 8)
    return _scanned(_drawn(strokes, width), random)


def _noise(random: Random, count: int) -> Floats:
    """Complex numbers whose two parts are each standard normal."""
    return random.standard_normal(2 * count).view(complex)


def _handwritten(skeleton: Skeleton, random: Random) -> list[Floats]:
    amount = random.uniform(*CARELESSNESS)
    points = skeleton.points.astype(complex)
    points = _moved_apart(points, skeleton.strokes, amount * STROKE_SHAPE, amount * STROKE_SHIFT, random)
    points = _moved_apart(points, skeleton.pieces, amount * PIECE_SHAPE, amount * PIECE_SHIFT, random)
    points = _wobbled(points, amount, random)
    points = _warped(points, amount, random)
    points = _slanted(points, amount, random)
    strokes = np.split(points, np.flatnonzero(np.diff(skeleton.strokes)) + 1)
    roundings = random.choice((0, 0, 1, 1, 2, 4))
    strokes = [_with_loose_ends(_rounded(stroke, roundings), amount, random) for stroke in strokes]
    if len(strokes) > 1 and random.random() < 0.15:
        strokes.append(_link(strokes, random))
    if random.random() < 0.15:
        strokes = _with_gap(strokes, random)
    return strokes


def _moved_apart(points: Floats, groups: Integers, shape: float, shift: float, random: Random) -> Floats:
    """Each group of points is turned, stretched and moved by itself. Small groups change their shape most."""
    sizes = np.maximum(np.bincount(groups), 1)
    middles = (np.bincount(groups, points.real) + 1j * np.bincount(groups, points.imag)) / sizes
    scale, skew, move = _noise(random, 3 * len(sizes)).reshape(3, -1)[:, groups]
    offsets = (points - middles[groups]) * shape * (1.5 - sizes / len(points))[groups]
    moved: Floats = points + offsets * scale + offsets.conj() * skew / 2 + shift * move
    return moved


def _wobbled(points: Floats, amount: float, random: Random) -> Floats:
    """The pen strays from its line, and comes back."""
    swings = _noise(random, len(points) // WOBBLE_POINTS + 2)
    strays = np.interp(np.arange(len(points)) / WOBBLE_POINTS, np.arange(len(swings)), swings)
    wobbled: Floats = points + amount * WOBBLE * strays
    return wobbled


def _warped(points: Floats, amount: float, random: Random) -> Floats:
    """The paper is bent by a few waves, which makes some parts large and others small."""
    count = len(WAVE_LENGTHS)
    directions = np.exp(2j * np.pi * random.random(count)) / WAVE_LENGTHS
    phases = (points[:, None] * directions).real + random.random(count)
    heights = amount * WAVE_HEIGHT * WAVE_LENGTHS * _noise(random, count)
    warped: Floats = points + (np.sin(2 * np.pi * phases) * heights).sum(axis=1)
    return warped


def _slanted(points: Floats, amount: float, random: Random) -> Floats:
    turn, slant, stretch = amount * random.standard_normal(3) * (TURN, SLANT, STRETCH)
    sheared = (points.real + slant * points.imag) * np.exp(stretch) + 1j * points.imag
    turned: Floats = sheared * np.exp(1j * turn)
    return turned


def _rounded(stroke: Floats, times: int) -> Floats:
    for _ in range(times):
        stroke[1:-1] = (stroke[:-2] + 2 * stroke[1:-1] + stroke[2:]) / 4
    return stroke


def _with_loose_ends(stroke: Floats, amount: float, random: Random) -> Floats:
    """Each end stops short or runs on, perhaps with a hook."""
    if len(stroke) < 6:
        return stroke
    for change in amount * OVERSHOOT * _noise(random, 2):
        if change.real < 0:
            stroke = stroke[: len(stroke) - min(round(-change.real), len(stroke) // 4)]
        else:
            stroke = np.append(stroke, stroke[-1] + (stroke[-1] - stroke[-2]) * complex(change.real, change.imag / 2))
        stroke = stroke[::-1]
    return stroke


def _link(strokes: list[Floats], random: Random) -> Floats:
    """The pen is not lifted between the end of one stroke and the nearest end of another."""
    ends = np.array([(stroke[0], stroke[-1]) for stroke in strokes])
    chosen = random.integers(len(strokes))
    start = ends[chosen, random.integers(2)]
    others = np.delete(ends, chosen, axis=0).ravel()
    return np.array([start, others[np.abs(others - start).argmin()]])


def _with_gap(strokes: list[Floats], random: Random) -> list[Floats]:
    *rest, longest = sorted(strokes, key=len)
    if len(longest) < 12:
        return strokes
    cut = random.integers(2, len(longest) - 4)
    return [*rest, longest[:cut], longest[cut + random.integers(1, 3) :]]


def _strike(random: Random) -> list[Floats]:
    """Two to five long lines through the middle: side by side, or crossing."""
    angle = random.choice((0, 0, 0.8, -0.8, -1.2)) + random.normal(0, 0.2)
    is_cross = random.random() < 0.3
    lines = []
    for number in range(random.integers(2, 6)):
        own_angle = angle + random.normal(0, 0.1) + is_cross * (number % 2) * np.pi / 2
        line = np.linspace(-random.uniform(0.45, 0.8), random.uniform(0.45, 0.8), 12) * np.exp(1j * own_angle)
        lines.append(_wobbled(line + 0.08 * _noise(random, 1), 1.5, random))
    return lines


def _scribble(random: Random) -> Floats:
    """The pen goes to and fro, or round and round, across the character."""
    turns = random.uniform(3.5, 12)
    along = np.linspace(0, 1, round(10 * turns))
    swing = 2 * np.pi * turns * along
    reach = random.uniform(0.2, 0.55) * np.interp(along, np.linspace(0, 1, 9), random.uniform(0.6, 1.2, 9))
    drift = (along - 0.5) * random.uniform(0.3, 1.0)
    points = drift + reach * (1j * np.sin(swing) + random.uniform(0, 0.8) * np.cos(swing + random.normal()))
    return _wobbled(_warped(points * np.exp(2j * np.pi * random.random()), 1.0, random), 3.0, random)


def _blot(character: Floats, random: Random) -> Floats:
    """A patch that is filled in, on or beside a point of the character."""
    radius = random.uniform(0.2, 0.5)
    points = radius * np.sqrt(random.random(90)) * np.exp(2j * np.pi * random.random(90))
    centre = random.choice(character) * random.uniform(0.8, 1.8)
    blot: Floats = _slanted(_warped(points, 2.0, random), 2.0, random) + centre
    return blot


def _pen_width(strokes: list[Floats], random: Random) -> int:
    length = sum(float(np.abs(np.diff(stroke)).sum()) for stroke in strokes)
    widths = [width for width in PEN_WIDTHS if width * length <= CROWDED] or PEN_WIDTHS[:1]
    return widths[random.integers(len(widths))]


def _drawn(strokes: list[Floats], width: int) -> Pixels:
    points = np.concatenate(strokes).view(float).reshape(-1, 2)
    points -= points.min(axis=0)
    pixels = (points * (CANVAS / max(points.max(), 1e-6))).round().astype(np.int32) + width // 2 + 1
    canvas = np.zeros(pixels.max(axis=0)[::-1] + width // 2 + 2, np.uint8)
    lines = np.split(pixels, np.cumsum([len(stroke) for stroke in strokes])[:-1])
    cv2.polylines(canvas, lines, False, 255, width - (width < 4))
    return canvas


def _printed(picture: Pixels, random: Random) -> Pixels:
    """A little turned and stretched, and with more or less toner."""
    turn = cv2.getRotationMatrix2D((25, 25), random.normal(0, 1.5), 2)
    turn[0] *= random.uniform(0.9, 1.1)
    turn[:, 2] += 45
    large = cv2.warpAffine(picture, turn, (145, 145))
    if random.random() < 0.4:
        large = cv2.dilate(large, np.ones((random.integers(2, 5),) * 2, np.uint8))
    x, y, width, height = cv2.boundingRect(large)
    return np.asarray(large[y : y + height, x : x + width], np.uint8)


def _scanned(ink: Pixels, random: Random) -> Pixels:
    """Perhaps with uneven pressure, few pixels, blur or no grey, and then brought to 50×50 as any glyph is."""
    if random.random() < 0.3:
        grain = random.integers(random.integers(30, 200), 256, (random.integers(3, 40),) * 2, np.uint8)
        ink = np.asarray(cv2.multiply(ink, cv2.resize(grain, ink.shape[::-1]), scale=1 / 255), np.uint8)
    if random.random() < 0.35:
        scale = random.uniform(18, 50) / max(ink.shape)
        size = [max(round(side * scale), 1) for side in ink.shape[::-1]]
        ink = np.asarray(cv2.resize(ink, size, interpolation=cv2.INTER_AREA), np.uint8)
        if random.random() < 0.25:
            ink = (ink > ink.max() * random.uniform(0.25, 0.5)).view(np.uint8) * np.uint8(255)
    picture = normalize(ink)
    if random.random() < 0.2:
        blurred = cv2.GaussianBlur(picture, (5, 5), random.uniform(0.5, 1.0))
        picture = np.asarray(cv2.convertScaleAbs(blurred, alpha=255 / max(int(blurred.max()), 1)), np.uint8)
    return picture
