"""Undoes a change, unless a later one has set the same field.

A change's direct edits are those of fields that just hold their last value, such as a writer's name. The other fields,
such as a sample's label, get their values from a replay of its history. `opposite` are the edits that reverse the
direct ones. A sample's event is what one change did to it, and the event's `steps` are that change and its undos and
redos. A change of the kind "catalog" is one to writers, classes or sessions.
"""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, and_, select

from inkdb.corpus.db.database import author
from inkdb.corpus.db.schema import changes, edits, metadata, originals, samples
from inkdb.corpus.history.catalogs import CATALOGS, CLASSES, WRITERS
from inkdb.corpus.history.changes import (
    CONFLICT,
    CUT_OPTIONS,
    SAW,
    TAG,
    Edit,
    FieldKey,
    RowKey,
    change,
    current_values,
    edits_of,
    keep_originals,
    record,
)
from inkdb.corpus.history.replay import LINKS, Event, History, Replay, histories, is_set_directly
from inkdb.errors import ConflictError, NotFoundError
from inkdb.records import Change
from inkdb.text.names import counted, some

IN_FORCE = and_(changes.c.undone_by.is_(None), ~changes.c.cancels)  # a change that is neither undone nor an undo
# A later change that sets one of these fields again does not stand in the way of an undo.
_BOOKKEEPING = {"reviews", "checked", "reason", "reason_code", "key", SAW, CUT_OPTIONS}

Standing = dict[int, tuple[History, Event]]
"""By sample id, the sample's history and its event of the change that is to be undone."""


def last_change(connection: Connection) -> Change:
    """This user's newest change that is still in force."""
    has_edits = select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    newest = select(changes.c.id).where(IN_FORCE, has_edits).order_by(changes.c.id.desc()).limit(1)
    if by_this_user := connection.scalar(newest.where(changes.c.author == author(connection))):
        return change(connection, by_this_user)
    hint = "To take back an import or a merge, see: inkdb imports"
    if by_anyone := connection.scalar(newest):
        raise NotFoundError(
            f"{author(connection)} has no change to undo. "
            f"To undo someone else's, name it: inkdb undo {by_anyone}. {hint}"
        )
    raise NotFoundError(f"There is nothing to undo. {hint}")


def undo(connection: Connection, change_id: int, *, keep_later: bool = False) -> Change:
    """Undo a change, and return the change that records this. Undoing an undo redoes.

    Raises `ConflictError` if a later change has set the same field. With `keep_later`, what later changes have set
    stays as it is, and the rest is undone.
    """
    target = change(connection, change_id)
    # `cancels` is true for an undo, so undoing such a change is a redo.
    kind, is_redo = connection.execute(select(*changes.c["kind", "cancels"]).where(changes.c.id == change_id)).one()
    all_edits = list(edits_of(connection, change_id))
    standing = _standing_samples(connection, change_id, all_edits)
    to_undo = _edits_to_undo(connection, target, all_edits, standing)

    direct = [edit for edit in to_undo if is_set_directly(edit.subject, edit.field)]
    current = current_values(connection, direct)
    later = _later_changes(connection, change_id, standing)
    stale = _stale_rows(direct, current)
    overtaken = stale | later.keys()
    if overtaken:
        can_keep_later = kind != "catalog" or any(edit.row_key not in overtaken for edit in to_undo)
        if not (keep_later and can_keep_later):
            later_ids = sorted(set(later.values()), reverse=True)
            raise _overtaken_error(change_id, len(overtaken), later_ids, can_keep_later)

    # The direct edits are reversed one by one. The other fields get their values from a replay.
    opposite = []
    for edit in reversed(direct):
        rows_to_keep = stale if edit.subject == "samples" else overtaken
        if edit.row_key not in rows_to_keep:
            opposite.append(edit._replace(old=current[edit.field_key], new=edit.old))
    _refuse_taken(connection, change_id, opposite)
    replay = Replay(connection)
    if kind == "decision" and not keep_later:
        _refuse_merged_label(connection, change_id, to_undo, replay)
    opposite += _replayed(connection, replay, standing, opposite)

    verb = "redo" if is_redo else "undo"
    action = target.summary.removeprefix("undo ").removeprefix("redo ")
    undoing = record(connection, f"{verb} {action}", opposite, kind=kind, undoes=change_id, cancels=not is_redo)
    connection.execute(changes.update().where(changes.c.id == change_id).values(undone_by=undoing.id))
    _refuse_merged(connection, change_id)
    return undoing


