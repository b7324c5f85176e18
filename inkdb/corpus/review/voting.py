"""Casting votes, and adopting those on which all agree."""

from sqlalchemy import Connection, select

from inkdb.corpus.db.database import author
from inkdb.corpus.db.schema import samples, tags
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.changes import TAG, Edit
from inkdb.corpus.query.values import Where
from inkdb.corpus.query.votes import IS_VOTE, prefix_of, unsettled, votes_of
from inkdb.corpus.review.decisions import settle
from inkdb.records import Change
from inkdb.text.names import clean


def vote(connection: Connection, where: Where, label: str | None, told: str) -> Change | None:
    """In place of this person's earlier one. The summary leaves the label out, since others read the log."""
    prefix, made = prefix_of(author(connection)), []
    if label is not None:
        CLASSES.ensure(connection, label := clean(label, "label"))
    wanted, has = prefix + (label or ""), set()
    for sample_id, tag in connection.execute(select(tags).join(samples).where(where, IS_VOTE)):
        if tag == wanted:
            has.add(sample_id)
        elif tag.startswith(prefix):
            made.append(Edit("samples", sample_id, TAG + tag, True, False))
    ids = connection.scalars(select(samples.c.id).where(where).order_by(samples.c.id))
    made += [Edit("samples", sample_id, TAG + wanted, False, True) for sample_id in ids if sample_id not in has]
    return changes.record(connection, f"vote: {told}", made) if made else None


def adopt_unanimous(connection: Connection, where: Where, told: str) -> Change | None:
    """Where two or more people agree, nobody differs, and nobody has decided since."""
    votes = votes_of(connection, where & (samples.c.status != "rejected"))
    agreed = {i: own for i, own in votes.items() if len(own) > 1 and len({vote.label for vote in own}) == 1}
    labels = {i: own[0].label for i, own in unsettled(connection, agreed).items()}
    return settle(connection, labels, f"adopt unanimous votes: {told}")
