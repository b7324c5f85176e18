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
MOST_CENTRES = 1500  # of the kernel classifier
GAMMA = 0.7  # of the kernel
DIMS = 80  # that the features are reduced to
BLOCK = 500  # samples that are read at once
CHANGES_BEFORE_RELEARNING = 50
SMALL = 500  # samples: a model of fewer is learnt again after every change


class Suggester:
    """Suggests labels for a sample by its likeness to the corpus's labelled samples.

    It learns when it is first asked, which takes a few seconds. Threads may share it.
    """

    def __init__(self, corpus: Corpus) -> None:
        self._database = corpus._database
        self._lock = threading.Lock()
        self._model: Any = None
        self._learnt = 0  # samples
        self._as_of: int | None = None  # the id of the newest change when it last learnt

    def best(self, data: Ink | Glyph) -> tuple[tuple[str, float], ...]:
        """The likeliest labels with their confidences. There are none while the corpus has under two classes."""
        if (model := self.prepared()) is None:
            return ()
        # Both have one row, for this sample: the likeliest places in `classes_`, and their confidences.
        outputs, shares = model.best(model.features.transform([data]), TOP)
        class_ids = model.classifier.classes_[outputs[0]].tolist()
        with self._database.read() as connection:
            names = CLASSES.names_of(connection, class_ids)
        ranked = zip(class_ids, shares[0].tolist(), strict=True)
        return tuple((names[class_id], share) for class_id, share in ranked if class_id in names)

    def prepared(self) -> Any:
        """Return the model, learnt anew if the corpus has changed much. None while there are under two classes."""
        with self._lock, self._database.read() as connection:
            newest = labelling.newest_change(connection)
            changes_needed = 1 if self._learnt < SMALL else CHANGES_BEFORE_RELEARNING
            if self._as_of is None or newest - self._as_of >= changes_needed:
                self._model = self._learn(connection)
                self._as_of = newest
            return self._model

    def _learn(self, connection: Any) -> Any:
        """Fit a model to some of the labelled samples. None if they have under two classes."""
        from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
        from inkdb.recognition.features.directions import ImageGradients
        from inkdb.recognition.fitting import fit_all
        from inkdb.recognition.model import Model
        from inkdb.recognition.projections import reduction

        no_samples = among([])
        ids = labelling.some_labelled(connection, but=no_samples, most=MOST_LEARNT, only_ink=False)
        labels = sample_columns(connection, among(ids)).labels
        self._learnt = len(ids)
        if (classes := len(np.unique(labels))) < 2:
            return None
        features = ImageGradients()
        blocks = (batch_of(connection, ids[start : start + BLOCK]) for start in range(0, len(ids), BLOCK))
        vectors = np.concatenate([features.transform(block) for block in blocks])
        model = Model(features, (reduction(classes, DIMS),), KernelRidge(MOST_CENTRES, gamma=GAMMA))
        return fit_all([model], vectors, labels, np.array(ids))[0]
