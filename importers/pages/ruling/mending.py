"""Gives back to the writing what erasing the ruling took: strokes that cross a line, end in it or lie along it.

A band is the strip of pixels that was erased for one line. A step is a position along it, and a contact is a run of
steps at which a stroke touches one of its sides. An offset is a distance across it. A band has a `middle` at each step,
reaches `half` pixels to either side, and has a `shade` (its level) only if the line is too pale to count as ink.

In every picture, ink is high. A pixel may be ink above `writing.faint`, and surely is above `writing.firm`.
"""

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
SHORTEST_STRETCH = 8  # pixels
LEAST_INKED = 0.1  # of a line's length: with less ink, its blank steps are measured too
SHOWING = 0.4  # of a line's usual darkness: from this it counts as printed at a step
DARKER_TIMES, DARKER_LEVELS = 1.25, 25  # a pixel this many times as dark as the line, and this much more, is the pen's
PEN_SHOWS = 0.85  # of the pen's darkness: if a pixel must be darker than this to be the pen's, the line is dark
ALONG = 2.2  # stroke widths: a thickening of the line that is longer than this is a stroke
THICKER_NOISE, THICKER_STROKE = 1.5, 0.06  # a thickening's least ink: times the line's noise, and of a stroke's ink
HIDDEN_NOISE, HIDDEN_STROKE = 3, 0.4  # the same, for one that no stroke leads to
DEEP = 2  # stroke widths: a stroke that reaches this far beyond a line has not merely overshot it
HIDING = 0.9  # stroke widths: a dark line that is this thick can hide a stroke whole
UNEVEN = 1.3  # and one this thick varies by more than a stroke adds
SLANT = 0.8  # of the band's width: how far a stroke may move along a line while it crosses
_ABOVE, _BELOW = -1, 1  # the two sides of a line, as the signs of offsets across it

Run = tuple[int, int]
"""The first step of a stretch of a line, and the one after its last."""


@dataclass(eq=False)
class Seen:
    """What mending learnt of a line.

    `weight` is its ink for each pixel of length, and `inked` says at which steps it has any. `touches` is how many
    strokes touch it, `crossings` are the steps where one crosses it deeply, and `hidden` where it may hide one.
    """

    weight: float
    inked: Mask
    touches: int = 0
    crossings: list[int] = field(default_factory=list)
    hidden: list[Hidden] = field(default_factory=list)


def mend(writing: Darkness, original: Pixels, bands: Sequence[Band], pen: Pen) -> dict[Band, Seen]:
    """Copy the strokes that `bands` cover from the `original` page back into `writing`.

    Return, for each band, how much ink it has and where strokes touch it, cross it or may be hidden by it.
    """
    lines = {band: _Line(band, original, writing, _away_from_crossings(band, bands), pen) for band in bands}
    # A line that many strokes lie along seems uneven, so the page's other lines set a limit.
    most_noise = 2 * float(np.median([line.noise for line in lines.values()] or [0]))
    for line in lines.values():
        places = line.restored(min(line.noise, most_noise))
        writing.levels.ravel()[places] = original.ravel()[places]
    return {band: line.seen for band, line in lines.items()}


