"""What people decide about samples. Each decision is one change in the history, or None if it changes nothing."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.schema import predictions, samples, tags
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.changes import CONFLICT, TAG, Edit
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.query.values import Where, among
from inkdb.records import Change
from inkdb.text.names import clean

ADOPTABLE = samples.c.class_id.is_(None) & (samples.c.status != "rejected")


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
        .where(where, ADOPTABLE)
    )
    made = []
    for sample_id, before, class_id in connection.execute(query.order_by(samples.c.id)):
        made.append(Edit("samples", sample_id, "class_id", None, class_id))
        made.append(Edit("samples", sample_id, "labelled_by", before, "model"))
    return changes.record(connection, f"adopt the predictions of {stored.name}: {told}", made) if made else None


def accept(connection: Connection, where: Where, told: str) -> Change | None:
    """Confirm the samples as they are labelled. The label is part of the edit, so that no undo can pull it away."""
    rows = _rows(connection, where)
    return _decide(connection, rows, lambda row: {"status": "ok", "class_id": row.class_id}, f"accept: {told}")


def reject(connection: Connection, where: Where, told: str) -> Change | None:
    return _decide(connection, _rows(connection, where), lambda row: {"status": "rejected"}, f"reject: {told}")


def tag(connection: Connection, where: Where, name: str, told: str, *, remove: bool = False) -> Change | None:
    name = clean(name, "tag")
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
    columns = samples.c["id", "class_id", "status", "labelled_by", "reviews"]
    return connection.execute(select(*columns).where(where).order_by(samples.c.id)).all()


def _decide(
    connection: Connection,
    rows: Sequence[Row[Any]],
    wanted: Callable[[Row[Any]], dict[str, Any]],
    summary: str,
) -> Change | None:
    made: list[Edit] = []
    conflicts: dict[int, list[Edit]] = defaultdict(list)
    # Any decision settles what a merge left in dispute.
    marks = select(tags).where(among((row.id for row in rows), tags.c.sample_id), tags.c.tag.startswith(CONFLICT))
    for sample_id, name in connection.execute(marks):
        conflicts[sample_id] += (
            [Edit("samples", sample_id, TAG + name, True, False)] if name.startswith(CONFLICT) else []
        )
    for row in rows:
        own = [Edit("samples", row.id, field, getattr(row, field), value) for field, value in wanted(row).items()]
        own += conflicts.get(row.id, [])
        if not row.reviews or any(edit.old != edit.new for edit in own):
            made += [*own, Edit("samples", row.id, "reviews", row.reviews, row.reviews + 1)]
    return changes.record(connection, summary, made) if made else None
