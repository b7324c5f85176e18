"""Works out what is different this time in a source that was imported before.

A cut is a sample that was cut from a scan. A stored sample's `imported_` columns have what its file said last time, and
`reviews` counts the decisions on it. Its `imported_status` is "rejected" if it is retired: its page no longer gives it.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.schema import edits, samples
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.history.keys import Identity
from inkdb.corpus.ingest.pending import PendingFile, PendingSample
from inkdb.files.archives import is_file
from inkdb.records import CUT_WITH, Reading, Reason

SAME_CUT = 0.6  # intersection over union from which two boxes on one scan are the same character
TOUCHING = 0.3  # share of the smaller box from which a new cut is in the way of a reviewed one
Stored = Row[Any]  # a row of `samples`, or of `sources` for a file that has moved


class _BoxOverlap(NamedTuple):
    """The intersection of two boxes, as a share of their union and of the smaller one."""

    of_union: float
    of_smaller: float


_NO_OVERLAP = _BoxOverlap(0.0, 0.0)


@dataclass(eq=False)
class FileComparison:
    """A file's incoming samples, compared with the rows that were stored from it before.

    `same` and `changed` pair an incoming sample with its row. A pair is changed if its writer, label, status or y axis
    was read differently. `recut` are new cuts of a stored page, and `gone` are its cuts that are no longer made.
    `reviewed_gone` are such cuts that a person has decided on, and which keep that decision.

    `moved` are the file's rows of `sources` at a former path. `rescanned` says that a different scan was imported under
    its name, and `same_options` that a scan was cut with the same options as before.
    """

    file: PendingFile
    same: list[tuple[PendingSample, Stored]] = field(default_factory=list)
    changed: list[tuple[PendingSample, Stored]] = field(default_factory=list)
    recut: list[PendingSample] = field(default_factory=list)
    gone: list[Stored] = field(default_factory=list)
    reviewed_gone: list[Stored] = field(default_factory=list)
    moved: list[Stored] = field(default_factory=list)
    rescanned: bool = False
    same_options: bool = False
    read_otherwise: int = 0  # stored samples that the same bytes no longer give, while they give others

    @property
    def differs(self) -> bool:
        return bool(self.changed or self.recut or self.gone)

    @property
    def kept_ids(self) -> list[int]:
        """The ids of the cuts that are no longer made, and that a decision keeps in use."""
        return [row.id for row in self.reviewed_gone if row.status != "rejected"]

    @property
    def with_stored_key(self) -> list[PendingSample]:
        """The incoming samples whose row has the same content, writer and label, and so one of their keys."""
        return [pending for pending, row in (*self.same, *self.changed) if pending.identity == identity_of(row)]

    @property
    def only_evidence_differs(self) -> bool:
        """True if the scan, the layout and the options are as before, and no accepted character changes its label."""
        if not self.same_options:
            return False
        for pending, row in self.changed:
            _, writer, label = pending.identity
            is_or_was_held = "held" in (pending.imported_status, row.imported_status)
            if writer != row.imported_writer or (label != row.imported_label and not is_or_was_held):
                return False
        return True


def identity_of(row: Stored) -> Identity:
    return row.digest, row.imported_writer, row.imported_label


def compare(connection: Connection, file: PendingFile, earlier: Sequence[Row[Any]], taken: Set[int]) -> FileComparison:
    """Pair the file's samples with those stored from its `earlier` rows of `sources`, and say what differs.

    They are paired by identity (content, writer and label), then by content alone, and then on a scan by their boxes.
    `taken` are the ids of samples that are known to belong to another file. Those are paired only by identity.
    """
    stored = _stored_samples(connection, file.reading, earlier)
    same_bytes = {source.id for source in earlier if source.sha256 == file.reading.sha256}
    if file.reading.exact_boxes:
        unnumbered = [pending for pending in file.samples if not pending.is_numbered]
        on_picture = [row for row in stored if row.source_id in same_bytes]
        _read_exported_as_imported(connection, unnumbered, on_picture)
        _keep_writers(unnumbered, on_picture)
    # From each pairing on, `incoming` and `stored` are those that are still unpaired.
    pairs, incoming, stored = _pair(file.samples, stored, lambda pending: pending.identity, identity_of)
    stored = [row for row in stored if row.id not in taken]
    by_content, incoming, stored = _pair(
        incoming, stored, lambda pending: pending.packed.digest, lambda row: row.digest
    )
    pairs += by_content

    result = FileComparison(file)
    from_same_bytes = [row for row in stored if row.source_id in same_bytes]
    is_scan = file.reading.scan is not None
    if is_scan and same_bytes and (pairs or from_same_bytes):
        pairs += _compare_cuts(result, incoming, from_same_bytes)
        result.same_options = _has_same_options(connection, file.reading, earlier, same_bytes)
    elif is_scan:
        result.rescanned = bool(incoming and stored)
    elif incoming:
        result.read_otherwise = sum(row.status != "rejected" for row in from_same_bytes)

    for pending, row in pairs:
        _, writer, label = pending.identity
        before = (row.imported_writer, row.imported_label, row.imported_status, row.imported_y_axis)
        if before == (writer, label, pending.imported_status, pending.y_axis):
            result.same.append((pending, row))
        else:
            result.changed.append((pending, row))
    paired_sources = {row.source_id for _, row in pairs}
    result.moved = _moved(file.reading, earlier, paired_sources, result.differs)
    return result


def _stored_samples(connection: Connection, reading: Reading, earlier: Sequence[Row[Any]]) -> Sequence[Stored]:
    """The samples of the `earlier` sources, on the pages that were read this time.

    They come in the order in which they are paired: retired ones last, and those of the file's own path before those
    of an identical file, which may have moved and need them.
    """
    query = select(samples).where(samples.c.source_id.in_([source.id for source in earlier]))
    if reading.only_pages is not None:
        query = query.where(samples.c.page.in_(reading.only_pages))
    rows = connection.execute(query).all()
    elsewhere = {source.id for source in earlier if source.path != reading.path}
    return sorted(rows, key=lambda row: (row.imported_status == "rejected", row.source_id in elsewhere, row.id))


def _read_exported_as_imported(
    connection: Connection, incoming: Sequence[PendingSample], stored: Sequence[Stored]
) -> None:
    """Give the exported boxes that have their sample's present label and writer the ones that it was imported with.

    Such a box only repeats what the corpus knows, so it is no correction.
    """
    by_id = {row.id: row for row in stored}
    exported = [
        (pending, by_id[sample_id]) for pending in incoming if (sample_id := pending.found.exported_id) in by_id
    ]
    labels = CLASSES.names_of(connection, (row.class_id for _, row in exported))
    writers = WRITERS.names_of(connection, (row.writer_id for _, row in exported))
    for pending, row in exported:
        _, writer, label = pending.identity
        is_as_stored = writer == writers.get(row.writer_id) and label == labels.get(row.class_id)
        if is_as_stored and _overlap(pending, row).of_union >= SAME_CUT:
            pending.read_as(row.imported_writer, row.imported_label)


def _keep_writers(incoming: Sequence[PendingSample], stored: Sequence[Stored]) -> None:
    """Give each incoming box that names no writer the writer of the stored box round the same character."""
    if not any(row.imported_writer for row in stored):
        return
    for pending in incoming:
        _, writer, label = pending.identity
        if writer:
            continue
        overlaps = [_overlap(pending, row).of_union for row in stored]
        greatest = max(overlaps)
        row = stored[overlaps.index(greatest)]
        if greatest >= SAME_CUT and row.imported_writer:
            pending.read_as(row.imported_writer, label)
            pending.writer_id = row.writer_id


def _compare_cuts(
    result: FileComparison, incoming: list[PendingSample], stored: list[Stored]
) -> list[tuple[PendingSample, Stored]]:
    """Pair a scan's `incoming` cuts with its `stored` ones by their boxes, and return the pairs.

    Those left over go into `recut`, `gone` and `reviewed_gone` of `result`. A new cut that overlaps a reviewed one
    among them is held.
    """
    least_overlap = 1 if result.file.reading.exact_boxes else SAME_CUT
    pairs, result.recut, left = _pair_by_box(incoming, stored, least_overlap)
    not_retired = [row for row in left if row.imported_status != "rejected"]
    if result.file.reading.incomplete:
        not_retired = [row for row in not_retired if _is_replaced(row, result.recut)]
    result.gone = [row for row in not_retired if not row.reviews]
    result.reviewed_gone = [row for row in not_retired if row.reviews]
    _hold_in_the_way(result.recut, [row for row in left if row.reviews])
    return pairs


def _is_replaced(row: Stored, recut: Sequence[PendingSample]) -> bool:
    """True if one of the new cuts in `recut` is of the same character as the stored `row`."""
    return any(_overlap(pending, row).of_union >= SAME_CUT for pending in recut)


def _has_same_options(
    connection: Connection, reading: Reading, earlier: Sequence[Row[Any]], source_ids: Set[int]
) -> bool:
    """True if the `earlier` sources with these ids were cut with the reading's options, and in no other way since."""
    # The header `CUT_WITH` is a digest of the layout and the options.
    options = {(source.headers or {}).get(CUT_WITH) for source in earlier if source.id in source_ids}
    return options == {reading.headers.get(CUT_WITH, "")} and not _was_cut_again(connection, source_ids)


