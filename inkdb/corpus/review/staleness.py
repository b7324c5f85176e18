"""Refuses a decision about a sample that has changed since the person saw it."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.database import author
from inkdb.corpus.history import changes, imports
from inkdb.corpus.query import listing
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.values import among
from inkdb.corpus.review.context import CHANGES_THE_SAMPLE, last_changes
from inkdb.errors import ConflictError
from inkdb.text.names import counted, some
from inkdb.text.summaries import marked_summary


def refuse_stale(connection: Connection, versions: Mapping[int, int], *, blind: bool = False) -> None:
    """Raise a ConflictError if any of these samples was changed or erased after the person saw it.

    `versions` maps a sample's id to the id of its last change when it was shown, or to 0 if it had none. With `blind`,
    the message does not say who changed it or how, since that could sway a vote.
    """
    if not versions:
        return
    if listing.count(connection, Filter(among(versions))) < len(versions):
        raise ConflictError("The sample was erased meanwhile, so nothing was changed.")
    present = last_changes(connection, versions)
    stale = {}
    for sample_id, version in versions.items():
        last_change = present.get(sample_id, 0)
        if last_change != version:
            stale[sample_id] = last_change
    has_change_to_name = any(stale.values())
    if stale and (blind or not has_change_to_name):
        raise ConflictError("Not saved: the sample changed meanwhile. Decide again.")
    _refuse(connection, stale)


def refuse_changed_since(connection: Connection, ids: Collection[int], change_id: int) -> None:
    """Raise a ConflictError if someone else has changed one of the samples after `change_id`.

    This is for samples that were chosen without being shown. Tags and votes do not count as changes.
    """
    edits = schema.edits.c
    later = select(edits.subject_id, edits.change_id).join_from(schema.edits, schema.changes)
    later = later.where(edits.change_id > change_id, schema.changes.c.author != author(connection), CHANGES_THE_SAMPLE)
    _refuse(connection, {sample_id: number for sample_id, number in connection.execute(later) if sample_id in ids})


def _refuse(connection: Connection, stale: Mapping[int, int]) -> None:
    """Raise a ConflictError if any sample is stale. `stale` maps a sample's id to the change that altered it."""
    if not stale:
        return
    change = changes.change(connection, max(stale.values()))
    ids = [str(sample_id) for sample_id in sorted(stale)]
    which = f"sample {ids[0]}" if len(ids) == 1 else f"{counted(len(ids), 'sample')} ({some(ids, 5)})"
    summary = marked_summary(change.summary, from_elsewhere=change.id in imports.changes_from_elsewhere(connection))
    raise ConflictError(f"Not saved: {change.by} changed {which} meanwhile ({summary}). Decide again.")
