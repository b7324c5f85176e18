"""Gives back to the writing what erasing the ruling took: strokes that cross a line, end in it or lie along it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import cv2
import numpy as np

from inkdb.records import Floats, Integers, Mask, Pixels

from ..segment.binarize import Darkness
from ..segment.marks import Hidden, Pen
from .bands import Band

STRETCHES = 16  # pieces of a line in which its usual weight is measured
DARKER = 1.25, 25  # a pixel this many times as dark as the line, and these levels more, is the pen's
ALONG = 2.2  # stroke widths: a thickening of the line that is longer than this is a stroke
DEEP = 2  # stroke widths
HIDING = 0.9  # stroke widths: a dark line that is this thick can hide a stroke whole
UNEVEN = 1.3  # and one this thick varies by more than a stroke adds

Run = tuple[int, int]


@dataclass(eq=False)
class Seen:
    """What mending learnt of a line: its ink for each pixel of length, where it has any, how many strokes
    touch it, and where they cross it deeply.
    """

    weight: float
    inked: Mask
    touches: int = 0
    crossings: list[int] = field(default_factory=list)
    hidden: list[Hidden] = field(default_factory=list)


def mend(writing: Darkness, original: Pixels, bands: Sequence[Band], pen: Pen) -> dict[Band, Seen]:
    """Change `writing` in place."""
    lines = {band: _Line(band, original, writing, _away_from_crossings(band, bands), pen) for band in bands}
    # A line that many strokes lie along seems uneven, so the page's other lines set a limit.
    most_noise = 2 * float(np.median([line.noise for line in lines.values()] or [0]))
    for line in lines.values():
        places = line.restored(min(line.noise, most_noise))
        writing.levels.ravel()[places] = original.ravel()[places]
    return {band: line.seen for band, line in lines.items()}


def runs_of(flags: Mask) -> list[Run]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _spread(flags: Mask, reach: int) -> Mask:
    return np.asarray(cv2.dilate(flags.view(np.uint8)[None], np.ones((1, 2 * reach + 1), np.uint8))[0]).view(bool)


def _away_from_crossings(band: Band, bands: Sequence[Band]) -> Mask:
    clear = np.zeros(len(band.middle), bool)
    clear[band.span] = True
    for other in bands:
        if other.upright != band.upright and not other.shade:
            step = len(band.middle) // 2
            for _ in range(3):
                at = min(max(int(band.middle[step]), 0), len(other.middle) - 1)
                step = min(max(int(other.middle[at]), 0), len(band.middle) - 1)
            clear[max(step - other.half - 2, 0) : step + other.half + 3] = False
    return clear


def _contacts(writing: Darkness, band: Band, sign: int, pen: Pen) -> list[Run]:
    """Where strokes touch one side. A stroke goes on away from the line, and the line's own ragged edge does not."""
    depth, every = max(2, round(pen.width / 2)), np.arange(len(band.middle))
    places = band.places(writing.levels.shape, sign * (band.half + 1 + np.array([0, depth])), every)
    beside, further = writing.levels.ravel()[places] > writing.faint
    touching = np.zeros_like(beside)
    touching[band.span] = (beside & _spread(further, 2 * depth))[band.span]
    return runs_of(touching)


