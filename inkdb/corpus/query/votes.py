"""People's own opinions of samples.

A vote is kept as a tag that no listing shows, so that undo, merge, retract and erase treat it as they treat any tag.
"""

import json
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, func, select, true

from inkdb.corpus.db.schema import changes, edits, samples, tags
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.changes import TAG, VOTE
from inkdb.corpus.history.undo import IN_FORCE
from inkdb.corpus.query.values import Where, among

IS_VOTE = tags.c.tag.startswith(VOTE)


@dataclass(frozen=True)
class Vote:
    """`label` is None for a sample that is no character."""

    sample: int
    voter: str
    label: str | None
    at: datetime
    change: int


def prefix_of(voter: str) -> str:
    return f"{VOTE}{json.dumps(voter)}\x1f"


def has_vote_of(voter: str) -> Where:
    prefix = prefix_of(voter)
    own = select(tags.c.tag).where(tags.c.sample_id == samples.c.id, func.substr(tags.c.tag, 1, len(prefix)) == prefix)
    return own.exists()


def votes_of(connection: Connection, where: Where | None = None) -> dict[int, list[Vote]]:
    """By sample, each person's newest, under the classes' names of today."""
    made = changes.alias()
    cast = select(func.max(edits.c.change_id)).join(made, made.c.id == edits.c.change_id).correlate(tags)
    cast = cast.where(edits.c.subject == "samples", edits.c.subject_id == tags.c.sample_id, made.c.undoes.is_(None))
    cast = cast.where(edits.c.field == TAG + tags.c.tag, edits.c.new == "true")
    query = select(tags, changes.c.id, changes.c.at).join(samples).join(changes, changes.c.id == cast.scalar_subquery())
    # By time, since after a merge each corpus has the changes in an order of its own.
    query = query.where(IS_VOTE, true() if where is None else where).order_by(changes.c.at, changes.c.id)
    if not (rows := connection.execute(query).all()):
        return {}
    today, found = _renaming(connection), defaultdict[int, dict[str, Vote]](dict)
    for sample_id, tag, change_id, at in rows:
        spelt, _, label = tag.removeprefix(VOTE).partition("\x1f")
        voter, named = json.loads(spelt), today(label, change_id) if label else None
        found[sample_id][voter] = Vote(sample_id, voter, named, at.replace(tzinfo=UTC), change_id)
    return {sample_id: [own[voter] for voter in sorted(own)] for sample_id, own in sorted(found.items())}


def _renaming(connection: Connection) -> Callable[[str, int], str]:
    """Leads from a class's name at the time of a change to its name today, even if the name has been used again."""
    names, ids, given_up = CLASSES.names_by_id(connection), CLASSES.ids(connection), defaultdict(list)
    renames = select(*edits.c["old", "change_id", "subject_id"]).where(
        edits.c.subject == "classes", edits.c.field == "name"
    )
    for old, change_id, class_id in connection.execute(renames.order_by(edits.c.change_id)):
        given_up[json.loads(old)].append((change_id, class_id))

    def today(label: str, at: int) -> str:
        earlier = given_up.get(label, [])
        then = next((class_id for change_id, class_id in earlier if change_id > at), ids.get(label))
        return names.get(then or (earlier[-1][1] if earlier else 0), label)

    return today


def unsettled(connection: Connection, votes: dict[int, list[Vote]]) -> dict[int, list[Vote]]:
    """Those on whose samples nobody has decided since the last vote."""
    query = select(edits.c.subject_id, func.max(changes.c.at), func.max(changes.c.id)).join_from(edits, changes)
    query = query.where(edits.c.subject == "samples", among(votes, edits.c.subject_id), edits.c.field == "reviews")
    rows = connection.execute(
        query.where(IN_FORCE, changes.c.kind == "decision", edits.c.old != edits.c.new).group_by(edits.c.subject_id)
    )
    decided = {row[0]: (row[1].replace(tzinfo=UTC), row[2]) for row in rows}
    return {
        i: own
        for i, own in votes.items()
        if i not in decided or decided[i] < max((vote.at, vote.change) for vote in own)
    }


def disputed(connection: Connection) -> list[int]:
    split = {i: own for i, own in votes_of(connection).items() if len({vote.label for vote in own}) > 1}
    return list(unsettled(connection, split))
