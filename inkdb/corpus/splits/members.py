"""The members of a stored split, as arrays."""

from dataclasses import dataclass, fields

import numpy as np
from sqlalchemy import Connection, case, func, select

from inkdb.corpus.db.schema import samples, split_members
from inkdb.corpus.db.views import viewing
from inkdb.corpus.query.columns import NONE, whole_numbers
from inkdb.corpus.query.compile import PARTS
from inkdb.corpus.query.releases import split_view
from inkdb.records import Integers, Mask


@dataclass(frozen=True, eq=False)
class SplitMembers:
    """A split's members in id order.

    `labels` and `writers` are ids, `parts` are names, and `NONE` is no class, writer or fold.
    """

    ids: Integers
    labels: Integers
    writers: Integers
    folds: Integers
    parts: np.ndarray
    is_ink: Mask
    is_ok: Mask

    def __len__(self) -> int:
        return len(self.ids)

    def subset(self, which: Mask | Integers) -> "SplitMembers":
        return SplitMembers(*(getattr(self, field.name)[which] for field in fields(self)))


def members_of(connection: Connection, split_id: int) -> SplitMembers:
    """Read a split's members. Those of a release's split are as the release froze them."""
    query = select(
        samples.c.id,
        func.coalesce(samples.c.class_id, NONE),
        func.coalesce(samples.c.writer_id, NONE),
        func.coalesce(split_members.c.fold, NONE),
        # The part is read as its index in `PARTS`, so that every column is a whole number.
        case({part: number for number, part in enumerate(PARTS)}, value=split_members.c.part),
        samples.c.kind == "ink",
        samples.c.status == "ok",
    )
    query = query.join_from(split_members, samples).where(split_members.c.split_id == split_id)
    with viewing(connection, split_view(connection, split_id)):
        columns = whole_numbers(connection, query.order_by(split_members.c.sample_id))
    ids, labels, writers, folds, parts, is_ink, is_ok = columns
    return SplitMembers(ids, labels, writers, folds, np.array(PARTS)[parts], is_ink == 1, is_ok == 1)
