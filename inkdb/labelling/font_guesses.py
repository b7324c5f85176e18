"""Suggests a declared class that has no sample yet, by how a font draws it."""

from collections.abc import Collection, Sequence

import numpy as np

from inkdb.imaging.fonts import draw_text
from inkdb.imaging.gradients import unit_rows
from inkdb.imaging.normalize import normalize
from inkdb.recognition.features.directions import ImageGradients
from inkdb.records import Glyph, Ink

MOST_CLASSES, LONGEST = 4000, 8  # a longer label is a name, and not the character
LEAST_LIKENESS = 0.3


def drawn(label: str) -> Glyph | None:
    if len(label) > LONGEST or (text := draw_text(label, 48)) is None:
        return None
    return Glyph(normalize(text[0]), 255 - text[0])


class FontGuesses:
    """Print and handwriting each lose their own mean, which leaves what tells their classes apart."""

    def __init__(self, labels: Sequence[str], handwriting: Sequence[Ink | Glyph]) -> None:
        glyphs = {label: glyph for label in labels[:MOST_CLASSES] if (glyph := drawn(label))}
        self.labels, self._features = list(glyphs) if len(glyphs) > 1 and handwriting else [], ImageGradients()
        if self.labels:
            printed = self._features.transform(list(glyphs.values()))
            self._printed = unit_rows(printed - printed.mean(axis=0))
            self._usual = self._features.transform(handwriting).mean(axis=0)

    def best(self, data: Sequence[Ink | Glyph], but: Collection[str]) -> str | None:
        """The class that these samples look most like, unless that is one of `but`."""
        if not self.labels:
            return None
        shape = unit_rows(self._features.transform(data).mean(axis=0, keepdims=True) - self._usual)[0]
        likeness = self._printed @ shape
        label = self.labels[int(np.argmax(likeness))]
        return label if likeness.max() >= LEAST_LIKENESS and label not in but else None
