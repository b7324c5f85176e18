"""The glyph encoder's view of the surveyed samples. Each is encoded when a check first asks for it.

The encoder is a small network. For each picture it gives an embedding, which is a vector that describes the shape.
"""

import numpy as np

from inkdb.audit.survey import BLOCK, MOST_FITTED, Survey
from inkdb.corpus.query.columns import NONE
from inkdb.imaging.draw import pictures
from inkdb.imaging.encoder import EMBEDDING_SIZE, Encoded, Kind, encode
from inkdb.recognition.features.encoded import IMAGE_WEIGHT, INK_WEIGHT, encoder_pays
from inkdb.recognition.projections import MANY_CLASSES, PrincipalAxes
from inkdb.records import Floats, Integers, Progress

DIMS = 160  # that `shapes` are reduced to
MANY_CLASSES_DIMS = 320


class Encodings:
    """Encodes rows of a survey on demand, and remembers the results.

    `pays` says that the classes have few enough samples for all of them to be worth encoding.
    """

    def __init__(self, survey: Survey, progress: Progress) -> None:
        self._survey = survey
        self._progress = progress
        self._known: dict[int, tuple[Floats, Floats]] = {}  # by row: the embedding and the kinds
        self._labelled = np.flatnonzero(survey.facts.labels != NONE)
        self._classes = len(np.unique(survey.facts.labels[self._labelled]))
        self.pays = encoder_pays(len(self._labelled), self._classes)

    def of(self, rows: Integers) -> Encoded:
        """Return the embedding of each of these rows of the survey, and its confidence for each `Kind` of mark.

        Each row is encoded only once.
        """
        new = [row for row in np.unique(rows).tolist() if row not in self._known]
        for start in range(0, len(new), BLOCK):
            self._progress("Encoding samples", start, len(new))
            block = new[start : start + BLOCK]
            encoded = encode(pictures(self._survey.load(np.array(block))))
            outputs = zip(encoded.embeddings, encoded.kinds, strict=True)
            self._known.update(zip(block, outputs, strict=True))
        wanted = [self._known[row] for row in rows.tolist()]
        embeddings = np.array([embedding for embedding, _ in wanted], np.float32).reshape(-1, EMBEDDING_SIZE)
        kinds = np.array([kinds for _, kinds in wanted], np.float32).reshape(-1, len(Kind))
        return Encoded(embeddings, kinds)

    def shapes(self) -> Floats:
        """Return a vector for each row of the survey: its embedding and its survey vector, joined and reduced by PCA.

        Rows without a label are not encoded, and stay zero.
        """
        # How much the survey's vector counts beside the embedding.
        weight = INK_WEIGHT if self._survey.facts.is_ink[0] else IMAGE_WEIGHT
        rows = self._labelled
        both = np.hstack([self.of(rows).embeddings, np.float32(weight) * self._survey.vectors[rows]])
        fitted = np.random.default_rng(0).permutation(len(both))[:MOST_FITTED]
        dims = MANY_CLASSES_DIMS if self._classes >= MANY_CLASSES else DIMS
        axes = PrincipalAxes(dims).fit(both[fitted])
        shapes = np.zeros((len(self._survey.facts), axes.axes_.shape[1]), np.float32)
        shapes[rows] = axes.transform(both)
        return shapes
