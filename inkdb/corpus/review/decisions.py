"""What people decide about samples. Each decision is one change in the history, or None if it changes nothing."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.database import author
from inkdb.corpus.db.schema import predictions, samples, tags
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.changes import CONFLICT, TAG, VOTE, Edit
from inkdb.corpus.history.replay import History, histories
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.query.values import Where, among
from inkdb.errors import UsageError
from inkdb.records import Change
from inkdb.text.names import clean

UNLABELLED = samples.c.class_id.is_(None) & (samples.c.status != "rejected")


def relabel(connection: Connection, where: Where, label: str, told: str, *, restore: bool = False) -> Change | None:
    """Give the samples a label. That settles a held sample; a rejected one stays rejected, unless `restore`."""
    rows = _rows(connection, where)
    if not rows:
        return None
    class_id = CLASSES.ensure(connection, clean(label, "label"))

    def wanted(row: Row[Any]) -> dict[str, Any]:
        settled = {"status": "ok"} if restore or row.status == "held" else {}
        return {"class_id": class_id, "labelled_by": "person", **settled}

    return _decide(connection, rows, wanted, f"relabel as {CLASSES.names_of(connection, [class_id])[class_id]}: {told}")


def settle(connection: Connection, labels: Mapping[int, str | None], summary: str) -> Change | None:
    """Give each sample its own label and make it ok, or reject it for None."""
    class_ids = {label: CLASSES.ensure(connection, clean(label, "label")) for label in set(labels.values()) if label}

    def wanted(row: Row[Any]) -> dict[str, Any]:
        if (label := labels[row.id]) is None:
            return {"status": "rejected"}
        changed = {"labelled_by": "person"} if class_ids[label] != row.class_id else {}
        return {"status": "ok", "class_id": class_ids[label], **changed}

    return _decide(connection, _rows(connection, among(labels)), wanted, summary)


def adopt(connection: Connection, where: Where, run: str, told: str) -> Change | None:
    """Give unlabelled samples the run's best class, as a model's label: it reviews nothing, and settles no doubt."""
    stored = run_row(connection, run)
    query = (
        select(samples.c.id, samples.c.labelled_by, CLASSES.today(predictions.c.class_1))
        .join(predictions, (predictions.c.sample_id == samples.c.id) & (predictions.c.run_id == stored.id))
        .where(where, UNLABELLED)
    )
    made = []
    for sample_id, before, class_id in connection.execute(query.order_by(samples.c.id)):
        made.append(Edit("samples", sample_id, "class_id", None, class_id))
        made.append(Edit("samples", sample_id, "labelled_by", before, "model"))
    return changes.record(connection, f"adopt the predictions of {stored.name}: {told}", made) if made else None


def accept(connection: Connection, where: Where, told: str) -> Change | None:
    """Confirm the samples as they are labelled. The label is part of the edit, so that no undo can pull it away.

    A sample with no label has nothing to confirm. It stays as it is, or comes back as it was imported if rejected.
    """

    def wanted(row: Row[Any]) -> dict[str, Any]:
        if row.class_id is None:
            return {"status": "held" if row.imported_status == "held" else "ok"}
        return {"status": "ok", "class_id": row.class_id}

    return _decide(connection, _rows(connection, where & ~UNLABELLED), wanted, f"accept: {told}")


def reject(connection: Connection, where: Where, told: str) -> Change | None:
    return _decide(connection, _rows(connection, where), lambda row: {"status": "rejected"}, f"reject: {told}")


def tag(connection: Connection, where: Where, name: str, told: str, *, remove: bool = False) -> Change | None:
    if (name := clean(name, "tag")).startswith(VOTE):
        raise UsageError("A tag cannot begin as a stored vote does. Use another name.")
    has = samples.c.id.in_(select(tags.c.sample_id).where(tags.c.tag == name))
    ids = connection.scalars(select(samples.c.id).where(where, has if remove else ~has))
    made = [Edit("samples", sample_id, TAG + name, remove, not remove) for sample_id in ids]
    return changes.record(connection, f"{'untag' if remove else 'tag'} {name}: {told}", made) if made else None


def flip(connection: Connection, where: Where, told: str) -> Change | None:
    """Turn ink the other way up, by changing what its y axis is taken to be. The points stay as they were read."""
    rows = connection.execute(select(samples.c.id, samples.c.y_axis).where(where, samples.c.kind == "ink"))
    made = [Edit("samples", row.id, "y_axis", row.y_axis, "down" if row.y_axis == "up" else "up") for row in rows]
    return changes.record(connection, f"flip: {told}", made) if made else None


def _rows(connection: Connection, where: Where) -> Sequence[Row[Any]]:
    columns = samples.c["id", "class_id", "status", "labelled_by", "reviews", "imported_status"]
    return connection.execute(select(*columns).where(where).order_by(samples.c.id)).all()


def _decide(
    connection: Connection,
    rows: Sequence[Row[Any]],
    wanted: Callable[[Row[Any]], dict[str, Any]],
    summary: str,
) -> Change | None:
    conflicts: dict[int, list[Edit]] = defaultdict(list)
    marks = select(tags).where(among((row.id for row in rows), tags.c.sample_id), tags.c.tag.startswith(CONFLICT))
    for sample_id, name in connection.execute(marks):
        if name.startswith(CONFLICT):  # SQLite's LIKE ignores case
            conflicts[sample_id].append(Edit("samples", sample_id, TAG + name, True, False))
    made: dict[int, list[Edit]] = {}
    for row in rows:
        # Any decision settles what a merge left in dispute, and so it speaks of both the label and the status.
        values = ({"class_id": row.class_id, "status": row.status} if row.id in conflicts else {}) | wanted(row)
        made[row.id] = [Edit("samples", row.id, name, getattr(row, name), value) for name, value in values.items()]
        made[row.id] += conflicts.get(row.id, ())
    agreeing = [row.id for row in rows if row.reviews and all(edit.old == edit.new for edit in made[row.id])]
    repeated = {
        one.sample_id
        for one in histories(connection, agreeing)
        if _said_already(one, made[one.sample_id], author(connection))
    }
    edits = [
        edit
        for row in rows
        if row.id not in repeated
        for edit in (*made[row.id], Edit("samples", row.id, "reviews", row.reviews, row.reviews + 1))
    ]
    return changes.record(connection, summary, edits) if edits else None


def _said_already(history: History, made: Sequence[Edit], person: str) -> bool:
    """Another person's agreement is a decision of its own. Repeating one's own is not."""
    matter = "class_id" if any(edit.field == "class_id" for edit in made) else "status"
    for event in (event for event in reversed(history.in_force) if event.kind == "decision"):
        if event.is_review and event.author == person and matter in event.new:
            return True
        is_vote = any(name.startswith(TAG + VOTE) for name in event.new)
        if is_vote or any(event.old.get(name) != event.new.get(name) for name in ("class_id", "status")):
            break
    return False