def _moved(reading: Reading, earlier: Sequence[Stored], paired: Set[int], differs: bool) -> list[Stored]:
    """The `earlier` sources that this file has moved from.

    `paired` are the ids of the sources whose samples were found in it again. If the old path still exists, the file is
    a mere copy and has not moved, unless it `differs` from what was imported.
    """
    other_paths = {source.path for source in earlier if source.id in paired and source.path != reading.path}
    vacated = {path for path in other_paths if differs or not is_file(path)}
    hashes_here = {source.sha256 for source in earlier if source.path == reading.path}
    # A path can have only one source with each hash.
    by_hash = {source.sha256: source for source in earlier if source.path in vacated}
    return [source for sha256, source in by_hash.items() if sha256 not in hashes_here]


def _was_cut_again(connection: Connection, source_ids: Set[int]) -> bool:
    """True if an update has changed how these sources were cut. A source keeps the options of its first import."""
    sample_ids = select(samples.c.id).where(samples.c.source_id.in_(source_ids))
    corrected = edits.c.field.in_(("imported_label", "imported_status")) & edits.c.subject_id.in_(sample_ids)
    first_edit = select(edits.c.change_id).where(edits.c.subject == "samples", corrected).limit(1)
    return connection.scalar(first_edit) is not None


def _pair(
    incoming: Sequence[PendingSample],
    stored: Sequence[Stored],
    pending_key: Callable[[PendingSample], Hashable],
    stored_key: Callable[[Stored], Hashable],
) -> tuple[list[tuple[PendingSample, Stored]], list[PendingSample], list[Stored]]:
    """Pair incoming samples with stored ones that have the same key and, on a page, an overlapping box.

    Returns the pairs, the incoming samples left over, and the stored ones left over.
    """
    waiting = defaultdict(list)
    for row in stored:
        waiting[stored_key(row)].append(row)
    pairs = []
    unpaired = []
    for pending in incoming:
        # Identical samples within a file, such as two full stops, are told apart by where they are.
        rows = [row for row in waiting.get(pending_key(pending), ()) if _same_place(pending, row)]
        if rows:
            row = next((row for row in rows if row.position == pending.found.position), rows[0])
            waiting[pending_key(pending)].remove(row)
            pairs.append((pending, row))
        else:
            unpaired.append(pending)
    return pairs, unpaired, [row for rows in waiting.values() for row in rows]


