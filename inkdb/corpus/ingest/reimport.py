"""Works out what is different this time in a source that was imported before."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.schema import edits, samples
from inkdb.corpus.history.keys import Identity
from inkdb.corpus.ingest.pending import PendingFile, PendingSample
from inkdb.files.archives import is_file
from inkdb.records import CUT_WITH, Reading, Reason

SAME_CUT = 0.6  # intersection over union from which two boxes on one scan are the same character
TOUCHING = 0.3  # share of the smaller box from which a new cut is in the way of a reviewed one
Stored = Row[Any]


class _BoxOverlap(NamedTuple):
    """The intersection of two boxes, as a share of their union and of the smaller one."""

    of_union: float
    of_smaller: float


_NO_OVERLAP = _BoxOverlap(0.0, 0.0)


@dataclass(eq=False)
class FileComparison:
    """A file's samples against those stored from it. `gone` are cuts of a page that are no longer made.

    `reviewed_gone` are such cuts that stay in use, and `moved` are the sources that the file was at another path.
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
    def only_evidence_differs(self) -> bool:
        """The scan, the layout and the options are as before, and no accepted character would get another label."""
        return self.same_options and all(
            pending.identity[1] == row.imported_writer
            and (pending.identity[2] == row.imported_label or "held" in (pending.imported_status, row.imported_status))
            for pending, row in self.changed
        )


def identity_of(row: Stored) -> Identity:
    return row.digest, row.imported_writer, row.imported_label


def compare(connection: Connection, file: PendingFile, earlier: Sequence[Row[Any]], taken: Set[int]) -> FileComparison:
    """Pair the file's samples with the stored ones. Those in `taken` are known to belong to another file."""
    ours = select(samples).where(samples.c.source_id.in_([source.id for source in earlier]))
    if file.reading.only_pages is not None:
        ours = ours.where(samples.c.page.in_(file.reading.only_pages))
    stored = connection.execute(ours.order_by(samples.c.imported_status == "rejected", samples.c.id)).all()
    pairs, incoming, stored = _pair(file.samples, stored, lambda pending: pending.identity, identity_of)
    stored = [row for row in stored if row.id not in taken]
    more, incoming, stored = _pair(incoming, stored, lambda pending: pending.identity[0], lambda row: row.digest)
    pairs += more
    result = FileComparison(file)
    same_scan = {source.id for source in earlier if source.sha256 == file.reading.sha256}
    if file.reading.scan is not None and (same_scan and (pairs or any(r.source_id in same_scan for r in stored))):
        on_scan = [row for row in stored if row.source_id in same_scan]
        more, result.recut, left = _pair_by_box(incoming, on_scan, 1 if file.reading.exact_boxes else SAME_CUT)
        pairs += more
        options = {(source.headers or {}).get(CUT_WITH) for source in earlier if source.id in same_scan}
        result.same_options = options == {file.reading.headers.get(CUT_WITH, "")} and not _was_cut_again(
            connection, same_scan
        )
        result.gone = [row for row in left if not row.reviews and row.imported_status != "rejected"]
        result.reviewed_gone = [row for row in left if row.reviews and row.imported_status != "rejected"]
        _hold_in_the_way(result.recut, [row for row in left if row.reviews])
    elif file.reading.scan is not None:
        result.rescanned = bool(incoming and stored)
    elif incoming:
        result.read_otherwise = sum(row.source_id in same_scan and row.status != "rejected" for row in stored)
    for pending, row in pairs:
        before = (row.imported_writer, row.imported_label, row.imported_status, row.imported_y_axis)
        same = before == (*pending.identity[1:], pending.imported_status, pending.y_axis)
        (result.same if same else result.changed).append((pending, row))
    result.moved = _moved(file.reading, earlier, {row.source_id for _, row in pairs}, result.differs)
    return result


def _moved(reading: Reading, earlier: Sequence[Stored], paired: Set[int], differs: bool) -> list[Stored]:
    """The earlier sources that this file has moved from. `paired` are the ids of those with samples found again.

    A mere copy leaves its samples with the file that is still there.
    """
    paths = {source.path for source in earlier if source.id in paired and source.path != reading.path}
    left = {path for path in paths if differs or not is_file(path)}
    here = {source.sha256 for source in earlier if source.path == reading.path}
    return list({s.sha256: s for s in earlier if s.path in left and s.sha256 not in here}.values())


def _was_cut_again(connection: Connection, source_ids: Set[int]) -> bool:
    """True if an update has changed how these sources were cut. A source keeps the options of its first import."""
    sample_ids = select(samples.c.id).where(samples.c.source_id.in_(source_ids))
    corrected = edits.c.field.in_(("imported_label", "imported_status")) & edits.c.subject_id.in_(sample_ids)
    return (
        connection.scalar(select(edits.c.change_id).where(edits.c.subject == "samples", corrected).limit(1)) is not None
    )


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
    pairs, unpaired = [], []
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
    return pending.found.place is None or _overlap(pending, row).of_union > 0


def _zoom(attributes: Mapping[str, str] | None) -> float:
    """The factor by which a sample's page was enlarged, or 1.

    A PDF with a coarse background is drawn finer than that, though not by every release.
    """
    try:
        return float((attributes or {}).get("zoom", 1)) or 1.0
    except ValueError:
        return 1.0


def _view_of(attributes: Mapping[str, str] | None) -> tuple[str | None, str | None, float]:
    """How a page was turned, inverted and enlarged. The same box in another view is another cut."""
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
    pairs, unpaired, left = [], [], list(stored)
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
        if row := next((row for row in reviewed if _overlap(pending, row).of_smaller >= TOUCHING), None):
            pending.status = "held"
            pending.reason = Reason("overlap", f"cut again, over sample {row.id}, which was already reviewed")
