"""Follows up the merges of two writers or classes that one side has undone.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. Warnings for the user go
into `summary`.
"""

import json
from typing import NamedTuple

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import changes, edits
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.history.changes import DETAIL
from inkdb.corpus.merging.summary import MergeSummary

_undoing = changes.alias()
# The edits that merged a row into another, where the change was undone and has not been redone.
_UNDONE = (
    select(*edits.c["change_id", "subject_id", "new"], _undoing.c.uid.label("undo_uid"))
    .join_from(edits, changes)
    .join(_undoing, _undoing.c.id == changes.c.undone_by)
    .where(_undoing.c.undone_by.is_(None))
    .where(edits.c.field == "merged_into", edits.c.old == "null")  # as JSON: it was not merged before
    .order_by(edits.c.change_id)
)


class LentDetail(NamedTuple):
    """A detail that a writer had only while another writer was merged into them."""

    writer_id: int
    key: str
    value: str


def lent_details(corpus: Connection) -> dict[LentDetail, str]:
    """Map each detail that an undone merge of two writers had passed on to the uid of the undo."""
    lent = {}
    for merging in corpus.execute(_UNDONE.where(edits.c.subject == "writers")).all():
        passed_on = select(edits).where(
            edits.c.change_id == merging.change_id,
            edits.c.subject == "writers",
            edits.c.field.startswith(DETAIL),
            edits.c.old == "null",
        )
        for edit in corpus.execute(passed_on):
            detail = LentDetail(edit.subject_id, edit.field.removeprefix(DETAIL), json.loads(edit.new))
            lent[detail] = merging.undo_uid
    return lent


def warn_of_merges_undone(ours: Connection, last_change: int, summary: MergeSummary) -> None:
    """Warn of our merges of writers or classes that they have undone. Such an undo does not part the two here.

    `last_change` is the id of our newest change before theirs came.
    """
    newly_undone = _UNDONE.where(_undoing.c.id > last_change)
    for catalog in (WRITERS, CLASSES):
        table = catalog.table
        for edit in ours.execute(newly_undone.where(edits.c.subject == table.name)).all():
            row = ours.execute(select(table).where(table.c.id == edit.subject_id)).one()
            if row.merged_into == json.loads(edit.new):
                into = catalog.names_of(ours, [row.id])[row.id]
                summary.warn(
                    f"the merge of the {catalog.noun} '{row.name}' into '{into}' was undone there, but they stay one "
                    f"here. To do the same: inkdb undo {edit.change_id}"
                )


def warn_of_copied_merges(theirs: Connection, ours: Connection, prefix: str, summary: MergeSummary) -> None:
    """Warn of the writers and classes that they have parted again, and that came here as one, as in a partial copy.

    Our history has no edit that merged them, so no undo can part them. `prefix` goes before their writers' names.
    """
    for catalog in (WRITERS, CLASSES):
        table = catalog.table
        undone = _UNDONE.where(edits.c.subject == table.name).subquery()
        parted = select(table.c.name).where(table.c.id.in_(select(undone.c.subject_id)), catalog.listed)
        for name in theirs.scalars(parted.order_by(table.c.name)).all():
            row = catalog.row(ours, prefix + name if catalog is WRITERS else name)
            if row is None or row.merged_into is None:
                continue
            of_row = (edits.c.subject == table.name, edits.c.subject_id == row.id, edits.c.field == "merged_into")
            if ours.scalar(select(edits.c.change_id).where(*of_row).limit(1)) is None:
                into = catalog.names_of(ours, [row.id])[row.id]
                summary.warn(
                    f"the merge of the {catalog.noun} '{row.name}' into '{into}' was undone there, but they stay one "
                    f"here, so the samples of '{row.name}' are stored under '{into}'. They came here as one, and "
                    "cannot be parted. Merge this corpus into the other one, and go on with a new export of that."
                )
