"""Takes back what a retracted import or merge did to the history, and so to older samples.

`number` is the id of that import or merge, `entry` is its record, and `changed` are the older samples that it edited.
A sample's event is what one change did to it, and the event's `steps` are that change and then its undos and redos.
"""

import json
from collections.abc import Sequence

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import changes, edits
from inkdb.corpus.history.changes import Edit, apply_edits, current_values
from inkdb.corpus.history.imports import Import, added_in
from inkdb.corpus.history.replay import Replay, histories, is_set_directly, is_tag
from inkdb.corpus.history.undo import IN_FORCE, undo
from inkdb.corpus.query.values import among


def undo_corrections(connection: Connection, entry: Import, changed: Sequence[int]) -> None:
    """Undo what the import changed in the older samples `changed`, and in the paths of files.

    `import --update` and `recut` are in the history, so that their undo reaches other corpora too.
    """
    standing: set[int] = set()
    for history in histories(connection, changed):
        standing |= {event.steps[-1].change for event in history.in_force if event.steps[0].change in entry.changes}
    for change_id in sorted(standing, reverse=True):
        undo(connection, change_id, keep_later=True)
    moving = select(edits.c.change_id).join(changes).where(edits.c.import_id == entry.id, IN_FORCE).distinct()
    for change_id in connection.scalars(moving.where(edits.c.subject == "sources")).all():
        undo(connection, change_id, keep_later=True)


def reassign_undone(connection: Connection, number: int, changed: Sequence[int]) -> None:
    """Keep the edits that the merge brought, where their change was undone or redone since by something else.

    They take the `import_id` of that last undo or redo, which is None if a person made it here. So they are not deleted
    with the merge's other edits.
    """
    for history in list(histories(connection, changed)):
        for event in history.events:
            *earlier, last = event.steps
            brought = [step.change for step in earlier if step.import_id == number]
            if brought and last.import_id != number:
                update = edits.update().where(
                    edits.c.subject == "samples",
                    edits.c.subject_id == history.sample_id,
                    edits.c.change_id.in_(brought),
                )
                connection.execute(update.values(import_id=last.import_id))


def forget_history(connection: Connection, number: int, changed: Sequence[int]) -> None:
    """Take back the merge's edits, among them those of the older samples `changed`, and delete them.

    What a merge brought leaves no trace, so that the next merge can bring it again.
    """
    apply_edits(connection, _replayed_without(connection, number, changed) + _direct_reversals(connection, number))
    connection.execute(edits.delete().where(edits.c.import_id == number))
    _remove_empty_changes(connection, number)


def _replayed_without(connection: Connection, number: int, changed: Sequence[int]) -> list[Edit]:
    """The edits that give the samples `changed` the values that they have without the merge's edits."""
    replay = Replay(connection)
    replayed = []
    with_merge = histories(connection, changed)
    without_merge = histories(connection, changed, without=number)
    for before, after in zip(with_merge, without_merge, strict=True):
        # A tag starts from the value that its oldest edit found, and that edit may be the merge's.
        for event in reversed(before.events):
            after.original = after.original | {name: old for name, old in event.old.items() if is_tag(name)}
        replayed += replay.edits(after)
    return replayed


def _direct_reversals(connection: Connection, number: int) -> list[Edit]:
    """The edits that reverse what the merge set and no replay covers, such as details and the tags of conflicts.

    A field that has changed since is left as it is.
    """
    by_merge = select(edits).join(changes).where(edits.c.import_id == number, changes.c.kind == "merge", IN_FORCE)
    opposite = [
        Edit(row.subject, row.subject_id, row.field, old=json.loads(row.new), new=json.loads(row.old))
        for row in connection.execute(by_merge.order_by(edits.c.change_id.desc()))
        if is_set_directly(row.subject, row.field)
    ]
    current = current_values(connection, opposite)
    applicable = {edit.field_key: edit for edit in opposite if current.get(edit.field_key, edit.new) == edit.old}
    return list(applicable.values())


def _remove_empty_changes(connection: Connection, number: int) -> None:
    """Delete the merge's changes that have no edits left, unless a change that stays undoes them."""
    empty = ~select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    gone = set(connection.scalars(select(changes.c.id).where(added_in(changes, number), empty)))
    undoing = select(changes.c.id, changes.c.undoes).where(changes.c.undoes.is_not(None)).order_by(changes.c.id.desc())
    for row in connection.execute(undoing):
        if row.id not in gone:
            gone.discard(row.undoes)
    connection.execute(changes.update().where(among(gone, changes.c.undone_by)).values(undone_by=None))
    connection.execute(changes.delete().where(among(gone, changes.c.id)))
