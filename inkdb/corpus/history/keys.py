"""Keeps each sample's key in step with the writer and the label that it was last imported with."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set

from sqlalchemy import Connection, bindparam, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples

Identity = tuple[bytes, str | None, str | None]
"""A digest, with the writer and the label that it is imported with."""


def identities(connection: Connection, ids: Sequence[int]) -> dict[int, Identity]:
    """Each sample's digest, imported writer and imported label, by its id."""
    query = select(*samples.c["id", "digest", "imported_writer", "imported_label"])
    return {
        row.id: (row.digest, row.imported_writer, row.imported_label)
        for chunk in chunks(ids)
        for row in connection.execute(query.where(samples.c.id.in_(chunk)))
    }


def renumber(connection: Connection, before: Mapping[int, Identity], after: Mapping[int, Identity]) -> None:
    """Give new keys to the samples whose identity changed, and to their copies.

    A key is made of an identity and a copy number, and copies are numbered from 0 without gaps. `before` and `after`
    are by sample id. The samples that `after` lacks are about to be deleted.
    """
    from inkdb.blobs import key_of

    moved = {sample_id for sample_id in before if after.get(sample_id) != before[sample_id]}
    arriving: dict[Identity, list[int]] = defaultdict(list)
    for sample_id in sorted(moved & after.keys()):
        arriving[after[sample_id]].append(sample_id)

    left = {before[sample_id] for sample_id in moved}
    staying, old_keys = _stored_copies(connection, left, arriving, moved)
    new_keys = {
        sample_id: key_of(*identity, copy)
        for identity in staying
        for copy, sample_id in enumerate(staying[identity] + arriving[identity])
    }
    _replace_keys(connection, old_keys, new_keys)


def _stored_copies(
    connection: Connection, left: Set[Identity], arriving: Mapping[Identity, list[int]], moved: Set[int]
) -> tuple[dict[Identity, list[int]], dict[int, bytes]]:
    """Find the stored samples of each identity that is losing or gaining a sample.

    `moved` are the ids of the samples whose identity changes, or that are to be deleted. `left` are the identities that
    they had, and `arriving` lists their ids under each new identity.

    Returns the ids of the samples that stay under each identity, in the order of their copy numbers, and the key of
    every sample found, by id. It looks up copy 0 of each identity, then copy 1, and so on while there may be more.
    """
    from inkdb.blobs import key_of

    staying: dict[Identity, list[int]] = defaultdict(list)
    old_keys = {}
    unfinished = {*left, *arriving}
    copy = 0
    while unfinished:
        identity_by_key = {key_of(*identity, copy): identity for identity in unfinished}
        unfinished = set()
        for keys in chunks(list(identity_by_key)):
            for sample_id, key in connection.execute(select(*samples.c["id", "key"]).where(samples.c.key.in_(keys))):
                identity = identity_by_key[key]
                old_keys[sample_id] = key
                unfinished.add(identity)
                copies = staying[identity]  # this lists the identity even if no copy stays
                if sample_id not in moved:
                    copies.append(sample_id)
        copy += 1
        # A part of a corpus may lack a copy, and have the next.
        for identity in identity_by_key.values():
            if copy < len(staying[identity]) + len(arriving.get(identity, ())):
                unfinished.add(identity)
    return staying, old_keys


def _replace_keys(connection: Connection, old_keys: Mapping[int, bytes], new_keys: Mapping[int, bytes]) -> None:
    """Store the new keys, which are by sample id.

    Two samples may swap keys, and uniqueness is checked row by row. So one whose key is needed gets a stand-in first.
    """
    changed = {sample_id: key for sample_id, key in new_keys.items() if old_keys.get(sample_id) != key}
    needed = set(changed.values())
    stand_ins = {sample_id: b"-%d" % sample_id for sample_id, key in old_keys.items() if key in needed}
    update = samples.update().where(samples.c.id == bindparam("row_id")).values(key=bindparam("value"))
    for keys in (stand_ins, changed):
        if keys:
            connection.execute(update, [{"row_id": sample_id, "value": key} for sample_id, key in keys.items()])