class _Line:
    """One band, straightened: `strip` has a row for each offset across it, and one more on either side."""

    def __init__(self, band: Band, original: Pixels, writing: Darkness, clear: Mask, pen: Pen) -> None:
        offsets, steps = np.arange(-band.half - 1, band.half + 2), np.arange(len(band.middle))
        self._places = band.places(original.shape, offsets, steps)
        strip, faint = original.ravel()[self._places], writing.faint
        self._band, self._strip, self._clear, self._pen = band, strip, clear, pen
        self._writing, self._original = writing, original
        if band.shade:  # whatever is darker is the writing
            strip, faint = np.minimum(strip, band.shade), band.shade
        self._weights, peaks = strip.sum(axis=0, dtype=np.float32), strip.max(axis=0)
        inked = clear & (peaks > faint // 2)
        self._inked = inked if inked.mean() > 0.1 else clear
        self._usual, self._peaks = _usual(self._weights, self._inked), _usual(peaks, self._inked)
        self.seen = Seen(
            _lower_quartile(self._weights[self._inked]), peaks > max(faint // 2, 0.4 * float(self._peaks.mean()))
        )
        self._contacts = [_contacts(writing, band, sign, pen) for sign in (-1, 1)]
        touched = np.zeros(len(clear), bool)
        for start, end in chain(*self._contacts):
            touched[start:end] = True
        self.seen.touches = len(runs_of(touched & clear))
        self._near = _spread(touched, round(pen.width) + 1)
        plain = (self._weights - self._usual)[self._inked & ~self._near]
        self.noise = float(np.partition(plain, rank := len(plain) * 9 // 10)[rank]) if len(plain) else 0.0

    def restored(self, noise: float) -> Integers:
        """The flat indices of the strip's pixels that belong to the writing."""
        kept: Mask = (self._strip > DARKER[0] * self._peaks + DARKER[1]) & self._clear
        along = self._along(noise)
        for start, end in along:
            kept[:, start:end] |= self._a_pen_deep(start, end)
        above, below = self._contacts
        for top, bottom in _pairs(above, below, len(kept)):
            _bridge(kept, top, bottom, self._pen.width)
            if all(self._goes_on(run, sign) for run, sign in ((top, -1), (bottom, 1))):
                self.seen.crossings.append(top[0])
            above, below = [run for run in above if run != top], [run for run in below if run != bottom]
        for side, runs, row in ((kept, above, 0), (kept[::-1], below, len(kept) - 1)):
            for start, end in runs:
                step = (start + end) // 2
                if self._is_dark(step):
                    if end - start > ALONG * self._pen.width:
                        kept[:, start:end] |= self._a_pen_deep(start, end)
                    else:
                        side[: round(self._pen.width) + 1, start:end] = True
                    shows = any(first <= end and start <= last for first, last in along)
                    if self._is_as_wide_as(HIDING, step) and not shows:
                        self._note_hidden(step, row, 0)
        return self._places[kept]

    def _a_pen_deep(self, start: int, end: int) -> Mask:
        """Of a stretch of the strip, the pixels within a pen's width of the edge of a stroke that lies on the line."""
        pen, half = round(self._pen.width), self._band.half
        offsets = np.arange(-half - pen - 2, half + pen + 3)
        places = self._band.places(self._original.shape, offsets, np.arange(start, end))
        shades = self._original.ravel()[places]
        way = 1 if shades[offsets < 0].sum() >= shades[offsets > 0].sum() else -1
        outwards = shades[::way][len(offsets) // 2 :: -1] > self._writing.firm
        reach = np.where(outwards.all(axis=0), 0, (~outwards).argmax(axis=0))  # a stem that goes on has no such edge
        return np.asarray(way * np.arange(-half - 1, half + 2)[:, None] <= pen - reach)

    def _goes_on(self, run: Run, sign: int) -> bool:
        """Whether a stroke reaches well away from the line, and has not merely overshot it."""
        depth = round(DEEP * self._pen.width)
        steps = np.arange(max(run[0] - depth, 0), min(run[1] + depth, len(self._clear)))
        places = self._band.places(self._writing.levels.shape, np.array([sign * (self._band.half + depth)]), steps)
        return bool(self._writing.levels.ravel()[places].max() > self._writing.faint)

    def _is_as_wide_as(self, strokes: float, step: int) -> bool:
        return bool(self._usual[step] >= strokes * self._pen.width * self._peaks[step])

    def _is_dark(self, step: int) -> bool:
        return bool(DARKER[0] * self._peaks[step] + DARKER[1] > 0.85 * self._pen.darkness)

    def _along(self, noise: float) -> list[Run]:
        """The steps at which a stroke lies on the line, which has more ink there than its own unevenness explains."""
        excess, stroke = self._weights - self._usual, self._pen.width * self._pen.darkness
        heavy = (excess > max(1.5 * noise, 0.06 * stroke)) & self._clear
        along: list[Run] = []
        if heavy.sum() < ALONG * self._pen.width:
            return along
        for start, end in runs_of(~_spread(~_spread(heavy, 1), 1)):
            if (
                end - start < ALONG * self._pen.width + 2
                or not self._is_dark(start)
                or self._is_as_wide_as(UNEVEN, start)
            ):
                continue
            if self._near[start:end].any():
                along.append((start, end))
            elif end - start > 2 * ALONG * self._pen.width and excess[start:end].mean() > max(0.4 * stroke, 3 * noise):
                self._note_hidden((start + end) // 2, len(self._strip) // 2, (end - start) / 2)
        return along

    def _note_hidden(self, step: int, row: int, reach: float) -> None:
        across = int(self._band.middle[step]) + row - len(self._strip) // 2
        self.seen.hidden.append(Hidden(*((across, step) if self._band.upright else (step, across)), reach))


def _lower_quartile(values: Floats) -> float:
    return float(np.partition(values, len(values) // 4)[len(values) // 4]) if len(values) else 0.0


def _usual(values: Floats | Integers, counted: Mask) -> Floats:
    """The median of the counted values near each step."""
    steps = np.flatnonzero(counted)
    size = len(steps) // STRETCHES
    if size < 8:
        return np.full(len(values), np.median(values[steps]) if len(steps) else 0.0, np.float32)
    blocks = steps[: size * STRETCHES].reshape(STRETCHES, size)
    medians = np.partition(values[blocks], size // 2, axis=1)[:, size // 2]
    # A stroke can lie along most of one stretch, but not along its neighbours too.
    smooth = np.sort([np.r_[medians[1], medians[:-1]], medians, np.r_[medians[1:], medians[-2]]], axis=0)[1]
    return np.asarray(np.interp(np.arange(len(values)), blocks[:, size // 2], smooth), np.float32)


def _pairs(above: list[Run], below: list[Run], height: int) -> list[tuple[Run, Run]]:
    """Each contact with the nearest one on the other side, if one stroke could make both."""
    if not above or not below:
        return []
    tops, bottoms = np.array(above), np.array(below)
    gaps = np.maximum(tops[:, None, 0] - bottoms[:, 1], bottoms[:, 0] - tops[:, None, 1])
    nearest = (gaps == gaps.min(axis=0)) | (gaps == gaps.min(axis=1, keepdims=True))
    return [(above[i], below[j]) for i, j in np.argwhere(nearest & (gaps <= 0.8 * height)).tolist()]


def _bridge(kept: Mask, top: Run, bottom: Run, stroke: float) -> None:
    """Join two contacts by a stroke as wide as they are. Of a long contact, only the part nearest the other counts."""
    width = min(top[1] - top[0], bottom[1] - bottom[0]) + round(stroke)
    ends = []
    for (start, end), other in ((top, bottom), (bottom, top)):
        first = max(min((sum(other) - width) // 2, end - width), start)
        ends.append((first, min(first + width, end)))
    for row, (start, end) in zip(kept, np.linspace(ends[0], ends[1], len(kept)).round().astype(int), strict=True):
        row[start:end] = True
