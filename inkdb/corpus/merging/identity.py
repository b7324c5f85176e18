"""Recognises the other corpus of an earlier merge, even if it has moved.

Plain copies of a file share their uid, so the newest change that was made in each tells them apart.
"""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import changes, identity
from inkdb.corpus.history.imports import added_by


def identity_of(corpus: Connection) -> dict[str, Any]:
    """What a merge records of the other corpus: its uid, and the id and uid of the newest change made there."""
    came_with_import_or_merge = added_by(changes.c.id)
    made_there = select(*changes.c["id", "uid"]).where(~came_with_import_or_merge)
    newest = corpus.execute(made_there.order_by(changes.c.id.desc()).limit(1)).first()
    change = None if newest is None else [newest.id, newest.uid]
    return {"uid": corpus.scalar(select(identity.c.uid)), "change": change}


def earlier_merges(theirs: Connection, ours: Connection, path: str) -> set[int]:
    """Return the ids of our changes in which an earlier merge of the corpus `theirs` tagged conflicts.

    `path` is where that corpus is now. It is only compared for old merges, which recorded no uid.
    """
    uid = theirs.scalar(select(identity.c.uid))

    def is_the_same(other: Mapping[str, Any]) -> bool:
        """Whether a recorded `identity_of` is that of their corpus."""
        if "uid" not in other:  # a merge from before corpora had identities
            return bool(other.get("path") == path)
        if other["uid"] != uid:
            return False
        if other["change"] is None:
            return True
        change_id, change_uid = other["change"]
        return bool(theirs.scalar(select(changes.c.uid).where(changes.c.id == change_id)) == change_uid)

    merges = ours.execute(select(*changes.c["id", "merged_from"]).where(changes.c.merged_from.is_not(None)))
    return {row.id for row in merges.all() if is_the_same(row.merged_from)}
