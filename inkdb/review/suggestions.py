"""Labels to suggest where no run has a prediction, from a small model of the corpus's own samples."""

import threading
from typing import Any

import numpy as np

from inkdb.api.corpus import Corpus
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.columns import sample_columns
from inkdb.corpus.query.contents import batch_of
from inkdb.corpus.query.values import among
from inkdb.corpus.review import labelling
from inkdb.records import TOP, Glyph, Ink

MOST_LEARNT = 6000  # samples
MOST_CENTRES = 1500
DIMS = 80
BLOCK = 500
LEAST_NEWS = 50  # changes, after which it learns again
SMALL = 500  # samples: so few are learnt again after every change


class Suggester:
    """It learns when it is first asked, which takes a few seconds. Threads may share it."""

    def __init__(self, corpus: Corpus) -> None:
        self._database = corpus._database
        self._lock = threading.Lock()
        self._model: Any = None
        self._learnt = 0
        self._as_of: int | None = None

    def best(self, data: Ink | Glyph) -> tuple[tuple[str, float], ...]:
        """The likeliest labels with their confidences. There are none while the corpus has under two classes."""
        if (model := self.prepared()) is None:
            return ()
        outputs, shares = model.best(model.features.transform([data]), TOP)
        class_ids = model.classifier.classes_[outputs[0]].tolist()
        with self._database.read() as connection:
            names = CLASSES.names_of(connection, class_ids)
        return tuple(
            (names[own], share) for own, share in zip(class_ids, shares[0].tolist(), strict=True) if own in names
        )

    def prepared(self) -> Any:
        """The model, learnt anew if the corpus has changed much."""
        with self._lock, self._database.read() as connection:
            newest = labelling.newest_change(connection)
            patience = 1 if self._learnt < SMALL else LEAST_NEWS
            if self._as_of is None or newest - self._as_of >= patience:
                self._model, self._as_of = self._learn(connection), newest
            return self._model

    def _learn(self, connection: Any) -> Any:
        from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
        from inkdb.recognition.features.directions import ImageGradients
        from inkdb.recognition.fitting import fit_all
        from inkdb.recognition.model import Model
        from inkdb.recognition.projections import reduction

        ids = labelling.some_labelled(connection, among([]), MOST_LEARNT, only_ink=False)
        labels = sample_columns(connection, among(ids)).labels
        self._learnt = len(ids)
        if (classes := len(np.unique(labels))) < 2:
            return None
        features = ImageGradients()
        blocks = (batch_of(connection, ids[start : start + BLOCK]) for start in range(0, len(ids), BLOCK))
        vectors = np.concatenate([features.transform(block) for block in blocks])
        model = Model(features, (reduction(classes, DIMS),), KernelRidge(MOST_CENTRES, gamma=0.7))
        return fit_all([model], vectors, labels, np.array(ids))[0]
