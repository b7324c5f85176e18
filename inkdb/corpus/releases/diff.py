"""The changes between two releases, or since one."""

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

WORDS = {"label": "relabelled", "writer": "reassigned", "y_axis": "flipped", "status": "status", "part": "moved"}


class _State(NamedTuple):
    label: str | None
    writer: str | None
    y_axis: str | None
    status: str
    part: str | None


@dataclass(frozen=True)
class SampleChange:
    """`change` is added, removed, or the first that applies of relabelled, reassigned, flipped, status and moved.

    `old` and `new` have the label, the writer and whatever else differs. One is None if the sample is not there.
    """

    id: int
    change: str
    old: Mapping[str, str | None] | None
    new: Mapping[str, str | None] | None


@dataclass(frozen=True)
class Relabelling:
    old: str | None
    new: str | None
    samples: int


@dataclass(frozen=True)
class ReleaseDiff:
    """`new` is None for the corpus as it is. `counts` counts a sample under each of its changes.

    `described` are the writers whose details differ.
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
    rows = [release_row(connection, name) for name in (old, new) if name is not None]
    warnings = [warning for row in rows for warning in described(connection, row).warnings]
    first = _frozen(connection, rows[0])
    second = _frozen(connection, rows[1]) if new is not None else _today(connection, rows[0], warnings)
    with_parts = all(any(group.part for group in snapshot.groups) for snapshot in (first, second))
    before, after = _states(first, with_parts), _states(second, with_parts)
    if new is None:  # a sample that has been held or rejected since is out of use
        after = {i: state for i, state in after.items() if state.status == "ok" or before.get(i, state).status != "ok"}
    changes = []
    counts = Counter[str]()
    relabellings = Counter[tuple[str | None, str | None]]()
    everyone = sorted(before.keys() | after.keys())
    for sample_id in (i for i in everyone if before.get(i) != after.get(i)):
        was, is_now = before.get(sample_id), after.get(sample_id)
        differing = [name for name in WORDS if was and is_now and getattr(was, name) != getattr(is_now, name)]
        words = [WORDS[name] for name in differing] or ["removed" if was else "added"]
        shown = ("label", "writer", *differing)
        sides = (state and {name: getattr(state, name) for name in shown} for state in (was, is_now))
        changes.append(SampleChange(sample_id, words[0], *sides))
        counts.update(words)
        if was and is_now and was.label != is_now.label:
            relabellings[was.label, is_now.label] += 1
    old_details = dict(first.names["writers"].values())
    new_details = dict(second.names["writers"].values())
    changed_writers = [name for name, details in old_details.items() if new_details.get(name, details) != details]
    return ReleaseDiff(
        rows[0].name,
        None if new is None else rows[1].name,
        tuple(changes),
        {word: counts[word] for word in ("added", "removed", *WORDS.values()) if counts[word]},
        len(everyone) - len(changes),
        tuple(Relabelling(*pair, count) for pair, count in relabellings.most_common()),
        tuple(sorted(changed_writers)),
        tuple(dict.fromkeys(warnings)),
    )


def _frozen(connection: Connection, release: Row[Any]) -> Snapshot:
    with viewing(connection, view := view_for(connection, release.id)):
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
    return take_snapshot(connection, or_(is_member([release.id]), added), None)


def _would_be_added(connection: Connection, release: Row[Any]) -> Where:
    """A split never grows. What counts is what a new one would have, and was not simply left out of the old."""
    wanted = compile_query(connection, parse(release.query)).where
    is_release_split = (release_splits.c.release_id == release.id, release_splits.c.own)
    if (query := connection.scalar(select(splits.c.query).join(release_splits).where(*is_release_split))) is None:
        return wanted
    edited = select(edits.c.subject_id).where(edits.c.subject == "samples", edits.c.change_id > release.last_change)
    since = or_(samples.c.id > release.last_sample, samples.c.id.in_(edited))
    return and_(wanted, compile_query(connection, parse(query)).where, since)


def _states(snapshot: Snapshot, with_parts: bool) -> dict[int, _State]:
    """What is compared of each sample, by id. Its part of the split is left out unless `with_parts`."""
    labels, writers = ({i: named.name for i, named in snapshot.names[key].items()} for key in ("classes", "writers"))
    keys = list(zip(snapshot.columns["class_id"], snapshot.columns["group"], strict=True))
    states = {}
    for class_id, number in set(keys):
        group = snapshot.groups[number]
        part = group.part if group.fold is None else f"{group.fold}/{group.part}"
        states[class_id, number] = _State(
            labels.get(class_id),
            writers.get(group.writer or 0),
            group.y_axis,
            group.status,
            part if with_parts else None,
        )
    return dict(zip(snapshot.columns["id"], map(states.__getitem__, keys), strict=True))
