"""What labelling needs of the corpus: the samples that wait, what has changed, and who is looking at which."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, cast, func, select

from inkdb.corpus.db.database import now
from inkdb.corpus.db.schema import changes, claims, edits, samples
from inkdb.corpus.query.values import Where, among

CLAIM_LASTS = timedelta(minutes=15)
WAITING = (samples.c.status != "rejected") & (samples.c.class_id.is_(None) | (samples.c.reviews == 0))
SHUFFLED: ColumnElement[Any] = cast(samples.c.id, BigInteger) * 2654435761 % 4294967291
"""An order that says nothing of the labels, and is the same each time."""


def some_waiting(connection: Connection, where: Where, most: int) -> list[int]:
    return sorted(connection.scalars(select(samples.c.id).where(where, WAITING).order_by(SHUFFLED).limit(most)))


def some_labelled(connection: Connection, but: Where, most: int, *, only_ink: bool) -> list[int]:
    """To learn from. Those that wait under `but` are left out."""
    query = select(samples.c.id).where(samples.c.status == "ok", samples.c.class_id.is_not(None))
    query = query.where(~func.coalesce(but & WAITING, False), *([samples.c.kind == "ink"] if only_ink else []))
    return sorted(connection.scalars(query.order_by(SHUFFLED).limit(most)))


def count_waiting(connection: Connection, where: Where) -> int:
    return connection.execute(select(func.count()).select_from(samples).where(where, WAITING)).scalar_one()


def states(connection: Connection, ids: Sequence[int], where: Where) -> dict[int, tuple[bool, int]]:
    """Whether each sample waits, and else its class if it is in use, or 0."""
    query = select(*samples.c["id", "status", "class_id"], (where & WAITING).label("waits")).where(among(ids))
    return {
        row.id: (bool(row.waits), (row.class_id or 0) if row.status == "ok" and not row.waits else 0)
        for row in connection.execute(query)
    }


def newest_change(connection: Connection) -> int:
    return connection.scalar(select(func.max(changes.c.id))) or 0


def changed_since(connection: Connection, change_id: int) -> set[int]:
    query = select(edits.c.subject, edits.c.subject_id).where(edits.c.change_id > change_id)
    return {row_id for subject, row_id in connection.execute(query) if subject == "samples"}


def claimed_by_others(connection: Connection, holder: str) -> list[int]:
    others = select(claims.c.sample_id).where(claims.c.holder != holder, claims.c.at > now() - CLAIM_LASTS)
    return list(connection.scalars(others))


def claim(connection: Connection, holder: str, ids: Sequence[int]) -> None:
    """In place of what the holder had. A claim only steers others away, and stops no decision."""
    over = (claims.c.holder == holder) | (claims.c.at <= now() - CLAIM_LASTS) | among(ids, claims.c.sample_id)
    connection.execute(claims.delete().where(over))
    if ids:
        connection.execute(claims.insert(), [{"sample_id": i, "holder": holder, "at": now()} for i in ids])
