"""Undoes a change by making its opposite, unless that would wipe out a later one."""

from sqlalchemy import Connection, and_, select

from inkdb.corpus.db.database import author
from inkdb.corpus.db.schema import changes, edits, metadata, samples
from inkdb.corpus.history.catalogs import CATALOGS, CLASSES, WRITERS
from inkdb.corpus.history.changes import Edit, change, current_values, edits_of, record
from inkdb.errors import ConflictError, NotFoundError
from inkdb.records import Change
from inkdb.text.names import counted, some

_IN_FORCE = and_(changes.c.undone_by.is_(None), ~changes.c.cancels)


def last_change(connection: Connection) -> Change:
    """This user's newest change that is still in force."""
    newest = select(changes.c.id).where(
        _IN_FORCE, select(edits.c.step).where(edits.c.change_id == changes.c.id).exists()
    )
    newest = newest.order_by(changes.c.id.desc()).limit(1)
    if own := connection.scalar(newest.where(changes.c.author == author())):
        return change(connection, own)
    if other := connection.scalar(newest):
        raise NotFoundError(f"{author()} has no change to undo. To undo someone else's, name it: inkdb undo {other}")
    raise NotFoundError("There is nothing to undo. To take imported samples out of use: inkdb reject session=NAME")


def undo(connection: Connection, change_id: int, *, keep_later: bool = False) -> Change:
    """Undo a change. With `keep_later`, rows that were changed again since are left as they are."""
    target = change(connection, change_id)
    if target.undone_by is not None:
        raise ConflictError(
            f"Change {change_id} was already undone by change {target.undone_by}. See both with: inkdb log"
        )
    made = list(edits_of(connection, change_id))
    if not made:
        raise ConflictError(
            f"Change {change_id} cannot be undone: what it changed was erased, or is in another corpus."
        )
    current = current_values(connection, made)
    later = _later_changes(connection, change_id)
    overtaken = set(later) | {edit[:2] for edit in made if edit.field != "reviews" and current[edit[:3]] != edit.new}
    kept = [edit for edit in made if edit[:2] not in overtaken]
    if overtaken and not (keep_later and kept):
        numbers = [str(number) for number in sorted(set(later.values()), reverse=True)]
        raise ConflictError(
            f"Change {change_id} cannot be undone: {counted(len(overtaken), 'row')} of it changed again later"
            + (f", in change {some(numbers)}. Undo that first" if numbers else "")
            + (", or undo the rest with --keep-later." if kept else ".")
        )
    opposite = [_opposite(edit, current[edit[:3]]) for edit in reversed(kept)]
    opposite += _followers(connection, opposite)
    _refuse_taken(connection, change_id, opposite)
    redo = bool(connection.scalar(select(changes.c.cancels).where(changes.c.id == change_id)))
    summary = f"{'redo' if redo else 'undo'} " + target.summary.removeprefix("undo ").removeprefix("redo ")
    done = record(connection, summary, opposite, undoes=change_id, cancels=not redo)
    connection.execute(changes.update().where(changes.c.id == change_id).values(undone_by=done.id))
    _refuse_merged(connection, change_id)
    return done


def _opposite(edit: Edit, current: object) -> Edit:
    if edit.field == "reviews" and isinstance(current, int):
        return edit._replace(old=current, new=current - edit.new + edit.old)
    return edit._replace(old=edit.new, new=edit.old)


def _followers(connection: Connection, opposite: list[Edit]) -> list[Edit]:
    """Samples imported since a merge went to its target. When the merge is undone, they go back with the others."""
    made = []
    for catalog, imported in ((WRITERS, samples.c.imported_writer), (CLASSES, samples.c.imported_label)):
        table, link = catalog.table, catalog.link
        set_since = (
            select(edits.c.step)
            .join(changes)
            .where(
                edits.c.subject == "samples", edits.c.subject_id == samples.c.id, edits.c.field == link.name, _IN_FORCE
            )
        )
        for edit in opposite:
            if (edit.subject, edit.field) == (table.name, "merged_into") and edit.old is not None:
                name = select(table.c.name).where(table.c.id == edit.subject_id).scalar_subquery()
                own = select(samples.c.id).where(link == edit.old, imported == name, ~set_since.exists())
                home = edit.new or edit.subject_id
                made += [Edit("samples", sample_id, link.name, edit.old, home) for sample_id in connection.scalars(own)]
    return made


def _later_changes(connection: Connection, change_id: int) -> dict[tuple[str, int], int]:
    """The rows of a change in which a later change, still in force, set the same field; and that change."""
    own, later = edits.alias(), edits.alias()
    same_field = and_(*(own.c[name] == later.c[name] for name in ("subject", "subject_id", "field")))
    rows = connection.execute(
        select(own.c.subject, own.c.subject_id, later.c.change_id)
        .select_from(own.join(later, same_field).join(changes, changes.c.id == later.c.change_id))
        .where(own.c.change_id == change_id, own.c.field != "reviews", later.c.change_id > change_id, _IN_FORCE)
    )
    return {(subject, subject_id): number for subject, subject_id, number in rows}


def _refuse_taken(connection: Connection, change_id: int, opposite: list[Edit]) -> None:
    freed = {edit.old for edit in opposite if edit.field == "key"}
    for edit in opposite:
        if edit.field in ("name", "key") and edit.new not in freed:
            table = metadata.tables[edit.subject]
            if other := connection.scalar(select(table.c.id).where(table.c[edit.field] == edit.new)):
                taken = f"the name '{edit.new}' is in use" if edit.field == "name" else f"sample {other} is a copy"
                raise ConflictError(f"Change {change_id} cannot be undone: {taken} now. Rename or merge by hand.")


def _refuse_merged(connection: Connection, change_id: int) -> None:
    for catalog in CATALOGS:
        table, target = catalog.table, catalog.table.alias()
        in_use = select(samples.c.id).where(catalog.link == table.c.id).exists()
        pointed_at = select(target.c.id).where(target.c.merged_into == table.c.id).exists()
        merged = select(table.c.name).where(table.c.merged_into.is_not(None), in_use | pointed_at)
        if name := connection.scalar(merged):
            raise ConflictError(
                f"Change {change_id} cannot be undone: it would bring back the {catalog.noun} '{name}', "
                "which is merged into another. Undo that merge first; `inkdb log` has its number."
            )
