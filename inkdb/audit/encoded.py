"""The glyph encoder's view of the surveyed samples. Each is encoded when a check first asks for it."""

import numpy as np

from inkdb.audit.survey import BLOCK, MOST_FITTED, Survey
from inkdb.corpus.query.columns import NONE
from inkdb.imaging.draw import pictures
from inkdb.imaging.encoder import EMBEDDING_SIZE, Encoded, Kind, encode
from inkdb.recognition.features.encoded import IMAGE_WEIGHT, INK_WEIGHT, encoder_pays
from inkdb.recognition.projections import MANY_CLASSES, PrincipalAxes
from inkdb.records import Floats, Integers, Progress

DIMS, MANY_CLASSES_DIMS = 160, 320


class Encodings:
    """`pays` says that the classes have few enough samples for all of them to be worth encoding."""

    def __init__(self, found: Survey, progress: Progress) -> None:
        self._found = found
        self._progress = progress
        self._known: dict[int, tuple[Floats, Floats]] = {}
        self._labelled = np.flatnonzero(found.facts.labels != NONE)
        self._classes = len(np.unique(found.facts.labels[self._labelled]))
        self.pays = encoder_pays(len(self._labelled), self._classes)

    def of(self, rows: Integers) -> Encoded:
        """The encoder's output for these rows of the survey. Each row is encoded only once."""
        new = [row for row in np.unique(rows).tolist() if row not in self._known]
        for start in range(0, len(new), BLOCK):
            self._progress("Encoding samples", start, len(new))
            block = new[start : start + BLOCK]
            encoded = encode(pictures(self._found.load(np.array(block))))
            self._known.update(zip(block, zip(*encoded, strict=True), strict=True))
        wanted = [self._known[row] for row in rows.tolist()]
        embeddings = np.array([embedding for embedding, _ in wanted], np.float32).reshape(-1, EMBEDDING_SIZE)
        kinds = np.array([kinds for _, kinds in wanted], np.float32).reshape(-1, len(Kind))
        return Encoded(embeddings, kinds)

    def shapes(self) -> Floats:
        """For labelled samples, the embedding and the survey's vector together, reduced. The other rows are zero."""
        weight = INK_WEIGHT if self._found.facts.is_ink[0] else IMAGE_WEIGHT
        both = np.hstack([self.of(self._labelled).embeddings, np.float32(weight) * self._found.vectors[self._labelled]])
        fitted = np.random.default_rng(0).permutation(len(both))[:MOST_FITTED]
        axes = PrincipalAxes(MANY_CLASSES_DIMS if self._classes >= MANY_CLASSES else DIMS).fit(both[fitted])
        shapes = np.zeros((len(self._found.facts), axes.axes_.shape[1]), np.float32)
        shapes[self._labelled] = axes.transform(both)
        return shapes
