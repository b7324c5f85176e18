"""The changes between two releases, or since one.

Both sides are read as a `Snapshot`. Its `columns` have a value for each sample, and its `names` have the classes and
writers by id. Values that many samples share, such as the writer and the status, are kept once in each of its `groups`.
The column `group` has each sample's index into those.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, and_, false, or_, select, true

from inkdb.corpus.db.schema import edits, release_splits, samples, splits
from inkdb.corpus.db.views import viewing
from inkdb.corpus.query.compile import compile_query
from inkdb.corpus.query.lookup import release_row
from inkdb.corpus.query.releases import is_member, view_for
from inkdb.corpus.query.syntax import parse
from inkdb.corpus.query.values import Where
from inkdb.corpus.releases.read import described
from inkdb.corpus.releases.snapshot import Snapshot, take_snapshot
from inkdb.errors import InkdbError

# The fields that are compared, each with the word for a change to it.
WORDS = {"label": "relabelled", "writer": "reassigned", "y_axis": "flipped", "status": "status", "part": "moved"}


class _State(NamedTuple):
    """What is compared of one sample."""

    label: str | None
    writer: str | None
    y_axis: str | None
    status: str
    part: str | None


@dataclass(frozen=True)
class SampleChange:
    """How one sample differs between two releases.

    `change` is added, removed, or the first that applies of relabelled, reassigned, flipped, status and moved.
    `old` and `new` have the label, the writer and whatever else differs. One is None if the sample is not there.
    """

    id: int
    change: str
    old: Mapping[str, str | None] | None
    new: Mapping[str, str | None] | None


@dataclass(frozen=True)
class Relabelling:
    """How many samples went from the label `old` to the label `new`."""

    old: str | None
    new: str | None
    samples: int


@dataclass(frozen=True)
class ReleaseDiff:
    """What changed from the release `old` to the release `new`, which is None for the corpus as it is.

    `counts` has the number of samples for each kind of change, such as "relabelled". A sample that changed in two ways
    counts under both. `described` names the writers whose details differ.
    """

    old: str
    new: str | None
    samples: tuple[SampleChange, ...]
    counts: Mapping[str, int]
    unchanged: int
    relabellings: tuple[Relabelling, ...]
    described: tuple[str, ...]
    warnings: tuple[str, ...]


def diff(connection: Connection, old: str, new: str | None) -> ReleaseDiff:
    """What changed from the release `old` to the release `new`, or to the corpus of today if `new` is None."""
    old_release = release_row(connection, old)
    new_release = None if new is None else release_row(connection, new)
    warnings = list(described(connection, old_release).warnings)
    old_snapshot = _frozen(connection, old_release)
    if new_release is None:
        new_snapshot = _today(connection, old_release, warnings)
    else:
        warnings += described(connection, new_release).warnings
        new_snapshot = _frozen(connection, new_release)

    with_parts = _has_split(old_snapshot) and _has_split(new_snapshot)
    before = _states(old_snapshot, with_parts)
    after = _states(new_snapshot, with_parts)
    if new_release is None:
        after = _still_in_use(before, after)
    changes, counts, relabellings = _compare(before, after)
    return ReleaseDiff(
        old=old_release.name,
        new=None if new_release is None else new_release.name,
        samples=tuple(changes),
        counts={word: counts[word] for word in ("added", "removed", *WORDS.values()) if counts[word]},
        unchanged=len(before) + counts["added"] - len(changes),
        relabellings=tuple(relabellings),
        described=tuple(_writers_with_other_details(old_snapshot, new_snapshot)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _compare(
    before: Mapping[int, _State], after: Mapping[int, _State]
) -> tuple[list[SampleChange], Counter[str], list[Relabelling]]:
    """Compare two sets of states, which are by sample id.

    Returns the samples that differ, in id order; the number of samples for each kind of change (added, removed, or one
    of `WORDS`); and the relabellings, commonest first.
    """
    changes = []
    counts = Counter[str]()
    label_pairs = Counter[tuple[str | None, str | None]]()
    for sample_id in sorted(before.keys() | after.keys()):
        old_state = before.get(sample_id)
        new_state = after.get(sample_id)
        if old_state == new_state:
            continue
        if old_state and new_state:
            differing = [name for name in WORDS if getattr(old_state, name) != getattr(new_state, name)]
            words = [WORDS[name] for name in differing]
            if "label" in differing:
                label_pairs[old_state.label, new_state.label] += 1
        else:
            differing = []
            words = ["removed" if old_state else "added"]
        shown = ("label", "writer", *differing)
        old_values = {name: getattr(old_state, name) for name in shown} if old_state else None
        new_values = {name: getattr(new_state, name) for name in shown} if new_state else None
        changes.append(SampleChange(sample_id, words[0], old_values, new_values))
        counts.update(words)
    relabellings = [Relabelling(old, new, count) for (old, new), count in label_pairs.most_common()]
    return changes, counts, relabellings


def _still_in_use(before: Mapping[int, _State], today: Mapping[int, _State]) -> dict[int, _State]:
    """Today's states without those of the samples that were ok in the release, and are held or rejected now."""

    def was_ok(sample_id: int) -> bool:
        return sample_id in before and before[sample_id].status == "ok"

    return {sample_id: state for sample_id, state in today.items() if state.status == "ok" or not was_ok(sample_id)}


