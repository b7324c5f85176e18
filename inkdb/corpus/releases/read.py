"""Describes stored releases."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Row, func, select

from inkdb.corpus.db.schema import release_members, release_splits, releases, splits
from inkdb.corpus.query.lookup import release_row
from inkdb.text.names import counted


@dataclass(frozen=True)
class Release:
    """A frozen version of a corpus. `split` is the name of its own split.

    Once a writer of it has been erased, it is not `whole`: `samples` counts those left, and `erased` those gone.
    `digest` stays that of the whole release.
    """

    name: str
    samples: int
    digest: str
    at: datetime
    by: str
    query: str
    split: str | None
    whole: bool = True
    erased: int = 0
    title: str | None = None
    licence: str | None = None
    credit: str | None = None
    language: str | None = None
    warnings: tuple[str, ...] = ()
    description: str | None = None
    collection: str | None = None


CARD_FACTS = ("title", "licence", "credit", "language", "description", "collection")


def described(connection: Connection, row: Row[Any]) -> Release:
    """The `Release` for a row of the releases table, with a warning if some of its samples were erased."""
    # A release's `own` split is the one that was frozen with it.
    split_name = (
        select(splits.c.name).join(release_splits).where(release_splits.c.release_id == row.id, release_splits.c.own)
    )
    count = row.samples
    warnings = []
    if not row.whole:
        members_left = select(func.count()).select_from(release_members).filter_by(release_id=row.id)
        count = connection.execute(members_left).scalar_one()
        warnings.append(
            f"The release {row.name} is no longer whole, because a writer was erased. "
            f"It has {count:,} of its {counted(row.samples, 'sample')}, and does not match its digest."
        )
    return Release(
        name=row.name,
        samples=count,
        digest=row.digest,
        at=row.at.replace(tzinfo=UTC),
        by=row.author,
        query=row.query,
        split=connection.scalar(split_name),
        whole=row.whole,
        erased=row.samples - count,
        warnings=tuple(warnings),
        **{key: row.facts.get(key) for key in CARD_FACTS},
    )


def describe_release(connection: Connection, name: str) -> Release:
    return described(connection, release_row(connection, name))


def list_releases(connection: Connection) -> list[Release]:
    return [described(connection, row) for row in connection.execute(select(releases).order_by(releases.c.id)).all()]


def attribute_names_in(json_texts: Iterable[str | None]) -> set[str]:
    """The names of all attributes in these values of `release_groups.attributes`."""
    names: set[str] = set()
    for text in json_texts:
        if text:
            names.update(json.loads(text))
    return names
