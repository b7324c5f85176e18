"""Casting votes, and adopting those on which all agree."""

from sqlalchemy import Connection, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.database import author
from inkdb.corpus.db.schema import samples
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.changes import NO_CHARACTER, SAW, VOTE, Edit
from inkdb.corpus.history.replay import Event, histories
from inkdb.corpus.query.values import Where, among
from inkdb.corpus.query.votes import unanimous, votes_of
from inkdb.corpus.review.decisions import Occasion, settle
from inkdb.records import Change
from inkdb.text.names import clean


def vote(connection: Connection, where: Where, label: str | None, told: str) -> Change | None:
    """Store the user's vote for `label` on the matching samples, in place of their earlier one.

    A label of None says that a sample is no character. `told` describes the samples in the history's summary, as the
    text of their query does. The summary leaves the label out, since other voters read the log. Returns None if no vote
    changed.
    """
    voter = author(connection)
    vote_field = VOTE + voter  # the history has a field for each voter, such as vote:asha
    wanted = _class_of(connection, label)
    new_edits = []
    for history in histories(connection, connection.scalars(select(samples.c.id).where(where)).all()):
        earlier = history.present.get(vote_field)
        if earlier == wanted:
            continue
        new_edits.append(Edit("samples", history.sample_id, vote_field, earlier, wanted))
        # Noting which votes and decisions the voter knew of lets a merge tell a later vote from one cast in parallel.
        seen = [event.uid for event in history.events if _is_seen_by(event, voter)]
        if seen:
            new_edits.append(changes.note(history.sample_id, SAW, seen))
    return changes.record(connection, f"vote: {told}", new_edits) if new_edits else None


def _is_seen_by(event: Event, voter: str) -> bool:
    """True for what a new vote comes after: the voter's own earlier votes, and the decisions in force."""
    return event.voter == voter or (event.is_review and event.in_force)


def _class_of(connection: Connection, label: str | None) -> int:
    """The id of the label's own row, even if that is merged into another: the merge may be undone."""
    if label is None:
        return NO_CHARACTER
    label = clean(label, "label")
    row = CLASSES.row(connection, label)
    return int(row.id) if row else CLASSES.ensure(connection, label)


def adopt_unanimous(connection: Connection, where: Where, told: str) -> Change | None:
    """Decide the matching samples as their votes say, where two or more people agree and nobody differs.

    Rejected samples are left alone. The samples count as checked singly only if every one of the votes was cast for its
    sample alone. `told` describes the samples in the history's summary, as the text of their query does.
    """
    cast_votes = votes_of(connection, where & (samples.c.status != "rejected"))
    labels = unanimous(connection, cast_votes)
    # The ids of the changes in which the agreeing votes were cast.
    cast_in = {vote.change for sample_id in labels for vote in cast_votes[sample_id]}
    in_bulk = select(schema.changes.c.id).where(among(cast_in, schema.changes.c.id), schema.changes.c.samples > 1)
    occasion = Occasion(bulk=connection.scalar(in_bulk.limit(1)) is not None)
    return settle(connection, labels, f"adopt unanimous votes: {told}", occasion)
