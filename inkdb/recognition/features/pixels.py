"""Features that are the pixels themselves, or counts of them. Ink is drawn first."""

from collections.abc import Sequence

import numpy as np

from inkdb.imaging.draw import picture
from inkdb.recognition.parts import Features
from inkdb.records import Floats, Glyph, Ink

BINS = 16  # of grey levels


class Pixels(Features, name="pixels"):
    """The 50×50 image, from 0 to 1."""

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        return np.stack([picture(sample).ravel() for sample in X]) / np.float32(255)


class StateSpace(Features, name="state-space"):
    """Lajish et al.'s point distribution: how often each grey level follows each other one, in the grey crop."""

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        """Return, for each sample, how often each pair of grey levels occurs in consecutive pixels, as a share."""
        rows = []
        for sample in X:
            grey = sample.crop if isinstance(sample, Glyph) else 255 - picture(sample)  # dark on light, either way
            levels = grey.ravel() // (256 // BINS)
            next_levels = np.roll(levels, -1)  # the last pixel is followed by the first
            pairs = levels * BINS + next_levels  # one number for each pair of levels
            rows.append(np.bincount(pairs, minlength=BINS * BINS) / len(levels))
        return np.array(rows, np.float32)
