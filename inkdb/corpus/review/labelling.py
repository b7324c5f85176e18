"""What labelling needs of the corpus: the samples that wait, what has changed, and who is looking at which."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, cast, func, select

from inkdb.corpus.db.database import now
from inkdb.corpus.db.schema import changes, claims, edits, samples
from inkdb.corpus.query.values import Where, among

CLAIM_LASTS = timedelta(minutes=15)
# A sample waits for a person if it is not rejected, and has no label or one that nobody has reviewed.
WAITING = (samples.c.status != "rejected") & (samples.c.class_id.is_(None) | (samples.c.reviews == 0))
SHUFFLED: ColumnElement[Any] = cast(samples.c.id, BigInteger) * 2654435761 % 4294967291
"""An order that says nothing of the labels, and is the same each time: a multiplicative hash of the id."""


def some_waiting(connection: Connection, where: Where, most: int) -> list[int]:
    """The sorted ids of up to `most` matching samples that wait, picked from all over the corpus."""
    return sorted(connection.scalars(select(samples.c.id).where(where, WAITING).order_by(SHUFFLED).limit(most)))


def some_labelled(connection: Connection, but: Where, most: int, *, only_ink: bool) -> list[int]:
    """The ids of up to `most` labelled samples to learn from. Those that meet `but` and still wait are left out."""
    query = select(samples.c.id).where(samples.c.status == "ok", samples.c.class_id.is_not(None))
    is_left_out = func.coalesce(but & WAITING, False)  # a condition that is NULL leaves the sample in
    query = query.where(~is_left_out)
    if only_ink:
        query = query.where(samples.c.kind == "ink")
    return sorted(connection.scalars(query.order_by(SHUFFLED).limit(most)))


def count_waiting(connection: Connection, where: Where) -> int:
    return connection.execute(select(func.count()).select_from(samples).where(where, WAITING)).scalar_one()


def states(connection: Connection, ids: Sequence[int], where: Where) -> dict[int, tuple[bool, int]]:
    """For each of the ids, whether the sample waits and matches `where`, and its class id.

    The class id is 0 unless the sample is ok, labelled and not one of those that wait.
    """
    query = select(*samples.c["id", "status", "class_id"], (where & WAITING).label("waits")).where(among(ids))
    by_id = {}
    for row in connection.execute(query):
        is_settled = row.status == "ok" and not row.waits
        class_id = row.class_id if is_settled else None
        by_id[row.id] = (bool(row.waits), class_id or 0)
    return by_id


def newest_change(connection: Connection) -> int:
    return connection.scalar(select(func.max(changes.c.id))) or 0


def changed_since(connection: Connection, change_id: int) -> set[int]:
    """The ids of the samples that any change after `change_id` has edited."""
    query = select(edits.c.subject, edits.c.subject_id).where(edits.c.change_id > change_id)
    return {row_id for subject, row_id in connection.execute(query) if subject == "samples"}


def claimed_by_others(connection: Connection, holder: str) -> list[int]:
    """The ids of the samples that are claimed, within `CLAIM_LASTS`, by a screen other than `holder`."""
    others = select(claims.c.sample_id).where(claims.c.holder != holder, claims.c.at > now() - CLAIM_LASTS)
    return list(connection.scalars(others))


def claim(connection: Connection, holder: str, ids: Sequence[int]) -> None:
    """Claim these samples for `holder`, the random id of one labelling screen, in place of those that it had.

    A claim steers others away, but stops no decision. Expired claims, and others' claims on these samples, are removed.
    """
    ended = (claims.c.holder == holder) | (claims.c.at <= now() - CLAIM_LASTS) | among(ids, claims.c.sample_id)
    connection.execute(claims.delete().where(ended))
    if ids:
        rows = [{"sample_id": sample_id, "holder": holder, "at": now()} for sample_id in ids]
        connection.execute(claims.insert(), rows)
