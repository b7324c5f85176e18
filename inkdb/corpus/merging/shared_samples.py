"""Finds which of their samples we have already.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. Where the two are single
samples, each is a row of `_DESCRIBED`. A sample's key is a hash of its content's digest, its imported writer and label,
and its copy number.
"""

import os
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection, case, select

from inkdb.blobs import key_of
from inkdb.corpus.db.bulk import CHUNK
from inkdb.corpus.db.schema import originals, samples, sources
from inkdb.corpus.history.catalogs import CATALOGS
from inkdb.corpus.history.imports import writer_prefixes
from inkdb.corpus.upkeep.erased import Arrival, Erased

MOST_COPIES = 1000  # of one sample, among which its own number is looked for
# The values that a sample was first imported with, and the columns that they come from.
_FIRST = {"first_writer": "imported_writer", "first_label": "imported_label", "first_class": "class_id"}
# A sample that never changed has no originals, and still has those values.
_FIRST_COLUMNS = [
    case((originals.c.sample_id.is_(None), samples.c[name]), else_=originals.c[name]).label(label)
    for label, name in _FIRST.items()
]
# All that pairing needs to know of each sample.
_DESCRIBED = (
    select(*samples.c["id", "key", "digest", "position", "imported_writer", "imported_label"])
    .add_columns(*(catalog.link for catalog in CATALOGS), *sources.c["sha256", "path"], *_FIRST_COLUMNS)
    .select_from(samples.join(sources).outerjoin(originals))
    .order_by(samples.c.id)
)


class UnpairedSample(NamedTuple):
    """A sample of theirs that we lack: the key that it gets here, and the ids of its writer and session there."""

    key: bytes
    writer_id: int | None
    session_id: int | None


@dataclass(eq=False)
class SharedSamples:
    """Their samples, divided into those that we have and those that are new. Every id that is a key here is theirs.

    `same` maps their sample's id to ours, and `new` has the samples that we lack.

    `links[noun][their_id]` holds our ids of the writers, classes or sessions (`noun` is singular) that the paired
    samples of their row have here. `first_classes` does the same for the classes that samples were first imported into,
    where both sides imported the same label.

    `erased` has the new samples that we erased, each with its writer's id if that is the erased person, and otherwise
    None. `erased_names` are the names that the erased people's samples were imported with.
    """

    same: dict[int, int] = field(default_factory=dict)
    new: dict[int, UnpairedSample] = field(default_factory=dict)
    erased: dict[int, int | None] = field(default_factory=dict)
    erased_names: set[str] = field(default_factory=set)
    links: dict[str, dict[int, set[int]]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(set)))
    first_classes: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))

    def pair(self, theirs: Any, ours: Any) -> None:
        """Record that two rows of `_DESCRIBED` are one sample."""
        self.same[theirs.id] = ours.id
        for catalog in CATALOGS:
            their_id = getattr(theirs, catalog.link.name)
            our_id = getattr(ours, catalog.link.name)
            if their_id and our_id:
                self.links[catalog.noun][their_id].add(our_id)
        if theirs.first_class and ours.first_class and theirs.first_label == ours.first_label:
            self.first_classes[theirs.first_class].add(ours.first_class)


def pair_samples(theirs: Connection, ours: Connection, prefix: str) -> SharedSamples:
    """Pair their samples with ours, by key and then by origin. `prefix` goes before their writers' names."""
    shared = SharedSamples()
    for rows in theirs.execute(_DESCRIBED).partitions(CHUNK):
        keys = [_prefixed_key(row, prefix) for row in rows]
        alike = samples.c.key.in_({*keys, *(row.key for row in rows)})
        known = {row.key: row for row in ours.execute(_DESCRIBED.where(alike))}
        for row, key in zip(rows, keys, strict=True):
            if our_row := known.get(key) or known.get(row.key):
                shared.pair(row, our_row)
            else:
                shared.new[row.id] = UnpairedSample(key, row.writer_id, row.session_id)
    if shared.new:
        _pair_by_origin(theirs, ours, shared)
    if shared.new and (erased := Erased.read(ours)):
        _find_erased(theirs, erased, prefix, shared)
    return shared


