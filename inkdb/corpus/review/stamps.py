"""A short text in each row of a CSV export. It tells later which sample the row was for, and how that then stood."""

import hashlib
import re
from collections.abc import Sequence
from typing import NamedTuple, Self

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import samples
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.values import among

COLUMN = "as_exported"
# A stamp as text, such as ok/2/6b86b2/9f03c1: the status, the reviews, and the hashes of the label and the content.
_SPELT = re.compile(r"(ok|held|rejected)/([0-9]{1,9})/([0-9a-f]{6})/([0-9a-f]{6})")


def label_hash(label: str | None) -> str:
    return hashlib.sha256((label or "").encode(errors="replace")).hexdigest()[:6]


class Stamp(NamedTuple):
    """A sample's state when it was exported. `label` and `content` are short hashes.

    As text it begins with a word, so that no spreadsheet takes it for a number.
    """

    status: str
    reviews: int
    label: str
    content: str

    def __str__(self) -> str:
        return "/".join(map(str, self))

    @classmethod
    def read(cls, text: str) -> Self | None:
        """Parse a stamp as `str` writes it. None if the text is not one."""
        match = _SPELT.fullmatch(text.lower())
        if match is None:
            return None
        status, reviews, label, content = match.groups()
        return cls(status, int(reviews), label, content)

    @classmethod
    def of(cls, status: str, reviews: int, label: str | None, digest: bytes) -> Self:
        """The stamp of a sample with these values. `digest` is the hash of its ink or pixels."""
        return cls(status, reviews, label_hash(label), digest[:3].hex())


def stamps_of(connection: Connection, ids: Sequence[int]) -> list[Stamp]:
    """Each sample's stamp, in the order of the ids."""
    query = select(*samples.c["id", "status", "reviews", "class_id", "digest"]).where(among(ids))
    rows = connection.execute(query).all()
    labels = CLASSES.names_of(connection, {row.class_id for row in rows})
    stamps = {row.id: Stamp.of(row.status, row.reviews, labels.get(row.class_id), row.digest) for row in rows}
    return [stamps[sample_id] for sample_id in ids]
