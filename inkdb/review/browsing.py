"""A sorted list of samples that holds still while a person looks through it and decides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inkdb.api.corpus import Corpus
from inkdb.corpus.query import listing, orders
from inkdb.corpus.query.contents import batch_of
from inkdb.corpus.query.findings import flagged
from inkdb.corpus.query.values import among
from inkdb.corpus.review import context, decisions, labelling
from inkdb.corpus.review.staleness import refuse_changed_since, refuse_stale
from inkdb.errors import NotFoundError, UsageError
from inkdb.experiments.likeness import EmbeddingCache, by_likeness, embeddings_of
from inkdb.records import Change, Glyph, Ink, Integers, Sample
from inkdb.review.cards import Cards
from inkdb.review.maps import map_cells
from inkdb.review.suggestions import Suggester
from inkdb.text.names import some

ACTIONS = ("keep", "relabel", "take", "reject", "tag", "untag")
MOST_NAMED = 8  # ids in a change's summary
MOST_LABELS_NAMED = 3  # in a change's summary
# Limits in samples, so that the answer comes within seconds.
MOST_COMPARED = 30_000
MOST_MAPPED = 2000


@dataclass(frozen=True, eq=False)
class Tile:
    """A sample in a grid.

    `version` is the id of its last change, which a decision about it must name. It is `flagged` if the audit has a
    finding about it.
    """

    sample: Sample
    data: Ink | Glyph
    version: int
    flagged: bool


class Listing:
    """The samples that a query selected when it was made. A decision moves none of them, and takes none away.

    `groups` has each group's value and count, in order. Samples are shown as they are today, also a release's.

    `ids` are ordered by the field `group`, such as "class", then by `sort`, then by id.
    """

    def __init__(self, corpus: Corpus, query: str = "", *, sort: str = "id", group: str | None = None) -> None:
        self._corpus = corpus
        self._description = query.strip() or "everything"  # what the history calls all of the samples
        selection = corpus.select(query)
        self._filter = selection._today._filter  # reads a release's samples as they are now
        self.warnings = selection.warnings
        self.has_run = selection.has_run
        with corpus._database.read() as connection:
            self._as_of = labelling.newest_change(connection)  # the id of the last change that the list knows of
            self.ids, self.groups = orders.ordered(connection, self._filter, sort, group)

    def __len__(self) -> int:
        return len(self.ids)

    def put_nearest_first(self, sample_id: int, cache: EmbeddingCache | None = None) -> None:
        """Order the samples by their likeness to one, without groups. Call it before any are shown."""
        self._keep_at_most(MOST_COMPARED, "compared", keeping=sample_id)
        self.ids, _ = by_likeness(self._corpus._database, sample_id, self.ids, cache=cache)
        self.groups = []

    def lay_out(self, cache: EmbeddingCache | None = None) -> Integers:
        """Place the samples on a map, and return each one's column and row. The list then goes row by row."""
        self._keep_at_most(MOST_MAPPED, "on the map")
        cells = map_cells(embeddings_of(self._corpus._database, self.ids, cache=cache))
        order = np.lexsort(cells.T)  # by row, and then by column
        self.ids = self.ids[order]
        self.groups = []
        return cells[order]

    def _keep_at_most(self, most: int, use: str, keeping: int | None = None) -> None:
        """Cut the list down to a random `most` samples, among them the id `keeping`, and add a warning.

        `use` ends the warning's "Only 10 of the 20 samples are ...".
        """
        if (count := len(self.ids)) <= most:
            return
        ranks = np.random.default_rng(0).random(count)
        # The lowest ranks are kept, so this one always is.
        ranks[self.ids == keeping] = -1
        self.ids = np.sort(self.ids[np.argsort(ranks)[:most]])
        self._description = f"{most:,} chosen in a grid"
        warning = f"Only {most:,} of the {count:,} samples are {use}, drawn at random. Narrow the query to see all."
        self.warnings = (*self.warnings, warning)

    def tiles(self, start: int, count: int) -> list[Tile | None]:
        """Read up to `count` samples from the place `start` in the list. One that has been erased since is None."""
        ids = self.ids[start : start + count].tolist()
        with self._corpus._database.read() as connection:
            blocks = listing.blocks_of_ids(connection, ids, self._filter.run_id)
            samples = {sample.id: sample for block in blocks for sample in listing.samples_of(block)}
            data = dict(zip(samples, batch_of(connection, list(samples)), strict=True))
            versions = context.last_changes(connection, ids)
            doubted = context.matching(connection, ids, flagged())
        tiles = {i: Tile(sample, data[i], versions.get(i, 0), i in doubted) for i, sample in samples.items()}
        return [tiles.get(i) for i in ids]

    def cards(self, suggester: Suggester | None = None) -> Cards:
        """A reader of these samples' cards, with the predictions of the query's run."""
        return Cards(self._corpus._database, self._filter.run_id, suggester=suggester)

    def facets(self) -> dict[str, list[tuple[str | None, int]]]:
        """For the query as it matches now, the count of each class, writer, session, status and tag."""
        with self._corpus._database.read() as connection:
            return orders.facets(connection, self._filter)

    def decide(
        self, ranges: Sequence[tuple[int, int]], seen: Mapping[int, int], action: str, value: str = ""
    ) -> Change | None:
        """Apply one of `ACTIONS` to some samples, as one change. `value` is its label, tag or prediction's rank.

        Each of `ranges` is a start and an end in `ids`, as for a slice. `seen` has the version of each sample that was
        shown, by id. If one has changed since, or if someone else has changed one of the others since the list was
        made, it raises `ConflictError`. Tagging is not checked in this way.
        """
        chosen = np.zeros(len(self.ids), bool)
        for start, end in ranges:
            chosen[start:end] = True
        ids = self.ids[chosen].tolist()
        description = f"{len(ids):,} chosen in a grid"
        if len(ids) <= MOST_NAMED:
            description = f"id={','.join(map(str, ids))}"
        elif chosen.all():
            description = self._description
        wanted = set(ids)
        with self._corpus._database.write() as connection:
            if action not in ("tag", "untag"):
                refuse_stale(connection, {i: version for i, version in seen.items() if i in wanted})
                refuse_changed_since(connection, wanted - seen.keys(), self._as_of)
            change = self._apply(connection, ids, action, value, description)
        self._corpus._database.checkpoint()
        return change

    def _apply(self, connection: Any, ids: list[int], action: str, value: str, description: str) -> Change | None:
        """Carry out one of `ACTIONS` on the samples. `description` is what the history calls them.

        `value` is the label for "relabel", the tag for "tag" and "untag", and for "take" the rank of the prediction
        that becomes the label. A new label brings rejected samples back only if all the samples are rejected.
        """
        where = among(ids)
        if action == "keep":
            unlabelled = context.matching(connection, ids, decisions.UNLABELLED)
            if len(unlabelled) == len(ids):
                raise NotFoundError("There is no label to keep. Give one, or reject the sample.")
            return decisions.accept(connection, where, description)
        # Among others, a rejected sample is easily overlooked, and so it stays rejected.
        rejected: set[int] = set()
        if action in ("relabel", "take"):
            rejected = context.matching(connection, ids, decisions.REJECTED)
        restores = len(rejected) == len(ids)
        if action == "relabel":
            return decisions.relabel(connection, where, value, description, restore=restores)
        if action == "take":
            taking = [i for i in ids if restores or i not in rejected]
            labels = self._predicted(connection, taking, value)
            summary = f"relabel as {some(sorted(set(labels.values())), MOST_LABELS_NAMED)}: {description}"
            return decisions.settle(connection, labels, summary)
        if action == "reject":
            return decisions.reject(connection, where, description)
        if action in ("tag", "untag"):
            return decisions.tag(connection, where, value, description, remove=action == "untag")
        raise UsageError(f"A decision is one of {', '.join(ACTIONS)}, not '{action}'.")

    def _predicted(self, connection: Any, ids: list[int], rank: str) -> dict[int, str]:
        """Each sample's predicted label of a rank, which counts from "1". Raises `NotFoundError` if one has none."""
        labels = {}
        for block in listing.blocks_of_ids(connection, ids, self._filter.run_id):
            for sample_id, prediction in zip(block["id"], block["prediction"], strict=True):
                predicted = prediction.labels if prediction else ()
                ranked = {str(place): label for place, label in enumerate(predicted, 1)}
                if rank not in ranked:
                    raise NotFoundError(f"Sample {sample_id} has no prediction {rank} here. Name a run in the query.")
                labels[sample_id] = ranked[rank]
        return labels
