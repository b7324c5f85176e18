"""People's own opinions of samples, and which of those still wait for a decision.

A vote is open until a decision has seen it. `cast_votes` is always a result of `votes_of`: the votes by sample id.
A sample `was_decided_apart` if it has a decision that none of its open votes knew of.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Text, cast, func, select, true

from inkdb.corpus.db.schema import changes, edits, samples, votes
from inkdb.corpus.db.views import viewing
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.changes import NO_CHARACTER, VOTE
from inkdb.corpus.history.replay import History, histories
from inkdb.corpus.query.values import Where, among
from inkdb.text.lookalikes import folded_name


@dataclass(frozen=True)
class Vote:
    """One person's opinion of a sample. `label` is None for a sample that is no character.

    `sample` is the sample's id, and `change` the id of the change that cast the vote.
    """

    sample: int
    voter: str
    label: str | None
    at: datetime
    change: int


def has_vote_of(voter: str) -> Where:
    return select(votes.c.voter).where(votes.c.sample_id == samples.c.id, votes.c.voter == voter).exists()


def votes_of(connection: Connection, where: Where | None = None) -> dict[int, list[Vote]]:
    """By sample, each person's vote, under the classes' names of today."""
    query = select(votes, changes.c.id, changes.c.at).select_from(votes.join(samples))
    query = query.join(changes, changes.c.id == _casting_change())
    rows = connection.execute(query.where(true() if where is None else where)).all()
    labels = CLASSES.names_of(connection, (row.class_id for row in rows))
    by_sample = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.sample_id, row.voter)):
        vote = Vote(row.sample_id, row.voter, labels.get(row.class_id), row.at.replace(tzinfo=UTC), row.id)
        by_sample[row.sample_id].append(vote)
    return dict(by_sample)


def _casting_change() -> ColumnElement[Any]:
    """For a row of `votes`, the id of the newest change that cast this vote, not counting undos."""
    change = changes.alias()
    query = select(func.max(edits.c.change_id)).join(change, change.c.id == edits.c.change_id).correlate(votes)
    # The edit of a vote has the field `vote:NAME`. Its value is the class's id, or `NO_CHARACTER`.
    query = query.where(
        edits.c.subject == "samples",
        edits.c.subject_id == votes.c.sample_id,
        edits.c.field == VOTE + votes.c.voter,
        change.c.undoes.is_(None),
        edits.c.new == cast(func.coalesce(votes.c.class_id, NO_CHARACTER), Text),
    )
    return query.scalar_subquery()


def disputed(connection: Connection, cast_votes: Mapping[int, list[Vote]]) -> list[int]:
    """The ids of the samples in `cast_votes` that need a person to settle their open votes.

    Either the votes differ, or two or more agree against a decision that none of the open votes knew of.
    """
    divided = {sample_id for sample_id, sample_votes in cast_votes.items() if _is_divided(sample_votes)}
    contrary = _contrary(connection, _agreed(cast_votes))
    return [
        history.sample_id
        for history in _with_open_votes(connection, divided | contrary)
        if history.sample_id in divided or history.was_decided_apart
    ]


def unanimous(connection: Connection, cast_votes: Mapping[int, list[Vote]]) -> dict[int, str | None]:
    """By id, the label of each sample with open votes on which two or more people agree, and nobody differs.

    A sample is left out if a decision that none of the open votes knew of says otherwise.
    """
    agreed = _agreed(cast_votes)
    contrary = _contrary(connection, agreed)
    return {
        history.sample_id: agreed[history.sample_id]
        for history in _with_open_votes(connection, agreed)
        if not (history.sample_id in contrary and history.was_decided_apart)
    }


def _is_divided(sample_votes: list[Vote]) -> bool:
    return len({vote.label for vote in sample_votes}) > 1


def _agreed(cast_votes: Mapping[int, list[Vote]]) -> dict[int, str | None]:
    """The label of each sample on which two or more people voted, all alike.

    `Ann` and `ann` are probably one person, who cannot agree with herself.
    """
    agreed = {}
    for sample_id, sample_votes in cast_votes.items():
        if _is_divided(sample_votes):
            continue
        people = {folded_name(vote.voter) for vote in sample_votes}
        if len(people) > 1:
            agreed[sample_id] = sample_votes[0].label
    return agreed


def _contrary(connection: Connection, agreed: Mapping[int, str | None]) -> set[int]:
    """The ids of the samples that were decided otherwise than `agreed`, which has their voted labels by id."""
    with viewing(connection, None):
        query = select(*samples.c["id", "class_id", "status"]).where(among(agreed), samples.c.reviews > 0)
        rows = connection.execute(query).all()
        labels = CLASSES.names_of(connection, (row.class_id for row in rows))
    decided = {row.id: None if row.status == "rejected" else labels.get(row.class_id) for row in rows}
    return {sample_id for sample_id, label in decided.items() if label != agreed[sample_id]}


def _with_open_votes(connection: Connection, ids: Iterable[int]) -> list[History]:
    with viewing(connection, None):
        return [history for history in histories(connection, ids) if history.open_votes]