def _writers_with_other_details(old: Snapshot, new: Snapshot) -> list[str]:
    """The names, sorted, of the writers whom both snapshots have, with different details."""
    old_details = {writer.name: writer.details for writer in old.names["writers"].values()}
    new_details = {writer.name: writer.details for writer in new.names["writers"].values()}
    in_both = old_details.keys() & new_details.keys()
    return sorted(name for name in in_both if old_details[name] != new_details[name])


def _has_split(snapshot: Snapshot) -> bool:
    return any(group.part for group in snapshot.groups)


def _frozen(connection: Connection, release: Row[Any]) -> Snapshot:
    """A snapshot of the release's samples as it froze them."""
    view = view_for(connection, release.id)
    with viewing(connection, view):
        return take_snapshot(connection, true(), view.split_id)


def _today(connection: Connection, release: Row[Any], warnings: list[str]) -> Snapshot:
    """A snapshot of the release's samples as they are now, with those that its query would add.

    If the query no longer works, that is appended to `warnings`.
    """
    try:
        added = _would_be_added(connection, release)
    except InkdbError as error:
        added = false()
        warnings.append(f"Added samples are not listed, since the release's query no longer works: {error}")
    return take_snapshot(connection, or_(is_member([release.id]), added), split_id=None)


def _would_be_added(connection: Connection, release: Row[Any]) -> Where:
    """A condition for the samples that the release would have if it were made again today.

    If it has a split, they must match the split's query too, and be new or edited since the release. An older sample
    that has not changed is one that the split left out, so it does not count as added.
    """
    wanted = compile_query(connection, parse(release.query)).where
    is_release_split = (release_splits.c.release_id == release.id, release_splits.c.own)
    split_query = connection.scalar(select(splits.c.query).join(release_splits).where(*is_release_split))
    if split_query is None:
        return wanted
    edited = select(edits.c.subject_id).where(edits.c.subject == "samples", edits.c.change_id > release.last_change)
    new_or_edited = or_(samples.c.id > release.last_sample, samples.c.id.in_(edited))
    return and_(wanted, compile_query(connection, parse(split_query)).where, new_or_edited)


def _states(snapshot: Snapshot, with_parts: bool) -> dict[int, _State]:
    """What is compared of each sample, by id. Its part of the split is left out unless `with_parts`."""
    labels = {number: named.name for number, named in snapshot.names["classes"].items()}
    writers: dict[int | None, str] = {number: named.name for number, named in snapshot.names["writers"].items()}
    # Samples of one class and group have one state, which is made once.
    keys = list(zip(snapshot.columns["class_id"], snapshot.columns["group"], strict=True))
    states = {}
    for class_id, number in set(keys):
        group = snapshot.groups[number]
        part = group.part if group.fold is None else f"{group.fold}/{group.part}"
        states[class_id, number] = _State(
            label=labels.get(class_id),
            writer=writers.get(group.writer),
            y_axis=group.y_axis,
            status=group.status,
            part=part if with_parts else None,
        )
    return dict(zip(snapshot.columns["id"], map(states.__getitem__, keys), strict=True))