def _same_place(pending: PendingSample, row: Stored) -> bool:
    """True if the two boxes overlap at all, or if the incoming sample is on no page."""
    return pending.found.place is None or _overlap(pending, row).of_union > 0


def _zoom(attributes: Mapping[str, str] | None) -> float:
    """The factor by which a sample's page was enlarged before it was cut, or 1.

    The page importer stores it in the attribute `zoom` when it draws a PDF finer than its coarse background picture.
    The sample's box is in those enlarged pixels. Not every version of inkdb enlarged such pages.
    """
    try:
        return float((attributes or {}).get("zoom", 1)) or 1.0
    except ValueError:
        return 1.0


def _view_of(attributes: Mapping[str, str] | None) -> tuple[str | None, str | None, float]:
    """The rotation, the ink's polarity and the zoom that a sample's page was cut with, from its attributes.

    The same box in another such view is another cut.
    """
    attributes = attributes or {}
    return attributes.get("rotation"), attributes.get("ink"), _zoom(attributes)


def _overlap(pending: PendingSample, row: Stored) -> _BoxOverlap:
    """How much an incoming sample's box overlaps a stored one's, at the stored one's zoom."""
    place = pending.found.place
    if place is None or row.page != place.page:
        return _NO_OVERLAP
    zoom = _zoom(row.attributes) / _zoom(pending.found.attributes)
    x, y, width, height = [side * zoom for side in place.box]
    shared_width = min(x + width, row.x + row.width) - max(x, row.x)
    shared_height = min(y + height, row.y + row.height) - max(y, row.y)
    if shared_width <= 0 or shared_height <= 0:
        return _NO_OVERLAP
    shared_area = shared_width * shared_height
    areas = (width * height, row.width * row.height)
    return _BoxOverlap(shared_area / (sum(areas) - shared_area), shared_area / min(areas))


def _pair_by_box(
    incoming: list[PendingSample], stored: list[Stored], least_overlap: float
) -> tuple[list[tuple[PendingSample, Stored]], list[PendingSample], list[Stored]]:
    """Pair incoming cuts with stored ones whose intersection over union is at least `least_overlap`.

    A stored cut that is still in use is preferred. Returns the pairs, the incoming samples left over, and the stored
    ones left over.
    """
    pairs = []
    unpaired = []
    left = list(stored)
    for pending in incoming:
        view = _view_of(pending.found.attributes)
        alike = [
            row for row in left if _overlap(pending, row).of_union >= least_overlap and _view_of(row.attributes) == view
        ]
        if alike:
            row = min(alike, key=lambda row: row.imported_status == "rejected")
            left.remove(row)
            pairs.append((pending, row))
        else:
            unpaired.append(pending)
    return pairs, unpaired, left


def _hold_in_the_way(incoming: list[PendingSample], reviewed: list[Stored]) -> None:
    """Hold each new cut that overlaps a sample that someone has reviewed."""
    for pending in incoming:
        for row in reviewed:
            if _overlap(pending, row).of_smaller >= TOUCHING:
                pending.status = "held"
                pending.reason = Reason("overlap", f"cut again, over sample {row.id}, which was already reviewed")
                break
