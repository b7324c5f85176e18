"""The samples that are worked on at one time, with some that have labels to learn from.

A sample waits if it matches the query, is not rejected, and has no label or one that nobody has reviewed. The planner
chooses which of those to show next. It knows samples by their rows, and classes by their ids, with 0 for none.
"""

import math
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

MOST_WAITING = 30_000  # samples in a pool
MOST_LABELLED = 12_000  # more, to learn from
LEAST_CLASSES = 50  # that are assumed, since most may not have been found yet
DIRECTIONS_WEIGHT = 0.5  # beside the embedding
SMOOTHING_NEIGHBOURS = 3
LEAST_SMOOTHED = 100  # samples
DIMS = 200  # principal axes that the features are reduced to
BLOCK = 500  # samples that are read at once
FITTED_BLOCKS = 8  # that the axes are found from
LEAST_REDUCED = 3  # samples: fewer keep their features as they are
MANY_IDS = 2000  # above which ids are looked up by sorting


@dataclass(eq=False)
class Pool:
    """The samples that one planner works on, and what keeps it in step with the corpus."""

    ids: Integers  # of the sample in each of the planner's rows, in rising order
    planner: Planner
    where: Where  # selects the samples to label
    last_change: int  # the newest that the planner knows of
    is_all: bool  # no samples wait outside the pool

    def rows_of(self, ids: list[int]) -> Integers:
        """The planner's rows for those of these samples that are in the pool, in ascending order."""
        return np.flatnonzero(np.isin(self.ids, ids, kind="sort" if len(ids) > MANY_IDS else None))

    def catch_up(self, connection: Any) -> None:
        """Tell the planner of every sample that has changed since it was last told."""
        newest = labelling.newest_change(connection)
        if newest != self.last_change:
            changed = labelling.changed_since(connection, self.last_change)
            self.refresh(connection, self.rows_of(list(changed)))
        self.last_change = newest

    def refresh(self, connection: Any, rows: Integers) -> None:
        """Read again whether the samples in some rows wait, and their classes, and tell the planner."""
        ids = self.ids[rows].tolist()
        states = labelling.states(connection, ids, self.where)
        erased = (False, 0)  # a state is whether the sample waits, and its class's id or 0
        pairs = [states.get(i, erased) for i in ids]
        waits, labels = np.array(pairs, int).reshape(-1, 2).T  # the reshape is for when there are no rows
        self.planner.update(rows, waits, labels)


def load_pool(database: Database, where: Where, aside: list[int], size: int, progress: Progress) -> Pool | None:
    """Read samples that wait under `where`, with some that have labels, and fit a planner to them.

    Returns None if nothing waits but the ids in `aside`. `size` is the most samples on a screen.
    """
    with database.read() as connection:
        last_change = labelling.newest_change(connection)
        waiting = labelling.some_waiting(connection, where & ~among(aside), MOST_WAITING)
        if not waiting:
            return None
        columns = sample_columns(connection, among(waiting))
        is_ink = bool(columns.is_ink.all())
        labelled = labelling.some_labelled(connection, where, MOST_LABELLED, only_ink=is_ink)
        columns = columns.joined(sample_columns(connection, among(labelled)))
        part = _feature_part(len(columns), len(CLASSES.names(connection)), is_ink)
        features = _features(connection, columns.ids, part, progress)
    if isinstance(part, GlyphEncoder):  # as an `InkEncoder` is too
        features = _smoothed(features, progress)
    waits = np.isin(columns.ids, waiting)
    is_unlabelled = columns.labels == NONE
    labels = np.where(waits | is_unlabelled, 0, columns.labels)  # a label that still waits is not learnt from
    planner = Planner(features, labels, waits, columns.writers, size)
    return Pool(columns.ids, planner, where, last_change, is_all=len(waiting) < MOST_WAITING)


def _feature_part(samples: int, classes: int, is_ink: bool) -> Features:
    """Choose what turns samples into features, given how many `samples` and known `classes` there are.

    It is the encoder, except for many pen traces of few classes, which get the cheaper direction features. `is_ink`
    says that all the samples are pen traces.
    """
    if is_ink and not encoder_pays(samples, max(classes, LEAST_CLASSES)):
        return InkDirections()
    if is_ink:
        return InkEncoder(directions=DIRECTIONS_WEIGHT)
    return GlyphEncoder(directions=DIRECTIONS_WEIGHT)


def _smoothed(features: Floats, progress: Progress) -> Floats:
    """Move each sample's row of `features` half-way to the mean of its nearest others.

    One label then says more about the samples that have none yet. Too few samples are returned as they are.
    """
    if len(features) < LEAST_SMOOTHED:
        return features
    neighbours = neighbours_of(unit_rows(features), np.arange(len(features)), progress).indices
    nearest = neighbours[:, :SMOOTHING_NEIGHBOURS]  # a row for each sample, with the nearest first
    smoothed: Floats = (features + features[nearest].mean(axis=1)) / 2
    return smoothed


def _features(connection: Any, ids: Integers, part: Features, progress: Progress) -> Floats:
    """Compute the samples' features with `part`, and return them on their principal axes, a row for each of `ids`.

    The axes are found from the first few blocks, each of which is spread over all the samples.
    """
    count = math.ceil(len(ids) / BLOCK)  # of blocks

    def block(number: int) -> Floats:
        """The features of every `count`th sample, starting at the place `number` in `ids`."""
        progress("Reading samples", min(number * BLOCK, len(ids)), len(ids))
        return part.transform(batch_of(connection, ids[number::count].tolist()))

    first = [block(number) for number in range(min(count, FITTED_BLOCKS))]
    if len(ids) < LEAST_REDUCED:
        return first[0]
    axes = PrincipalAxes(DIMS).fit(np.concatenate(first))
    reduced = np.empty((len(ids), axes.axes_.shape[1]), np.float32)
    for number in range(count):
        features = first[number] if number < len(first) else block(number)
        reduced[number::count] = axes.transform(features)
    return reduced