def _edits_to_undo(connection: Connection, target: Change, all_edits: list[Edit], standing: Standing) -> list[Edit]:
    """Return those of `all_edits`, the edits of the change `target`, that are not undone yet.

    `standing` has the samples for which the change still holds. Raises `ConflictError` if no edit is left.
    """
    undone_rows = _undone_rows(connection, target.id)
    to_undo = []
    for edit in all_edits:
        if edit.subject == "samples":
            if edit.subject_id in standing:
                to_undo.append(edit)
        elif edit.row_key not in undone_rows:
            to_undo.append(edit)
    if to_undo:
        return to_undo
    if target.undone_by is not None:
        raise ConflictError(
            f"Change {target.id} was already undone by change {target.undone_by}. See both with: inkdb log"
        )
    raise ConflictError(
        f"Change {target.id} cannot be undone: what it changed was erased or retracted, or is in another corpus."
    )


def _stale_rows(direct: list[Edit], current: Mapping[FieldKey, Any]) -> set[RowKey]:
    """Return the rows in which an edited field no longer holds the edit's new value. Tags of conflicts do not count.

    `current` has what the fields of the `direct` edits hold now.
    """
    return {
        edit.row_key
        for edit in direct
        if current[edit.field_key] != edit.new and not edit.field.startswith(TAG + CONFLICT)
    }


def undo_warnings(connection: Connection, change_id: int) -> list[str]:
    """Warnings about what stays as it is when this change, a merge of classes or writers, is undone."""
    return _labels_given_meanwhile(connection, change_id) + _merges_made_elsewhere(connection, change_id)


def _merges_made_elsewhere(connection: Connection, change_id: int) -> list[str]:
    """A warning for each class or writer that the change merged, and that stays merged after its undo.

    A part of a corpus has what a merge did to its samples, but not the edit that joined the two rows.
    """
    is_merge = (changes.c.id == change_id, changes.c.kind == "catalog", ~changes.c.cancels)
    if not connection.scalar(select(changes.c.id).where(*is_merge)):
        return []
    warnings = []
    for catalog in (WRITERS, CLASSES):
        table = catalog.table
        old_values = select(edits.c.old).where(edits.c.change_id == change_id, edits.c.field == catalog.link.name)
        source_ids = [json.loads(old) for old in connection.scalars(old_values.distinct())]
        edited = select(edits.c.subject_id).filter_by(change_id=change_id, subject=table.name, field="merged_into")
        staying = (table.c.id.in_(source_ids), table.c.id.not_in(edited), table.c.merged_into.is_not(None))
        for name in connection.scalars(select(table.c.name).where(*staying).order_by(table.c.id)).all():
            warnings.append(
                f"The {catalog.noun} '{name}' stays merged into another, and does not get its samples back. "
                "If this corpus is a part of another, undo the merge in that one."
            )
    return warnings