def _find_erased(theirs: Connection, erasures: Erased, prefix: str, shared: SharedSamples) -> None:
    """Find which of their new samples were erased here, and fill in `shared.erased` and `shared.erased_names`.

    A writer's name is tried as it is, without any prefix that their merges gave it, and with this merge's `prefix`.
    """
    rows = {row.id: row for row in theirs.execute(_DESCRIBED) if row.id in shared.new}
    their_prefixes = writer_prefixes(theirs)
    arrivals = {}
    for row in rows.values():
        as_stored = {row.imported_writer, row.first_writer}
        plain = {name.removeprefix(start) for name in as_stored if name for start in their_prefixes}
        with_our_prefix = {prefix + name for name in as_stored | plain if name}
        names = as_stored | plain | with_our_prefix
        arrivals[row.id] = Arrival(digest=row.digest, sha256=row.sha256, writer=row.writer_id, names=names)
    erased_ids, erased_writers = erasures.among(arrivals)
    names_in_use = {row.imported_writer for row in rows.values()}
    for sample_id in sorted(erased_ids):
        row = rows[sample_id]
        if row.writer_id in erased_writers:
            shared.erased[sample_id] = row.writer_id
            # A name that was corrected may be someone else's, given by mistake. It is, if other samples still have it.
            corrected_names = {row.first_writer} - names_in_use
            shared.erased_names |= {row.imported_writer, *corrected_names} - {None}
        else:
            shared.erased[sample_id] = None


def _prefixed_key(row: Any, prefix: str) -> bytes:
    """Return the key that their sample `row` would have, had its writer's name been imported with the `prefix`."""
    if not prefix or row.imported_writer is None:
        return bytes(row.key)
    for copy in range(MOST_COPIES):
        if key_of(row.digest, row.imported_writer, row.imported_label, copy) == row.key:
            return key_of(row.digest, prefix + row.imported_writer, row.imported_label, copy)
    # The key does not follow from the sample's values, as in an anonymous copy.
    return key_of(row.key, prefix, label=None, copy=0)


def _pair_by_origin(theirs: Connection, ours: Connection, shared: SharedSamples) -> None:
    """Pair those of `shared.new` that we have under another key, and move them to `shared.same`.

    The same ink is one sample if it is at the same place of the same file, or was at first imported alike.
    """
    their_digests = theirs.execute(select(samples.c.id, samples.c.digest))
    digests = {digest for sample_id, digest in their_digests if sample_id in shared.new}
    unpaired = defaultdict(list)
    taken = set(shared.same.values())
    for row in ours.execute(_DESCRIBED):
        if row.digest in digests and row.id not in taken:
            unpaired[row.digest].append(row)
    if not unpaired:
        return
    for alike in (_same_place, _same_at_first):
        for row in theirs.execute(_DESCRIBED):
            if row.id not in shared.new:
                continue
            candidates = unpaired.get(row.digest, [])
            our_row = next((candidate for candidate in candidates if alike(row, candidate)), None)
            if our_row is not None:
                candidates.remove(our_row)
                del shared.new[row.id]
                shared.pair(row, our_row)


def _same_place(theirs: Any, ours: Any) -> bool:
    return bool(theirs.position == ours.position) and _same_file(theirs, ours)


def _same_at_first(theirs: Any, ours: Any) -> bool:
    """Whether two samples were first imported with one writer and label, and either was corrected since."""
    at_first = (theirs.first_writer, theirs.first_label)
    if at_first != (ours.first_writer, ours.first_label):
        return False
    return any((row.imported_writer, row.imported_label) != at_first for row in (theirs, ours))


def _same_file(theirs: Any, ours: Any) -> bool:
    """Whether two samples come from one file: by its bytes, or by its name if one side has edited it."""
    if theirs.sha256 != "" and theirs.sha256 == ours.sha256:
        return True
    return bool(os.path.basename(theirs.path) == os.path.basename(ours.path))
