"""The samples that are worked on at one time, with some that have labels to learn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from inkdb.audit.neighbours import neighbours_of
from inkdb.corpus.db.database import Database
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.columns import NONE, sample_columns
from inkdb.corpus.query.contents import batch_of
from inkdb.corpus.query.values import Where, among
from inkdb.corpus.review import labelling
from inkdb.imaging.gradients import unit_rows
from inkdb.labelling.planner import Planner
from inkdb.recognition.features.directions import InkDirections
from inkdb.recognition.features.encoded import GlyphEncoder, InkEncoder, encoder_pays
from inkdb.recognition.parts import Features
from inkdb.recognition.projections import PrincipalAxes
from inkdb.records import Floats, Integers, Progress

MOST_WAITING, MOST_LABELLED = 30_000, 12_000
LEAST_CLASSES = 50  # that are assumed, since most may not have been found yet
DIRECTIONS_WEIGHT = 0.5  # beside the embedding
SMOOTHING_NEIGHBOURS, LEAST_SMOOTHED = 3, 100  # samples
DIMS, BLOCK, FITTED_BLOCKS = 200, 500, 8


@dataclass(eq=False)
class Pool:
    """The planner's rows are those of `ids`. It knows of the change `seen`. With `is_all`, no others wait."""

    ids: Integers
    planner: Planner
    where: Where
    seen: int
    is_all: bool

    def rows_of(self, ids: list[int]) -> Integers:
        return np.flatnonzero(np.isin(self.ids, ids, kind="sort" if len(ids) > 2000 else None))

    def catch_up(self, connection: Any) -> None:
        newest = labelling.newest_change(connection)
        if newest != self.seen:
            self.refresh(connection, self.rows_of(list(labelling.changed_since(connection, self.seen))))
        self.seen = newest

    def refresh(self, connection: Any, rows: Integers) -> None:
        ids = self.ids[rows].tolist()
        found = labelling.states(connection, ids, self.where)
        self.planner.update(rows, *np.array([found.get(i, (False, 0)) for i in ids], int).reshape(-1, 2).T)


def load_pool(database: Database, where: Where, aside: list[int], size: int, progress: Progress) -> Pool | None:
    """None if nothing waits but what is set `aside`."""
    with database.read() as connection:
        seen = labelling.newest_change(connection)
        if not (waiting := labelling.some_waiting(connection, where & ~among(aside), MOST_WAITING)):
            return None
        facts = sample_columns(connection, among(waiting))
        is_ink = bool(facts.is_ink.all())
        labelled = labelling.some_labelled(connection, where, MOST_LABELLED, only_ink=is_ink)
        facts = facts.joined(sample_columns(connection, among(labelled)))
        part = _feature_part(len(facts), len(CLASSES.names(connection)), is_ink)
        features = _features(connection, facts.ids, part, progress)
    if isinstance(part, GlyphEncoder):
        features = _smoothed(features, progress)
    waits = np.isin(facts.ids, waiting)
    planner = Planner(features, np.where(waits | (facts.labels == NONE), 0, facts.labels), waits, facts.writers, size)
    return Pool(facts.ids, planner, where, seen, len(waiting) < MOST_WAITING)


def _feature_part(samples: int, classes: int, is_ink: bool) -> Features:
    """The encoder, except for many pen traces that are not known to be of many classes."""
    if is_ink and not encoder_pays(samples, max(classes, LEAST_CLASSES)):
        return InkDirections()
    return (InkEncoder if is_ink else GlyphEncoder)(directions=DIRECTIONS_WEIGHT)


def _smoothed(features: Floats, progress: Progress) -> Floats:
    """Each sample moved half-way to its nearest others, so that one label says more of those that have none yet."""
    if len(features) < LEAST_SMOOTHED:
        return features
    nearest = neighbours_of(unit_rows(features), np.arange(len(features)), progress).indices[:, :SMOOTHING_NEIGHBOURS]
    smoothed: Floats = (features + features[nearest].mean(axis=1)) / 2
    return smoothed


def _features(connection: Any, ids: Integers, features: Features, progress: Progress) -> Floats:
    """The axes are found from blocks that are spread over all the samples."""
    count = -(-len(ids) // BLOCK)

    def block(number: int) -> Floats:
        progress("Reading samples", min(number * BLOCK, len(ids)), len(ids))
        return features.transform(batch_of(connection, ids[number::count].tolist()))

    first = [block(number) for number in range(min(count, FITTED_BLOCKS))]
    if len(ids) < 3:
        return first[0]
    axes = PrincipalAxes(DIMS).fit(np.concatenate(first))
    found = np.empty((len(ids), axes.axes_.shape[1]), np.float32)
    for number in range(count):
        found[number::count] = axes.transform(first[number] if number < len(first) else block(number))
    return found
