"""Undoes a change, unless a later one has set the same field."""

import json
from collections import defaultdict
from dataclasses import replace

from sqlalchemy import Connection, and_, select

from inkdb.corpus.db.database import author
from inkdb.corpus.db.schema import changes, edits, metadata, originals, samples
from inkdb.corpus.history.catalogs import CATALOGS, CLASSES, WRITERS
from inkdb.corpus.history.changes import (
    CONFLICT,
    NOTES,
    SAW,
    TAG,
    Edit,
    change,
    current_values,
    edits_of,
    keep_originals,
    record,
)
from inkdb.corpus.history.replay import LINKS, Event, History, Replay, histories, is_replayed
from inkdb.errors import ConflictError, NotFoundError
from inkdb.records import Change
from inkdb.text.names import counted, some

IN_FORCE = and_(changes.c.undone_by.is_(None), ~changes.c.cancels)
_BOOKKEEPING = {"reviews", "checked", "reason", "reason_code", "key", SAW}  # setting these again overtakes nothing

Subject = tuple[str, int]


def last_change(connection: Connection) -> Change:
    """This user's newest change that is still in force."""
    newest = select(changes.c.id).where(
        IN_FORCE, select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    )
    newest = newest.order_by(changes.c.id.desc()).limit(1)
    if own := connection.scalar(newest.where(changes.c.author == author(connection))):
        return change(connection, own)
    imports = "To take back an import or a merge, see: inkdb imports"
    if other := connection.scalar(newest):
        raise NotFoundError(
            f"{author(connection)} has no change to undo. "
            f"To undo someone else's, name it: inkdb undo {other}. {imports}"
        )
    raise NotFoundError(f"There is nothing to undo. {imports}")


def undo(connection: Connection, change_id: int, *, keep_later: bool = False) -> Change:
    """Undo a change. With `keep_later`, what later changes have set stays as it is."""
    target = change(connection, change_id)
    kind, redo = connection.execute(select(*changes.c["kind", "cancels"]).where(changes.c.id == change_id)).one()
    made = list(edits_of(connection, change_id))
    standing = _standing_samples(connection, change_id, made)
    undone = _undone_rows(connection, change_id)
    made = [e for e in made if (e.subject_id in standing if e.subject == "samples" else e[:2] not in undone)]
    if not made:
        raise ConflictError(
            f"Change {change_id} was already undone by change {target.undone_by}. See both with: inkdb log"
            if target.undone_by is not None
            else f"Change {change_id} cannot be undone: what it changed was erased or retracted, "
            "or is in another corpus."
        )
    plain = [e for e in made if e.subject != "samples" or not (is_replayed(e.field) or e.field in NOTES)]
    current, later = current_values(connection, plain), _later_changes(connection, change_id, standing)
    stale = {e[:2] for e in plain if current[e[:3]] != e.new and not e.field.startswith(TAG + CONFLICT)}
    if overtaken := stale | later.keys():
        possible = kind != "catalog" or any(edit[:2] not in overtaken for edit in made)
        if not (keep_later and possible):
            raise _overtaken(change_id, len(overtaken), sorted(set(later.values()), reverse=True), possible)
    opposite = [
        edit._replace(old=current[edit[:3]], new=edit.old)
        for edit in reversed(plain)
        if edit[:2] not in (stale if edit.subject == "samples" else overtaken)
    ]
    _refuse_taken(connection, change_id, opposite)
    replay = Replay(connection)
    if kind == "decision" and not keep_later:
        _refuse_merged_label(connection, change_id, made, replay)
    opposite += _replayed(connection, replay, standing, opposite)
    summary = f"{'redo' if redo else 'undo'} " + target.summary.removeprefix("undo ").removeprefix("redo ")
    done = record(connection, summary, opposite, kind=kind, undoes=change_id, cancels=not redo)
    connection.execute(changes.update().where(changes.c.id == change_id).values(undone_by=done.id))
    _refuse_merged(connection, change_id)
    return done


def undo_warnings(connection: Connection, change_id: int) -> list[str]:
    """While two classes are merged, a decision for either is stored as one for both. Undoing cannot tell them apart."""
    names = {row_id: name for name, row_id in CLASSES.ids(connection).items()}
    warnings = []
    merged = (edits.c.change_id == change_id) & (edits.c.subject == "classes") & (edits.c.field == "merged_into")
    for source, target in connection.execute(select(edits.c.subject_id, edits.c.new).where(merged)).all():
        if json.loads(target) is None:
            continue
        given = select(edits.c.subject_id).distinct().join(changes).where(IN_FORCE, changes.c.kind == "decision")
        given = given.where(edits.c.subject == "samples", edits.c.field == "class_id", edits.c.new == target)
        ids = sorted(connection.scalars(given.where(changes.c.id > change_id)))
        if ids:
            old, new = names[source], names[json.loads(target)]
            warnings.append(
                f"Given the label {new} while {old} was merged into it: id={some(list(map(str, ids)))}. "
                f"That stays, though {old} may have been meant."
            )
    return warnings


def _overtaken(change_id: int, rows: int, numbers: list[int], possible: bool) -> ConflictError:
    return ConflictError(
        f"Change {change_id} cannot be undone: {counted(rows, 'row')} of it changed again later"
        + (f", in change {some(list(map(str, numbers)))}. Undo that first" if numbers else "")
        + (", or keep what came later with --keep-later." if possible else ".")
    )


