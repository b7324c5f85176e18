"""Keeps each sample's key in step with the writer and the label that it was last imported with."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

from sqlalchemy import Connection, bindparam, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples

Identity = tuple[bytes, str | None, str | None]
"""A digest, with the writer and the label that it is imported with."""


def identities(connection: Connection, ids: Sequence[int]) -> dict[int, Identity]:
    query = select(*samples.c["id", "digest", "imported_writer", "imported_label"])
    return {
        row.id: (row.digest, row.imported_writer, row.imported_label)
        for some in chunks(ids)
        for row in connection.execute(query.where(samples.c.id.in_(some)))
    }


def renumber(connection: Connection, before: Mapping[int, Identity], after: Mapping[int, Identity]) -> None:
    """Copies are numbered from 0 without gaps. The samples that `after` lacks are about to be deleted."""
    from inkdb.blobs import key_of

    moved = {i for i in before if after.get(i) != before[i]}
    members: dict[Identity, list[int]] = defaultdict(list)
    arriving, keys = defaultdict(list), {}
    for sample_id in sorted(moved & after.keys()):
        arriving[after[sample_id]].append(sample_id)
    open_groups = {*(before[i] for i in moved), *arriving}
    for copy in count():
        if not open_groups:
            break
        asked, open_groups = {key_of(*identity, copy): identity for identity in open_groups}, set()
        for some in chunks(list(asked)):
            for sample_id, key in connection.execute(select(*samples.c["id", "key"]).where(samples.c.key.in_(some))):
                keys[sample_id] = key
                open_groups.add(asked[key])
                members[asked[key]] += [] if sample_id in moved else [sample_id]
        # A part of a corpus may lack a copy, and have the next.
        open_groups |= {one for one in asked.values() if copy + 1 < len(members[one]) + len(arriving[one])}
    wanted = {i: key_of(*one, copy) for one in list(members) for copy, i in enumerate(members[one] + arriving[one])}
    changed = {i: key for i, key in wanted.items() if keys.get(i) != key}
    freed = set(changed.values())
    # Two samples may swap keys, and uniqueness is checked row by row.
    aside = {i: b"-%d" % i for i, key in keys.items() if key in freed}
    update = samples.update().where(samples.c.id == bindparam("row_id")).values(key=bindparam("value"))
    for step in filter(None, (aside, changed)):
        connection.execute(update, [{"row_id": i, "value": key} for i, key in step.items()])
