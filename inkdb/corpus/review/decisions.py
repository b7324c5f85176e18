"""What people decide about samples. Each decision is one change in the history, or None if it changes nothing."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.database import author
from inkdb.corpus.db.schema import predictions, samples, tags, votes
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.changes import CONFLICT, SAW, TAG, Edit
from inkdb.corpus.history.replay import Event, History, Step, histories
from inkdb.corpus.query.findings import IS_OPEN, flagged
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.query.values import Where, among
from inkdb.records import Change
from inkdb.text.names import clean

REJECTED = samples.c.status == "rejected"
UNLABELLED = samples.c.class_id.is_(None) & (samples.c.status != "rejected")


class Occasion(NamedTuple):
    """How a decision came about. By default it is `bulk` if it is about more than one sample, and saw every vote.

    `newest_seen` has, by sample, the change of the newest vote that was shown to the person. `asked` are the
    samples that a review asked about, so that an answer counts even if it repeats an earlier one.
    """

    bulk: bool | None = None
    newest_seen: Mapping[int, int] | None = None
    asked: Set[int] = frozenset()


USUAL = Occasion()


def relabel(
    connection: Connection, where: Where, label: str, told: str, *, restore: bool = False, occasion: Occasion = USUAL
) -> Change | None:
    """Give the samples a label. That settles a held sample; a rejected one stays rejected, unless `restore`."""
    rows = _rows(connection, where)
    if not rows:
        return None
    class_id = CLASSES.ensure(connection, clean(label, "label"))

    def wanted(row: Row[Any]) -> dict[str, Any]:
        settled = {"status": "ok"} if restore or row.status == "held" else {}
        return {"class_id": class_id, "labelled_by": "person", **settled}

    name = CLASSES.names_of(connection, [class_id])[class_id]
    return _decide(connection, rows, wanted, f"relabel as {name}: {told}", occasion)


def settle(
    connection: Connection, labels: Mapping[int, str | None], summary: str, occasion: Occasion = USUAL
) -> Change | None:
    """Give each sample its own label and make it ok, or reject it for None."""
    class_ids = {label: CLASSES.ensure(connection, clean(label, "label")) for label in set(labels.values()) if label}

    def wanted(row: Row[Any]) -> dict[str, Any]:
        if (label := labels[row.id]) is None:
            return {"status": "rejected"}
        changed = {"labelled_by": "person"} if class_ids[label] != row.class_id else {}
        return {"status": "ok", "class_id": class_ids[label], **changed}

    return _decide(connection, _rows(connection, among(labels)), wanted, summary, occasion)


class Verdict(NamedTuple):
    """A new label, a new status, or both. As with `relabel`, a label alone settles a held sample."""

    label: str | None
    status: str | None

    def status_after(self, status: str) -> str:
        return self.status or ("ok" if status == "held" else status)


def decide_each(
    connection: Connection, verdicts: Mapping[int, Verdict], summary: str, occasion: Occasion = USUAL
) -> Change | None:
    """Give each sample its own verdict."""
    class_ids = CLASSES.ensure_all(connection, {verdict.label for verdict in verdicts.values()})

    def wanted(row: Row[Any]) -> dict[str, Any]:
        verdict, values = verdicts[row.id], {}
        status = verdict.status_after(row.status)
        if verdict.label is not None:
            values = {"class_id": class_ids[verdict.label], "labelled_by": "person"}
        elif status == "ok":
            values = {"class_id": row.class_id}
        return values | ({"status": status} if status != row.status else {})

    return _decide(connection, _rows(connection, among(verdicts)), wanted, summary, occasion)


def adopt(connection: Connection, where: Where, run: str, told: str) -> Change | None:
    """Give unlabelled samples the run's best class, as a model's label: it reviews nothing, and settles no doubt."""
    stored = run_row(connection, run)
    query = (
        select(samples.c.id, samples.c.labelled_by, samples.c.checked, CLASSES.today(predictions.c.class_1))
        .join(predictions, (predictions.c.sample_id == samples.c.id) & (predictions.c.run_id == stored.id))
        .where(where, UNLABELLED)
    )
    new_edits = []
    for sample_id, before, checked, class_id in connection.execute(query.order_by(samples.c.id)):
        new_edits.append(Edit("samples", sample_id, "class_id", None, class_id))
        new_edits.append(Edit("samples", sample_id, "labelled_by", before, "model"))
        if checked:
            new_edits.append(Edit("samples", sample_id, "checked", True, False))
    return (
        changes.record(connection, f"adopt the predictions of {stored.name}: {told}", new_edits) if new_edits else None
    )


def accept(connection: Connection, where: Where, told: str, occasion: Occasion = USUAL) -> Change | None:
    """Confirm the samples as they are labelled. The label is part of the edit, so that no undo can pull it away.

    A sample with no label has nothing to confirm. It stays as it is, or comes back as it was imported if rejected.
    """

    def wanted(row: Row[Any]) -> dict[str, Any]:
        if row.class_id is None:
            return {"status": "held" if row.imported_status == "held" else "ok"}
        return {"status": "ok", "class_id": row.class_id}

    return _decide(connection, _rows(connection, where & ~UNLABELLED), wanted, f"accept: {told}", occasion)


def reject(connection: Connection, where: Where, told: str, occasion: Occasion = USUAL) -> Change | None:
    return _decide(
        connection, _rows(connection, where), lambda row: {"status": "rejected"}, f"reject: {told}", occasion
    )


def tag(connection: Connection, where: Where, name: str, told: str, *, remove: bool = False) -> Change | None:
    """Add the tag `name` to the matching samples, or remove it. `told` describes them in the history."""
    name = clean(name, "tag")
    has = samples.c.id.in_(select(tags.c.sample_id).where(tags.c.tag == name))
    ids = connection.scalars(select(samples.c.id).where(where, has if remove else ~has))
    tag_edits = [Edit("samples", sample_id, TAG + name, remove, not remove) for sample_id in ids]
    return (
        changes.record(connection, f"{'untag' if remove else 'tag'} {name}: {told}", tag_edits) if tag_edits else None
    )


def flip(connection: Connection, where: Where, told: str) -> Change | None:
    """Turn ink the other way up, by changing what its y axis is taken to be. The points stay as they were read."""
    rows = connection.execute(select(samples.c.id, samples.c.y_axis).where(where, samples.c.kind == "ink"))
    flips = [Edit("samples", row.id, "y_axis", row.y_axis, "down" if row.y_axis == "up" else "up") for row in rows]
    return changes.record(connection, f"flip: {told}", flips) if flips else None


def _rows(connection: Connection, where: Where) -> Sequence[Row[Any]]:
    columns = samples.c["id", "class_id", "status", "labelled_by", "reviews", "checked", "imported_status"]
    return connection.execute(select(*columns).where(where).order_by(samples.c.id)).all()


def _decide(
    connection: Connection,
    rows: Sequence[Row[Any]],
    wanted: Callable[[Row[Any]], dict[str, Any]],
    summary: str,
    occasion: Occasion,
) -> Change | None:
    """Record one decision about the rows. `wanted` gives the values that it sets in each."""
    bulk = len(rows) > 1 if occasion.bulk is None else occasion.bulk
    ids = [row.id for row in rows]
    conflicts = _conflict_tags(connection, ids)
    voted = set(connection.scalars(select(votes.c.sample_id).where(among(ids, votes.c.sample_id))))
    edits_by_sample: dict[int, list[Edit]] = {}
    with_past = []
    for row in rows:
        # Any decision settles what a merge left in dispute, and so it speaks of both the label and the status.
        values = ({"class_id": row.class_id, "status": row.status} if row.id in conflicts else {}) | wanted(row)
        sample_edits = [Edit("samples", row.id, name, getattr(row, name), value) for name, value in values.items()]
        sample_edits += [Edit("samples", row.id, TAG + name, True, False) for name in conflicts.get(row.id, ())]
        if row.id in voted or row.checked or (row.reviews and _changes_nothing(sample_edits)):
            with_past.append(row.id)
        if not (bulk or row.checked):
            sample_edits.append(Edit("samples", row.id, "checked", False, True))
        edits_by_sample[row.id] = sample_edits
    in_doubt = {*occasion.asked, *connection.scalars(select(samples.c.id).where(among(with_past), flagged(IS_OPEN)))}
    for history in histories(connection, with_past):
        sample_edits = edits_by_sample[history.sample_id]
        may_repeat = _changes_nothing(sample_edits) and history.sample_id not in in_doubt
        if may_repeat and _said_already(history, sample_edits, author(connection)):
            del edits_by_sample[history.sample_id]
            continue
        sample_edits += _closing_votes(history, occasion)
        if bulk:
            sample_edits += _ending_the_check(history, sample_edits)
    edits = []
    for row in (row for row in rows if row.id in edits_by_sample):
        edits += [*edits_by_sample[row.id], Edit("samples", row.id, "reviews", row.reviews, row.reviews + 1)]
    return changes.record(connection, summary, edits, bulk=bulk) if edits else None


def _conflict_tags(connection: Connection, ids: Sequence[int]) -> dict[int, list[str]]:
    """The tags that mark a conflict on each of these samples that has any, by sample id."""
    found = defaultdict(list)
    marks = select(tags).where(among(ids, tags.c.sample_id), tags.c.tag.startswith(CONFLICT))
    for sample_id, name in connection.execute(marks):
        if name.startswith(CONFLICT):  # SQLite's LIKE ignores case
            found[sample_id].append(name)
    return found


def _changes_nothing(made: Sequence[Edit]) -> bool:
    return all(edit.old == edit.new for edit in made)


def _said_already(history: History, made: Sequence[Edit], person: str) -> bool:
    """Whether the person only repeats a decision of their own. Another's agreement is a decision in its own right."""
    if history.open_votes:
        return False
    matter = "class_id" if any(edit.field == "class_id" for edit in made) else "status"
    for event in (event for event in reversed(history.in_force) if event.kind == "decision"):
        if event.is_review and event.author == person and matter in event.new:
            return True
        if any(event.old.get(name) != event.new.get(name) for name in ("class_id", "status")):
            break
    return False


def _closing_votes(history: History, occasion: Occasion) -> list[Edit]:
    """The note of the votes that a decision saw, and so closes."""
    seen = [event for event in history.in_force if event.voter is not None]
    if occasion.newest_seen is not None:
        newest = occasion.newest_seen.get(history.sample_id, 0)
        seen = [event for event in seen if event.steps[0].change <= newest]
    return [changes.note(history.sample_id, SAW, [event.uid for event in seen])] if seen else []


def _ending_the_check(history: History, made: Sequence[Edit]) -> list[Edit]:
    """The edit that takes a sample's single check away, if these edits of a bulk decision give it another label."""
    coming = Event("decision", "", [Step(0, "", 0)], new={edit.field: edit.new for edit in made}, bulk=True)
    after = replace(history, events=[*history.events, coming])
    if history.present["checked"] and not after.checked:
        return [Edit("samples", history.sample_id, "checked", True, False)]
    return []
