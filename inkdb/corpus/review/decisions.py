"""What people decide about samples. Each decision is one change in the history, or None if it changes nothing.

Throughout, `where` is a condition that selects the samples. `told` describes them, as the text of their query does, and
ends the change's summary in the history. `summary` is such a summary in full. `occasion` says how the decision came
about: see `Occasion`.

An `Edit` is a table, a row's id, a field, the old value and the new one. A tag is a field too, `TAG + name`, which is
true while the sample has it. A sample is `checked` if a person decided on it alone, rather than in bulk.
"""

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
    """How a decision came about.

    `bulk` says that the samples were not looked at one by one, so none counts as checked. With None, a decision is bulk
    if it is about more than one sample.

    `newest_seen` has, by sample id, the change of the newest vote that was shown to the person. With None, they saw
    every vote. `asked` are the ids of the samples that a review asked about, so that an answer counts even if it
    repeats an earlier one.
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
        """The values to set in one sample."""
        settled = {"status": "ok"} if restore or row.status == "held" else {}
        return {"class_id": class_id, "labelled_by": "person", **settled}

    name = CLASSES.names_of(connection, [class_id])[class_id]
    return _decide(connection, rows, wanted, f"relabel as {name}: {told}", occasion)


def settle(
    connection: Connection, labels: Mapping[int, str | None], summary: str, occasion: Occasion = USUAL
) -> Change | None:
    """Give each sample its label from `labels`, which are by sample id, and make it ok. None rejects it."""
    class_ids = {label: CLASSES.ensure(connection, clean(label, "label")) for label in set(labels.values()) if label}

    def wanted(row: Row[Any]) -> dict[str, Any]:
        """The values to set in one sample. A label that stays the same keeps its `labelled_by`."""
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
        """The status that this verdict leaves a sample in, given its present `status`."""
        return self.status or ("ok" if status == "held" else status)


def decide_each(
    connection: Connection, verdicts: Mapping[int, Verdict], summary: str, occasion: Occasion = USUAL
) -> Change | None:
    """Apply each of the `verdicts` to the sample whose id is its key, all in one change."""
    class_ids = CLASSES.ensure_all(connection, {verdict.label for verdict in verdicts.values()})

    def wanted(row: Row[Any]) -> dict[str, Any]:
        """The values that the verdict sets. Confirming a sample also sets the label that it has."""
        verdict = verdicts[row.id]
        values: dict[str, Any] = {}
        status = verdict.status_after(row.status)
        if verdict.label is not None:
            values = {"class_id": class_ids[verdict.label], "labelled_by": "person"}
        elif status == "ok":
            values = {"class_id": row.class_id}
        if status != row.status:
            values["status"] = status
        return values

    return _decide(connection, _rows(connection, among(verdicts)), wanted, summary, occasion)


def adopt(connection: Connection, where: Where, run: str, told: str) -> Change | None:
    """Give the unlabelled samples the best class that the run named `run` predicted for them.

    The labels are marked as a model's. They count as no review, and a held sample stays held.
    """
    stored = run_row(connection, run)
    query = (
        select(samples.c.id, samples.c.labelled_by, samples.c.checked, CLASSES.today(predictions.c.class_1))
        .join(predictions, (predictions.c.sample_id == samples.c.id) & (predictions.c.run_id == stored.id))
        .where(where, UNLABELLED)
    )
    new_edits = []
    for sample_id, before, checked, class_id in connection.execute(query.order_by(samples.c.id)):
        new_edits.append(Edit("samples", sample_id, "class_id", old=None, new=class_id))
        new_edits.append(Edit("samples", sample_id, "labelled_by", old=before, new="model"))
        if checked:
            new_edits.append(Edit("samples", sample_id, "checked", old=True, new=False))
    if not new_edits:
        return None
    return changes.record(connection, f"adopt the predictions of {stored.name}: {told}", new_edits)


def accept(connection: Connection, where: Where, told: str, occasion: Occasion = USUAL) -> Change | None:
    """Confirm the samples as they are labelled. The label is part of the edit, so that no undo can pull it away.

    A sample with no label has nothing to confirm. It stays as it is, or comes back as it was imported if rejected.
    """

    def wanted(row: Row[Any]) -> dict[str, Any]:
        """The values to set in one sample. Only a rejected one comes here without a label."""
        if row.class_id is None:
            return {"status": "held" if row.imported_status == "held" else "ok"}
        return {"status": "ok", "class_id": row.class_id}

    return _decide(connection, _rows(connection, where & ~UNLABELLED), wanted, f"accept: {told}", occasion)


def reject(connection: Connection, where: Where, told: str, occasion: Occasion = USUAL) -> Change | None:
    """Take the samples out of use. They keep their labels."""
    rows = _rows(connection, where)
    return _decide(connection, rows, lambda row: {"status": "rejected"}, f"reject: {told}", occasion)


def tag(connection: Connection, where: Where, name: str, told: str, *, remove: bool = False) -> Change | None:
    """Add the tag `name` to the matching samples, or remove it. `told` describes them in the history."""
    name = clean(name, "tag")
    has = samples.c.id.in_(select(tags.c.sample_id).where(tags.c.tag == name))
    ids = connection.scalars(select(samples.c.id).where(where, has if remove else ~has))
    tag_edits = [Edit("samples", sample_id, TAG + name, old=remove, new=not remove) for sample_id in ids]
    verb = "untag" if remove else "tag"
    return changes.record(connection, f"{verb} {name}: {told}", tag_edits) if tag_edits else None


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
    """Record one decision about the `rows`, as `_rows` reads them. `wanted` gives the values to set in each.

    Each sample also gains a review, loses its conflict tags and, unless the decision is bulk, becomes checked. A sample
    is left out if the person only repeats their own decision.
    """
    bulk = len(rows) > 1 if occasion.bulk is None else occasion.bulk
    ids = [row.id for row in rows]
    conflicts = _conflict_tags(connection, ids)
    voted = set(connection.scalars(select(votes.c.sample_id).where(among(ids, votes.c.sample_id))))
    edits_by_sample: dict[int, list[Edit]] = {}
    with_past = []  # the samples whose history may add to their edits, or make them needless
    for row in rows:
        sample_edits = _setting(row, wanted(row), conflicts.get(row.id, ()))
        may_repeat = row.reviews > 0 and _changes_nothing(sample_edits)
        if row.id in voted or row.checked or may_repeat:
            with_past.append(row.id)
        if not (bulk or row.checked):
            sample_edits.append(Edit("samples", row.id, "checked", old=False, new=True))
        edits_by_sample[row.id] = sample_edits
    _adjust_to_history(connection, edits_by_sample, with_past, occasion, bulk=bulk)
    edits = []
    for row in rows:
        if row.id in edits_by_sample:
            edits += edits_by_sample[row.id]
            edits.append(Edit("samples", row.id, "reviews", row.reviews, row.reviews + 1))
    return changes.record(connection, summary, edits, bulk=bulk) if edits else None


def _setting(row: Row[Any], values: dict[str, Any], conflict_tags: Sequence[str]) -> list[Edit]:
    """The edits that set `values`, by column, in the sample `row`, and remove the `conflict_tags` that a merge left.

    Any decision settles what a merge left in dispute. So with such tags, both the label and the status get an edit,
    even if they stay the same.
    """
    if conflict_tags:
        values = {"class_id": row.class_id, "status": row.status} | values
    edits = [Edit("samples", row.id, name, getattr(row, name), value) for name, value in values.items()]
    edits += [Edit("samples", row.id, TAG + name, old=True, new=False) for name in conflict_tags]
    return edits


def _adjust_to_history(
    connection: Connection, edits_by_sample: dict[int, list[Edit]], ids: list[int], occasion: Occasion, *, bulk: bool
) -> None:
    """Change the edits of the samples with these `ids` by what was decided and voted on them before.

    A sample is dropped if the person only repeats their own decision. The others get the edits that close their
    votes and, in a `bulk` decision, end their single check.
    """
    # Where a review asked, or the audit has an open doubt, even a repeated answer counts.
    flagged_ids = connection.scalars(select(samples.c.id).where(among(ids), flagged(IS_OPEN)))
    in_doubt = {*occasion.asked, *flagged_ids}
    for history in histories(connection, ids):
        sample_edits = edits_by_sample[history.sample_id]
        may_repeat = _changes_nothing(sample_edits) and history.sample_id not in in_doubt
        if may_repeat and _said_already(history, sample_edits, author(connection)):
            del edits_by_sample[history.sample_id]
            continue
        sample_edits += _closing_votes(history, occasion)
        if bulk:
            sample_edits += _ending_the_check(history, sample_edits)


def _conflict_tags(connection: Connection, ids: Sequence[int]) -> dict[int, list[str]]:
    """The tags that mark a conflict on each of these samples that has any, by sample id."""
    by_sample = defaultdict(list)
    marks = select(tags).where(among(ids, tags.c.sample_id), tags.c.tag.startswith(CONFLICT))
    for sample_id, name in connection.execute(marks):
        if name.startswith(CONFLICT):  # SQLite's LIKE ignores case
            by_sample[sample_id].append(name)
    return by_sample


def _changes_nothing(edits: Sequence[Edit]) -> bool:
    return all(edit.old == edit.new for edit in edits)


def _said_already(history: History, edits: Sequence[Edit], person: str) -> bool:
    """True if `person` has already made the decision that these `edits` would record in the sample's `history`.

    Another person's agreement is a decision in its own right, and so is one that closes open votes.
    """
    if history.open_votes:
        return False
    decided_field = "class_id" if any(edit.field == "class_id" for edit in edits) else "status"
    for event in reversed(history.in_force):
        if event.kind != "decision":
            continue
        if event.is_review and event.author == person and decided_field in event.new:
            return True
        changed_the_sample = any(event.old.get(name) != event.new.get(name) for name in ("class_id", "status"))
        if changed_the_sample:  # so anything that `person` said earlier has been overtaken
            break
    return False


def _closing_votes(history: History, occasion: Occasion) -> list[Edit]:
    """An edit that notes which of the sample's votes the decision saw, and so closes. Empty if it saw none."""
    seen = [event for event in history.in_force if event.voter is not None]
    if occasion.newest_seen is not None:
        newest = occasion.newest_seen.get(history.sample_id, 0)
        seen = [event for event in seen if event.steps[0].change <= newest]  # the first step cast the vote
    return [changes.note(history.sample_id, SAW, [event.uid for event in seen])] if seen else []


def _ending_the_check(history: History, edits: Sequence[Edit]) -> list[Edit]:
    """The edit that takes a sample's single check away, if these edits of a bulk decision give it another label."""
    # Replay the history with this decision added, to see whether the check outlasts it.
    not_undone = [Step(change=0, uid="", depth=0)]
    new_values = {edit.field: edit.new for edit in edits}
    coming = Event("decision", author="", steps=not_undone, new=new_values, bulk=True)
    after = replace(history, events=[*history.events, coming])
    if history.present["checked"] and not after.checked:
        return [Edit("samples", history.sample_id, "checked", old=True, new=False)]
    return []