def _labels_given_meanwhile(connection: Connection, change_id: int) -> list[str]:
    """Warnings about the samples that keep their label when this change, a merge of classes, is undone.

    While two classes are merged, a decision for either is stored as one for both. Undoing cannot tell them apart.
    """
    names = {row_id: name for name, row_id in CLASSES.ids(connection).items()}
    warnings = []
    merged = (edits.c.change_id == change_id) & (edits.c.subject == "classes") & (edits.c.field == "merged_into")
    for source_id, target_json in connection.execute(select(edits.c.subject_id, edits.c.new).where(merged)).all():
        target_id = json.loads(target_json)
        if target_id is None:
            continue
        given = select(edits.c.subject_id).distinct().join(changes).where(IN_FORCE, changes.c.kind == "decision")
        given = given.where(edits.c.subject == "samples", edits.c.field == "class_id", edits.c.new == target_json)
        ids = sorted(connection.scalars(given.where(changes.c.id > change_id)))
        if ids:
            source = names[source_id]
            target = names[target_id]
            warnings.append(
                f"Given the label {target} while {source} was merged into it: id={some(list(map(str, ids)))}. "
                f"That stays, though {source} may have been meant."
            )
    return warnings


def _overtaken_error(change_id: int, row_count: int, later_ids: list[int], can_keep_later: bool) -> ConflictError:
    """Return the error for a change of which `row_count` rows were changed again, in the changes `later_ids`.

    With `can_keep_later`, the message suggests --keep-later.
    """
    message = f"Change {change_id} cannot be undone: {counted(row_count, 'row')} of it changed again later"
    if later_ids:
        message += f", in change {some(list(map(str, later_ids)))}. Undo that first"
    message += ", or keep what came later with --keep-later." if can_keep_later else "."
    return ConflictError(message)


def _standing_samples(connection: Connection, change_id: int, change_edits: list[Edit]) -> Standing:
    """The samples for which the change has not been undone. A merge can bring an undo of a part of it."""
    sample_ids = {edit.subject_id for edit in change_edits if edit.subject == "samples"}
    standing: Standing = {}
    for history in histories(connection, sample_ids):
        for event in history.events:
            if event.steps[-1].change == change_id:
                standing[history.sample_id] = (history, event)
    return standing


def _undone_rows(connection: Connection, change_id: int) -> set[RowKey]:
    """The rows, other than samples, for which the change has been undone already."""
    query = select(*edits.c["subject", "subject_id"]).join(changes).where(changes.c.undoes == change_id)
    return {(row.subject, row.subject_id) for row in connection.execute(query.where(edits.c.subject != "samples"))}


def _later_changes(connection: Connection, change_id: int, standing: Standing) -> dict[RowKey, int]:
    """For each row in which a later change in force set the same field as this change, the id of the later one."""
    earlier = edits.alias()
    later = edits.alias()
    same_field = and_(*(earlier.c[name] == later.c[name] for name in ("subject", "subject_id", "field")))
    rows = connection.execute(
        select(earlier.c.subject, earlier.c.subject_id, later.c.change_id)
        .select_from(earlier.join(later, same_field).join(changes, changes.c.id == later.c.change_id))
        .where(
            earlier.c.change_id == change_id, earlier.c.subject != "samples", later.c.change_id > change_id, IN_FORCE
        )
    )
    later_by_row = {(subject, subject_id): later_id for subject, subject_id, later_id in rows}
    for sample_id, (history, event) in standing.items():
        fields = {name for name in event.new if not name.startswith(TAG + CONFLICT)} - _BOOKKEEPING
        for other in history.in_force:
            if event.is_review and other.kind == "import":
                continue  # an import's correction gives way to a review, and so does not overtake one
            other_id = other.steps[-1].change
            if other_id > change_id and fields & other.new.keys():
                later_by_row["samples", sample_id] = other_id
    return later_by_row


def _replayed(connection: Connection, replay: Replay, standing: Standing, opposite: list[Edit]) -> list[Edit]:
    """The edits that give the samples the values that they have once the change is undone.

    `opposite` are the edits that undo its other fields. Each standing sample gets an edit of `reviews`, even an empty
    one: that records the undo for it.
    """
    followers = _follow_merges(connection, replay, opposite)
    affected = {history.sample_id: history for history in histories(connection, followers)}
    for sample_id, (history, event) in standing.items():
        history.original = affected.get(sample_id, history).original
        event.steps.append(replace(event.steps[-1], depth=event.depth + 1))  # stands in for the undo, not yet stored
        affected[sample_id] = history
    new_edits = []
    for sample_id, history in affected.items():
        sample_edits = replay.edits(history)
        new_edits += sample_edits
        if sample_id in standing and all(edit.field != "reviews" for edit in sample_edits):
            reviews = history.present["reviews"]
            new_edits.append(Edit("samples", sample_id, "reviews", old=reviews, new=reviews))
    return new_edits