def runs_of(flags: Mask) -> list[Run]:
    """Return the start and the end, which is exclusive, of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _spread(flags: Mask, reach: int) -> Mask:
    """Return the flags with each run made `reach` steps longer at both ends."""
    row = flags.view(np.uint8)[None]
    return np.asarray(cv2.dilate(row, np.ones((1, 2 * reach + 1), np.uint8))[0]).view(bool)


def _away_from_crossings(band: Band, bands: Sequence[Band]) -> Mask:
    """Return which steps of a band are in its span and clear of the dark lines that cross it."""
    clear = np.zeros(len(band.middle), bool)
    clear[band.span] = True
    for other in bands:
        if other.upright != band.upright and not other.shade:
            # Both lines slope, so their crossing is found by going from one to the other a few times.
            step = len(band.middle) // 2
            for _ in range(3):
                at = min(max(int(band.middle[step]), 0), len(other.middle) - 1)
                step = min(max(int(other.middle[at]), 0), len(band.middle) - 1)
            clear[max(step - other.half - 2, 0) : step + other.half + 3] = False
    return clear


def _contacts(writing: Darkness, band: Band, sign: int, pen: Pen) -> list[Run]:
    """Return where strokes touch one side of a band, which `sign` chooses.

    A stroke goes on away from the line, and the line's own ragged edge does not.
    """
    depth = max(2, round(pen.width / 2))
    offsets = sign * (band.half + 1 + np.array([0, depth]))
    beside, further = band.sample(writing.levels, offsets, np.arange(len(band.middle))) > writing.faint
    touching = np.zeros_like(beside)
    touching[band.span] = (beside & _spread(further, 2 * depth))[band.span]
    return runs_of(touching)


class _Line:
    """One band, straightened: `_strip` has a row for each offset across it, and one more on either side.

    At each step along it, its weight is the sum of the levels across it, and its peak the darkest of them. `noise` is
    how far the weight rises above the usual where no stroke is near.
    """

    def __init__(self, band: Band, original: Pixels, writing: Darkness, clear: Mask, pen: Pen) -> None:
        """Measure the band on the `original` page. `clear` are its steps that no other line crosses."""
        self._band = band
        self._original = original
        self._writing = writing
        self._clear = clear
        self._pen = pen
        offsets = np.arange(-band.half - 1, band.half + 2)
        self._places = band.places(original.shape, offsets, np.arange(len(band.middle)))
        self._strip = original.ravel()[self._places]

        strip = self._strip
        faint = writing.faint
        if band.shade:  # whatever is darker is the writing
            strip = np.minimum(strip, band.shade)
            faint = band.shade
        self._weights = strip.sum(axis=0, dtype=np.float32)
        peaks = strip.max(axis=0)
        least_visible = faint // 2  # a line counts even where it is too pale to be ink
        inked = clear & (peaks > least_visible)
        measured = inked if inked.mean() > LEAST_INKED else clear
        self._usual_weights = _usual(self._weights, measured)
        self._usual_peaks = _usual(peaks, measured)
        shows = peaks > max(least_visible, SHOWING * float(self._usual_peaks.mean()))

        self._contacts = [_contacts(writing, band, sign, pen) for sign in (_ABOVE, _BELOW)]
        touched = np.zeros(len(clear), bool)
        for start, end in chain(*self._contacts):
            touched[start:end] = True
        self._near_strokes = _spread(touched, round(pen.width) + 1)
        self.seen = Seen(_lower_quartile(self._weights[measured]), shows, touches=len(runs_of(touched & clear)))

        excess = (self._weights - self._usual_weights)[measured & ~self._near_strokes]
        top_tenth = len(excess) * 9 // 10
        self.noise = float(np.partition(excess, top_tenth)[top_tenth]) if len(excess) else 0.0

    def restored(self, noise: float) -> Integers:
        """Return the flat indices of the strip's pixels that belong to the writing, and complete `seen`.

        `noise` is how much the line's weight may vary of itself.
        """
        kept: Mask = (self._strip > DARKER_TIMES * self._usual_peaks + DARKER_LEVELS) & self._clear
        along = self._along(noise)
        for start, end in along:
            kept[:, start:end] |= self._a_pen_deep(start, end)
        above, below = self._contacts
        for top, bottom in _pairs(above, below, height=len(kept)):
            _bridge(kept, top, bottom, self._pen.width)
            if self._goes_on(top, _ABOVE) and self._goes_on(bottom, _BELOW):
                self.seen.crossings.append(top[0])
            above = [run for run in above if run != top]
            below = [run for run in below if run != bottom]
        # The contacts that are left are strokes that end in the line. On a pale line they are already kept.
        for contact in above:
            self._keep_ending(kept, contact, along, from_above=True)
        for contact in below:
            self._keep_ending(kept, contact, along, from_above=False)
        return self._places[kept]

    def _keep_ending(
        self, kept: Mask, contact: tuple[int, int], along: Sequence[tuple[int, int]], *, from_above: bool
    ) -> None:
        """Mark in `kept` the end of a stroke that stops in a dark line, and note if the line may hide more of it.

        `contact` is the run of steps at which it meets the line, and `along` the stretches where a stroke was seen to
        lie on the line.
        """
        start, end = contact
        middle = (start + end) // 2
        if not self._is_dark(middle):
            return
        if end - start > ALONG * self._pen.width:
            kept[:, start:end] |= self._a_pen_deep(start, end)
        else:
            depth = round(self._pen.width) + 1
            rows = slice(None, depth) if from_above else slice(-depth, None)
            kept[rows, start:end] = True
        is_seen_on_line = any(first <= end and start <= last for first, last in along)
        if self._is_as_wide_as(HIDING, middle) and not is_seen_on_line:
            self._note_hidden(middle, row=0 if from_above else len(kept) - 1, reach=0)

    def _a_pen_deep(self, start: int, end: int) -> Mask:
        """Return which pixels, between two steps of the strip, are within a pen's width of a stroke's outer edge.

        The stroke is one that lies along the line.
        """
        pen = round(self._pen.width)
        half = self._band.half
        offsets = np.arange(-half - pen - 2, half + pen + 3)
        shades = self._band.sample(self._original, offsets, np.arange(start, end))
        way = 1 if shades[offsets < 0].sum() >= shades[offsets > 0].sum() else -1  # 1 if the stroke is mostly above
        stroke_on_top = shades[::way]
        outwards = stroke_on_top[len(offsets) // 2 :: -1] > self._writing.firm  # from the middle to that side
        first_paper = (~outwards).argmax(axis=0)
        reach = np.where(outwards.all(axis=0), 0, first_paper)  # a stem that goes on has no such edge
        past_middle = way * np.arange(-half - 1, half + 2)[:, None]  # for each row of the strip, away from the stroke
        return np.asarray(past_middle <= pen - reach)

    def _goes_on(self, run: Run, sign: int) -> bool:
        """Return whether a stroke reaches well away from the line, and has not merely overshot it."""
        depth = round(DEEP * self._pen.width)
        start, end = run
        steps = np.arange(max(start - depth, 0), min(end + depth, len(self._clear)))
        offset = sign * (self._band.half + depth)
        return bool(self._band.sample(self._writing.levels, np.array([offset]), steps).max() > self._writing.faint)

    def _is_as_wide_as(self, strokes: float, step: int) -> bool:
        """Return whether the line is at least so many stroke widths thick at a step."""
        return bool(self._usual_weights[step] >= strokes * self._pen.width * self._usual_peaks[step])

    def _is_dark(self, step: int) -> bool:
        """Return whether the line is so dark at a step that a stroke on it would not stand out."""
        return bool(DARKER_TIMES * self._usual_peaks[step] + DARKER_LEVELS > PEN_SHOWS * self._pen.darkness)

    def _along(self, noise: float) -> list[Run]:
        """Return the runs where a stroke lies on the line, which has more ink there than its `noise` explains.

        A long, heavy run that no stroke leads to is not returned, but noted as hidden.
        """
        excess = self._weights - self._usual_weights
        stroke_weight = self._pen.width * self._pen.darkness
        heavy = (excess > max(THICKER_NOISE * noise, THICKER_STROKE * stroke_weight)) & self._clear
        shortest = ALONG * self._pen.width
        along: list[Run] = []
        if heavy.sum() < shortest:
            return along
        without_gaps = ~_spread(~_spread(heavy, 1), 1)  # growing and then shrinking fills gaps of up to two steps
        hidden_excess = max(HIDDEN_STROKE * stroke_weight, HIDDEN_NOISE * noise)
        for start, end in runs_of(without_gaps):
            length = end - start
            if length < shortest + 2:
                continue
            # On a pale line the stroke is kept for its darkness, and a thick line varies too much to tell.
            if not self._is_dark(start) or self._is_as_wide_as(UNEVEN, start):
                continue
            if self._near_strokes[start:end].any():
                along.append((start, end))
            elif length > 2 * shortest and excess[start:end].mean() > hidden_excess:
                self._note_hidden(step=(start + end) // 2, row=len(self._strip) // 2, reach=length / 2)
        return along

    def _note_hidden(self, step: int, row: int, reach: float) -> None:
        """Note that a stroke may be hidden within `reach` pixels of a step and a row of the strip."""
        across = int(self._band.middle[step]) + row - len(self._strip) // 2
        x, y = (across, step) if self._band.upright else (step, across)
        self.seen.hidden.append(Hidden(x, y, reach))


def _lower_quartile(values: Floats) -> float:
    if not len(values):
        return 0.0
    rank = len(values) // 4
    return float(np.partition(values, rank)[rank])


def _usual(values: Floats | Integers, counted: Mask) -> Floats:
    """Return, for each step along a line, the median of the nearby `values` at the steps that `counted` marks."""
    steps = np.flatnonzero(counted)
    size = len(steps) // STRETCHES
    if size < SHORTEST_STRETCH:
        return np.full(len(values), np.median(values[steps]) if len(steps) else 0.0, np.float32)
    blocks = steps[: size * STRETCHES].reshape(STRETCHES, size)
    medians = np.partition(values[blocks], size // 2, axis=1)[:, size // 2]
    # A stroke can lie along most of one stretch, but not along its neighbours too.
    previous = np.r_[medians[1], medians[:-1]]
    following = np.r_[medians[1:], medians[-2]]
    median_of_three = np.sort([previous, medians, following], axis=0)[1]
    middle_steps = blocks[:, size // 2]
    return np.asarray(np.interp(np.arange(len(values)), middle_steps, median_of_three), np.float32)


def _pairs(above: list[Run], below: list[Run], height: int) -> list[tuple[Run, Run]]:
    """Pair each contact with the nearest on the other side of the strip, if one stroke could make both.

    `height` is the number of the strip's rows. `above` and `below` are the contacts on its two sides.
    """
    if not above or not below:
        return []
    top_starts, top_ends = np.array(above).T
    bottom_starts, bottom_ends = np.array(below).T
    # The steps between each contact above (rows) and each below (columns), which are negative if they overlap.
    gaps = np.maximum(top_starts[:, None] - bottom_ends, bottom_starts - top_ends[:, None])
    nearest = (gaps == gaps.min(axis=0)) | (gaps == gaps.min(axis=1, keepdims=True))
    is_pair = nearest & (gaps <= SLANT * height)
    return [(above[i], below[j]) for i, j in np.argwhere(is_pair).tolist()]


def _bridge(kept: Mask, top: Run, bottom: Run, stroke: float) -> None:
    """Draw into `kept` a stroke from one contact to the other, as wide as they are. `stroke` is the pen's width.

    Of a long contact, only the part nearest the other counts.
    """
    width = min(end - start for start, end in (top, bottom)) + round(stroke)

    def part_facing(contact: Run, other: Run) -> Run:
        """Return the `width` steps of a contact that are nearest to the other contact's middle."""
        start, end = contact
        centred = (sum(other) - width) // 2
        first = max(min(centred, end - width), start)
        return first, min(first + width, end)

    runs = np.linspace(part_facing(top, bottom), part_facing(bottom, top), len(kept)).round().astype(int)
    for row, (start, end) in zip(kept, runs, strict=True):
        row[start:end] = True
