"""Features from the glyph encoder, and the rule for where they are worth their time."""

from collections.abc import Sequence

import numpy as np

from inkdb.imaging.draw import pictures
from inkdb.imaging.encoder import VERSION, encode
from inkdb.recognition.features.directions import ImageGradients, InkDirections
from inkdb.recognition.parts import Features
from inkdb.records import Floats, Glyph, Ink

FEW_EACH = 300  # samples of a class: with more, the encoder gained little on validation writers
MOST_ENCODED = 200_000  # samples
IMAGE_WEIGHT = 0.8  # of direction maps, beside the embedding
INK_WEIGHT = 0.7


def encoder_pays(samples: int, classes: int) -> bool:
    """True if the encoder is worth its time for a training part of this size.

    Direction maps do nearly as well once a class has many samples, in a fraction of the time.
    """
    return samples < min(FEW_EACH * classes, MOST_ENCODED)


class GlyphEncoder(Features, name="glyph-encoder"):
    """The encoder's embedding. Ink is drawn first. Direction maps go beside it, at the weight `directions`.

    `version` picks the encoder's weights, and `copies` is the number of distorted copies of each training sample.
    """

    def __init__(self, version: int = VERSION, directions: float = 0.0, copies: int = 0) -> None:
        self.version = version
        self.directions = directions
        self.copies = copies

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        encoded = encode(pictures(X), version=self.version).embeddings
        return self._joined(encoded, self._direction_maps().transform(X)) if self.directions else encoded

    def distorted(self, X: Sequence[Ink | Glyph], shapes: Floats) -> Floats:
        """As `transform`, with each sample put through its own 2×2 matrix in `shapes`."""
        encoded = encode(pictures(X), shapes, self.version).embeddings
        return self._joined(encoded, self._direction_maps().distorted(X, shapes)) if self.directions else encoded

    def _direction_maps(self) -> Features:
        """The part that computes the direction maps."""
        return ImageGradients(grid=8, aspect=0.7)

    def _joined(self, encoded: Floats, direction_maps: Floats) -> Floats:
        return np.hstack([encoded, np.float32(self.directions) * direction_maps])


class InkEncoder(GlyphEncoder, name="ink-encoder"):
    """As `GlyphEncoder`, with the direction maps of the pen's own path, which a picture does not show."""

    needs_ink = True

    def _direction_maps(self) -> Features:
        return InkDirections(grid=7, aspect=0.5, jumps=0.4, trajectory=0.2)