def _follow_merges(connection: Connection, replay: Replay, opposite: list[Edit]) -> set[int]:
    """Return the ids of the samples to replay because `opposite` undoes or redoes a merge of classes or writers.

    It also updates `replay.merged`, and the stored originals: a sample that was imported under the merged name after
    the merge starts from that name's own row again.
    """
    concerned: set[int] = set()
    merges = defaultdict(list)
    for edit in opposite:
        if edit.field == "merged_into":
            merges[edit.subject].append(edit)
    for catalog, imported in ((WRITERS, "imported_writer"), (CLASSES, "imported_label")):
        table = catalog.table
        link = catalog.link
        for edit in merges[table.name]:
            # A row that is merged into no other stands for itself.
            old_target = edit.old or edit.subject_id
            replay.merged[link.name][edit.subject_id] = edit.new or edit.subject_id
            ids = list(connection.scalars(select(samples.c.id).where(link == old_target)))
            keep_originals(connection, ids)
            concerned.update(ids)
            name = select(table.c.name).where(table.c.id == edit.subject_id).scalar_subquery()
            named = originals.update().where(originals.c[imported] == name, originals.c[link.name] == edit.old)
            connection.execute(named.values({link.name: edit.subject_id}))
    return concerned


def _refuse_taken(connection: Connection, change_id: int, opposite: list[Edit]) -> None:
    """Raise `ConflictError` if the edits would bring back a name, or a file's path, that another row has now."""
    for edit in opposite:
        if edit.field not in ("name", "path"):
            continue
        table = metadata.tables[edit.subject]
        rivals = select(table.c.id).where(table.c[edit.field] == edit.new)
        if edit.field == "path":
            content = select(table.c.sha256).where(table.c.id == edit.subject_id).correlate(None)
            rivals = rivals.where(table.c.sha256 == content.scalar_subquery())
        if connection.scalar(rivals):
            raise ConflictError(f"Change {change_id} cannot be undone: the {edit.field} '{edit.new}' is in use now.")


def _merged_message(change_id: int, noun: str, name: str) -> str:
    """The message for an undo that would bring back a merged writer, class or session."""
    return (
        f"Change {change_id} cannot be undone: it would bring back the {noun} '{name}', "
        "which is merged into another. Undo that merge first; `inkdb log` has its number, if it was made here."
    )


def _refuse_merged_label(connection: Connection, change_id: int, to_undo: list[Edit], replay: Replay) -> None:
    """Raise `ConflictError` if reversing the edits `to_undo` would bring back a merged class or writer."""
    for edit in to_undo:
        if edit.field in LINKS and edit.old != edit.new and edit.old in replay.merged[edit.field]:
            catalog = LINKS[edit.field]
            name = connection.execute(select(catalog.table.c.name).where(catalog.table.c.id == edit.old)).scalar_one()
            message = _merged_message(change_id, catalog.noun, name)
            raise ConflictError(f"{message} Or keep the merge, with --keep-later.")


def _refuse_merged(connection: Connection, change_id: int) -> None:
    """Raise `ConflictError` if, after the undo, a sample or a merged row points to a row that is merged."""
    for catalog in CATALOGS:
        table = catalog.table
        other = table.alias()
        is_merge_target = select(other.c.id).where(other.c.merged_into == table.c.id).exists()
        in_use = select(samples.c.id).where(catalog.link == table.c.id).exists()
        merged = select(table.c.name).where(table.c.merged_into.is_not(None), in_use | is_merge_target)
        if name := connection.scalar(merged):
            raise ConflictError(_merged_message(change_id, catalog.noun, name))
