"""Suggests a declared class that has no sample yet, by how a font draws it."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from inkdb.imaging.draw import pictures
from inkdb.imaging.encoder import encode
from inkdb.imaging.fonts import draw_text
from inkdb.imaging.gradients import unit_rows
from inkdb.imaging.normalize import normalize
from inkdb.records import Floats, Glyph, Ink

MOST_CLASSES = 4000
LONGEST = 8  # code points: a longer label is a name, and not the character
EM = 64  # pixels
LEAST_LIKENESS = 0.4  # the cosine between embeddings, from which a class is suggested


def drawn(label: str) -> Glyph | None:
    """The label as a glyph in a font. None if no font has it, or if it is a name such as `ka` or `042`."""
    is_name = len(label) > LONGEST or (label.isascii() and len(label) > 1)
    if is_name or (text := draw_text(label, EM)) is None:
        return None
    ink, _ = text  # a picture with the ink high, and its baseline
    return Glyph(image=normalize(ink), crop=255 - ink)  # a crop is dark on light


class FontGuesses:
    """Compares samples with labels as a font draws them. The attribute `labels` has those that can be drawn."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._glyphs: dict[str, Glyph] = {}
        for label in labels[:MOST_CLASSES]:
            if glyph := drawn(label):
                self._glyphs[label] = glyph
        self.labels = list(self._glyphs)

    @cached_property
    def _embeddings(self) -> Floats:
        """The encoder's embedding of each drawn label, as a row, in the order of `labels`."""
        return encode(pictures(list(self._glyphs.values()))).embeddings

    def best(self, data: Sequence[Ink | Glyph], but: Collection[str]) -> str | None:
        """The label that these samples look most like. None if that is one of `but`, or is not alike enough."""
        if all(label in but for label in self.labels):
            return None
        embeddings = encode(pictures(data)).embeddings
        mean_embedding = unit_rows(embeddings.sum(axis=0))
        likeness = self._embeddings @ mean_embedding  # cosines, since all have length 1
        label = self.labels[int(np.argmax(likeness))]
        return label if likeness.max() >= LEAST_LIKENESS and label not in but else None