def _standing_samples(connection: Connection, change_id: int, made: list[Edit]) -> dict[int, tuple[History, Event]]:
    """Those for which the change has not been undone. A merge can bring an undo of a part of it."""
    return {
        history.sample_id: (history, event)
        for history in histories(connection, {edit.subject_id for edit in made if edit.subject == "samples"})
        for event in history.events
        if event.steps[-1].change == change_id
    }


def _undone_rows(connection: Connection, change_id: int) -> set[Subject]:
    query = select(*edits.c["subject", "subject_id"]).join(changes).where(changes.c.undoes == change_id)
    return {(row.subject, row.subject_id) for row in connection.execute(query.where(edits.c.subject != "samples"))}


def _later_changes(
    connection: Connection, change_id: int, standing: dict[int, tuple[History, Event]]
) -> dict[Subject, int]:
    """The rows of a change in which a later change, still in force, set the same field; and that change."""
    own, later = edits.alias(), edits.alias()
    same_field = and_(*(own.c[name] == later.c[name] for name in ("subject", "subject_id", "field")))
    rows = connection.execute(
        select(own.c.subject, own.c.subject_id, later.c.change_id)
        .select_from(own.join(later, same_field).join(changes, changes.c.id == later.c.change_id))
        .where(own.c.change_id == change_id, own.c.subject != "samples", later.c.change_id > change_id, IN_FORCE)
    )
    found = {(subject, subject_id): number for subject, subject_id, number in rows}
    for sample_id, (history, event) in standing.items():
        fields = {name for name in event.new if not name.startswith(TAG + CONFLICT)} - _BOOKKEEPING
        # An import's correction gives way to a review, and so does not overtake one.
        for other in (other for other in history.in_force if not (event.is_review and other.kind == "import")):
            if other.steps[-1].change > change_id and fields & other.new.keys():
                found["samples", sample_id] = other.steps[-1].change
    return found


def _replayed(
    connection: Connection, replay: Replay, standing: dict[int, tuple[History, Event]], opposite: list[Edit]
) -> list[Edit]:
    """The samples' new values. Each gets an edit of `reviews`, even an empty one: that records the undo for it."""
    followers = _follow_merges(connection, replay, opposite)
    found = {history.sample_id: history for history in histories(connection, followers)}
    for sample_id, (history, event) in standing.items():
        history.original = found.get(sample_id, history).original
        event.steps.append(replace(event.steps[-1], depth=event.depth + 1))
        found[sample_id] = history
    made = []
    for sample_id, history in found.items():
        made += (own := replay.edits(history))
        if sample_id in standing and all(edit.field != "reviews" for edit in own):
            made.append(Edit("samples", sample_id, "reviews", *[history.present["reviews"]] * 2))
    return made


def _follow_merges(connection: Connection, replay: Replay, opposite: list[Edit]) -> set[int]:
    """The samples that a class's or a writer's merge concerns. Those imported since under its name go with it."""
    found: set[int] = set()
    merges = defaultdict(list)
    for edit in (edit for edit in opposite if edit.field == "merged_into"):
        merges[edit.subject].append(edit)
    for catalog, imported in ((WRITERS, "imported_writer"), (CLASSES, "imported_label")):
        table, link = catalog.table, catalog.link
        for edit in merges[table.name]:
            replay.merged[link.name][edit.subject_id] = edit.new or edit.subject_id
            ids = list(connection.scalars(select(samples.c.id).where(link == (edit.old or edit.subject_id))))
            keep_originals(connection, ids)
            found.update(ids)
            name = select(table.c.name).where(table.c.id == edit.subject_id).scalar_subquery()
            named = originals.update().where(originals.c[imported] == name, originals.c[link.name] == edit.old)
            connection.execute(named.values({link.name: edit.subject_id}))
    return found


def _refuse_taken(connection: Connection, change_id: int, opposite: list[Edit]) -> None:
    for edit in (edit for edit in opposite if edit.field in ("name", "path")):
        table = metadata.tables[edit.subject]
        rivals = select(table.c.id).where(table.c[edit.field] == edit.new)
        if edit.field == "path":
            content = select(table.c.sha256).where(table.c.id == edit.subject_id).correlate(None)
            rivals = rivals.where(table.c.sha256 == content.scalar_subquery())
        if connection.scalar(rivals):
            raise ConflictError(f"Change {change_id} cannot be undone: the {edit.field} '{edit.new}' is in use now.")


def _merged(change_id: int, noun: str, name: str) -> str:
    return (
        f"Change {change_id} cannot be undone: it would bring back the {noun} '{name}', "
        "which is merged into another. Undo that merge first; `inkdb log` has its number."
    )


def _refuse_merged_label(connection: Connection, change_id: int, made: list[Edit], replay: Replay) -> None:
    for edit in made:
        if edit.field in LINKS and edit.old != edit.new and edit.old in replay.merged[edit.field]:
            name = connection.execute(select(CLASSES.table.c.name).where(CLASSES.table.c.id == edit.old)).scalar_one()
            raise ConflictError(f"{_merged(change_id, 'class', name)} Or keep the merge, with --keep-later.")


def _refuse_merged(connection: Connection, change_id: int) -> None:
    for catalog in CATALOGS:
        table, target = catalog.table, catalog.table.alias()
        wrong = select(target.c.id).where(target.c.merged_into == table.c.id).exists()
        in_use = select(samples.c.id).where(catalog.link == table.c.id).exists()
        merged = select(table.c.name).where(table.c.merged_into.is_not(None), in_use | wrong)
        if name := connection.scalar(merged):
            raise ConflictError(_merged(change_id, catalog.noun, name))
