"""Turns the differences in sources that came again into edits, keeping what people have decided since.

A `FileComparison` pairs a file's incoming samples with their rows of `samples`. Its `changed` pairs differ in label,
writer, status or y axis, and its `same` pairs do not. On a scan, `recut` are the new cuts, and `gone` and
`reviewed_gone` the stored cuts that are no longer made. The `imported_` columns have what the file said last time.

`NAMED_CLASS` and `NAMED_WRITER` are no columns. An edit of one only notes, for replay, which row the file now names.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from sqlalchemy import Connection

from inkdb.corpus.history.catalogs import CLASSES, WRITERS, CatalogTable
from inkdb.corpus.history.changes import NAMED_CLASS, NAMED_WRITER, Edit, edits_to
from inkdb.corpus.ingest.pending import PendingSample
from inkdb.corpus.ingest.reimport import FileComparison, Stored
from inkdb.records import Reason, reason_columns
from inkdb.text.names import counted

_NO_LONGER_CUT = {
    "imported_status": "rejected",
    **reason_columns(Reason("retired", "its page was cut again without it")),
}
RETIRED = {"status": "rejected", **_NO_LONGER_CUT}


def describe(comparison: FileComparison) -> str:
    """A phrase for a message on how the file differs from its earlier import, with one sample as an example."""
    if not comparison.changed:
        return f"cut otherwise ({len(comparison.recut):,} new characters, {len(comparison.gone):,} no longer found)"
    pending, row = comparison.changed[0]
    _, writer, label = pending.identity
    compared = (
        ("label", row.imported_label, label),
        ("writer", row.imported_writer, writer),
        ("y axis", row.imported_y_axis, pending.y_axis),
        ("status", row.imported_status, pending.imported_status),
    )
    what, old, new = next((what, old, new) for what, old, new in compared if old != new)
    before = "none" if old is None else f"'{old}'"
    after = "none" if new is None else f"'{new}'"
    return (
        f"with other values for {counted(len(comparison.changed), 'sample')} "
        f"(the {what} of sample {row.id} was {before} and is now {after})"
    )


def overruled(comparisons: Sequence[FileComparison]) -> list[int]:
    """The samples whose corrected label is not applied, because a person has decided theirs."""
    changed = (pair for comparison in comparisons for pair in comparison.changed)
    return [row.id for pending, row in changed if _decided(row) and pending.found.label != row.imported_label]


def emptied(comparisons: Sequence[FileComparison]) -> int:
    """How many samples come without the label or the writer that they had. Held ones are reported as held instead."""
    count = 0
    for comparison in comparisons:
        for pending, row in comparison.changed:
            _, writer, label = pending.identity
            lost_writer = row.imported_writer and not writer
            lost_label = row.imported_label and not label
            if (lost_writer or lost_label) and not pending.found.held:
                count += 1
    return count


def _decided(row: Stored) -> bool:
    """True if a person gave the sample its label, or accepted it."""
    was_accepted = row.reviews and row.class_id and row.status == "ok"
    return bool(row.labelled_by == "person" or was_accepted)


def facts_of(connection: Connection, comparisons: Sequence[FileComparison]) -> list[Edit]:
    """The edits that bring the imported values of stored samples, and the paths of moved files, up to date.

    A class or a writer that is new gets its row here. `replay.with_effects` adds what follows from the edits for
    labels, statuses and writers.
    """
    id_of = cache(partial(_unmerged_id, connection))
    corrections = []
    for comparison in comparisons:
        is_read_whole = not comparison.file.reading.incomplete
        for pending, row in (*comparison.changed, *comparison.same):
            _, writer, label = pending.identity
            corrections += edits_to(row, _as_imported(pending, row, renumber=is_read_whole))
            if label != row.imported_label:
                class_id = label and id_of(CLASSES, label)
                corrections.append(Edit("samples", row.id, NAMED_CLASS, class_id, class_id))
            if writer != row.imported_writer:
                writer_id = writer and id_of(WRITERS, writer)
                corrections.append(Edit("samples", row.id, NAMED_WRITER, writer_id, writer_id))
        for row in (*comparison.gone, *comparison.reviewed_gone):
            corrections += edits_to(row, _NO_LONGER_CUT)
        corrections += [
            Edit("sources", row.id, "path", row.path, comparison.file.reading.path) for row in comparison.moved
        ]
    return corrections


def _unmerged_id(connection: Connection, catalog: CatalogTable, name: str) -> int:
    """The id of the name's own row, even if that is merged into another: the merge may be undone."""
    row = catalog.row(connection, name)
    return int(row.id) if row else catalog.ensure(connection, name)


def _as_imported(pending: PendingSample, row: Stored, *, renumber: bool) -> dict[str, Any]:
    """The values, by column, that record how the stored sample `row` was read this time.

    Without `renumber`, it keeps its position, row and column: those are wrong while a neighbour cannot be read.
    """
    found = pending.found
    _, writer, _ = pending.identity
    wanted: dict[str, Any] = {
        "imported_label": found.label,
        "imported_writer": writer,
        "imported_status": pending.imported_status,
        "imported_y_axis": pending.y_axis,
        "attributes": dict(found.attributes) or None,
        "asked": list(found.asked) or None,
    }
    if found.held or row.imported_status != "ok":
        wanted |= reason_columns(found.held)
    if renumber:
        wanted["position"] = found.position
    if renumber and found.place:
        wanted |= {"row": found.place.row, "column": found.place.column}
    return wanted
