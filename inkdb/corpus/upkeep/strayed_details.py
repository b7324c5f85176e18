"""Forgets an erased writer's details where merges of corpora had for a time given them to another writer.

That happens when two namesakes are taken for one person and then parted, or when a merge of two writers is undone.
`row_ids` are the erased writer's rows of the writers table.
"""

import json
from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import changes, edits, import_details, imports, writers
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import DETAIL
from inkdb.corpus.history.imports import MERGE
from inkdb.corpus.query.values import among

_COMMON = (*WRITERS.usual_details, "consent")  # many writers have the same values of these
_OF_DETAILS = (edits.c.subject == "writers", edits.c.field.startswith(DETAIL))


def forget_strayed_details(connection: Connection, row_ids: Sequence[int]) -> None:
    """Delete the erased writer's details from what merges recorded about other writers, who do not have them now.

    Call it while the writer's rows and history are still there.
    """
    personal = _personal_details(connection, row_ids)
    if not personal:
        return
    others = connection.execute(select(*writers.c["id", "details"]).where(~among(row_ids, writers.c.id)))
    # By other writer: those of the details that are not theirs too.
    strayed = {row.id: personal - row.details.items() for row in others}
    _forget_edits(connection, strayed)
    _forget_notes(connection, strayed)


def _personal_details(connection: Connection, row_ids: Sequence[int]) -> set[tuple[str, str]]:
    """Each key and value that the writer has or had, apart from the common details."""
    details: set[tuple[str, str]] = set()
    for present in connection.scalars(select(writers.c.details).where(among(row_ids, writers.c.id))):
        details.update(present.items())
    for edit in connection.execute(select(edits).where(*_OF_DETAILS, among(row_ids, edits.c.subject_id))):
        details.add((edit.field.removeprefix(DETAIL), json.loads(edit.old)))
    return {(key, value) for key, value in details if key not in _COMMON and value is not None}


def _forget_edits(connection: Connection, strayed: dict[int, set[tuple[str, str]]]) -> None:
    """Delete the edits that gave a writer one of their `strayed` details or took it away, if only merges did so."""
    concerned = defaultdict(list)
    for edit in connection.execute(select(edits, changes.c.kind).join_from(edits, changes).where(*_OF_DETAILS)):
        key = edit.field.removeprefix(DETAIL)
        for value in (edit.old, edit.new):
            if (key, json.loads(value)) in strayed.get(edit.subject_id, ()):
                concerned[edit.subject_id, key, value].append(edit)
    for history in concerned.values():
        if all(edit.kind == MERGE for edit in history):
            for edit in history:
                connection.execute(edits.delete().filter_by(change_id=edit.change_id, step=edit.step))


def _forget_notes(connection: Connection, strayed: dict[int, set[tuple[str, str]]]) -> None:
    """Take each writer's `strayed` details out of the notes of what the other side of a merge had for them."""
    merges = select(imports.c.id).where(imports.c.format == MERGE)
    for note in connection.execute(select(import_details).where(import_details.c.import_id.in_(merges))).all():
        unwanted = strayed.get(note.writer_id, ())
        details = {key: value for key, value in note.details.items() if (key, value) not in unwanted}
        if details != note.details:
            filled = [key for key in note.filled if key in details]
            update = import_details.update().filter_by(import_id=note.import_id, writer_id=note.writer_id)
            connection.execute(update.values(details=details, filled=filled))
