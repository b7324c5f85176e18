"""Turns the differences in sources that came again into edits, keeping what people have decided since."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from itertools import count
from typing import Any

from sqlalchemy import Connection, select

from inkdb.blobs import key_of
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.history.changes import Edit
from inkdb.corpus.ingest.pending import Identity, PendingSample
from inkdb.corpus.ingest.reimport import Comparison, Stored, identity_of
from inkdb.text.names import counted

RETIRED = {"status": "rejected", "imported_status": "rejected", "reason": "its page was cut again without it"}


def describe(comparison: Comparison) -> str:
    """What differs, with an example."""
    if not comparison.changed:
        return f"cut otherwise ({len(comparison.recut):,} new characters, {len(comparison.gone):,} no longer found)"
    pending, row = comparison.changed[0]
    what, old, new = next(
        difference
        for difference in (
            ("label", row.imported_label, pending.identity[2]),
            ("writer", row.imported_writer, pending.identity[1]),
            ("y axis", row.imported_y_axis, pending.y_axis),
            ("status", row.imported_status, pending.imported_status),
        )
        if difference[1] != difference[2]
    )
    before, after = ("none" if value is None else f"'{value}'" for value in (old, new))
    return (
        f"with other values for {counted(len(comparison.changed), 'sample')} "
        f"(the {what} of sample {row.id} was {before} and is now {after})"
    )


def overruled(comparisons: Sequence[Comparison]) -> list[int]:
    """The samples whose corrected label is not applied, because a person has decided theirs."""
    changed = (pair for comparison in comparisons for pair in comparison.changed)
    return [row.id for pending, row in changed if _decided(row) and pending.found.label != row.imported_label]


def _decided(row: Stored) -> bool:
    return bool(row.labelled_by == "person" or (row.reviews and row.status == "ok"))


def edits_for(connection: Connection, comparisons: Sequence[Comparison]) -> list[Edit]:
    class_id, writer_id = (cache(partial(catalog.ensure, connection)) for catalog in (CLASSES, WRITERS))
    made, moves = [], {}
    for comparison in comparisons:
        for pending, row in comparison.changed:
            _, writer, label = pending.identity
            wanted = _as_imported(pending, row)
            if label != row.imported_label and not _decided(row):
                wanted |= {"class_id": label and class_id(label), "labelled_by": "import"}
            if writer != row.imported_writer:
                wanted["writer_id"] = writer and writer_id(writer)
            if (writer, label) != identity_of(row)[1:]:
                moves[row.id] = (identity_of(row), (row.digest, writer, label))
            made += _differences(row, wanted)
        for pending, row in comparison.same:
            made += _differences(row, _as_imported(pending, row))
        for row in comparison.gone:
            made += _differences(row, RETIRED)
    return made + _new_keys(connection, moves)


def _as_imported(pending: PendingSample, row: Stored) -> dict[str, Any]:
    found = pending.found
    wanted: dict[str, Any] = {
        "imported_label": found.label,
        "imported_writer": pending.identity[1],
        "imported_status": pending.imported_status,
        "imported_y_axis": pending.y_axis,
        "attributes": dict(found.attributes) or None,
        "asked": list(found.asked) or None,
        "position": found.position,
    }
    if pending.y_axis != row.imported_y_axis:
        wanted["y_axis"] = pending.y_axis
    if not row.reviews and (found.held or row.imported_status != "ok"):
        wanted |= {"status": pending.imported_status, "reason": found.held}
    if found.place:
        wanted |= {"row": found.place.row, "column": found.place.column}
    return wanted


def _differences(row: Stored, wanted: dict[str, Any]) -> list[Edit]:
    old = row._mapping
    return [Edit("samples", row.id, field, old[field], new) for field, new in wanted.items() if old[field] != new]


def _new_keys(connection: Connection, moves: dict[int, tuple[Identity, Identity]]) -> list[Edit]:
    """Keys for the samples that change identity, and for their copies: copies are numbered from 0 without gaps."""
    members, keys = defaultdict(list), {}
    open_groups = list({identity for move in moves.values() for identity in move})
    for copy in count():
        if not open_groups:
            break
        asked = {key_of(*identity, copy): identity for identity in open_groups}
        open_groups = []
        for some in chunks(list(asked)):
            for sample_id, key in connection.execute(
                select(samples.c.id, samples.c.key).where(samples.c.key.in_(some))
            ):
                keys[sample_id] = key
                open_groups.append(asked[key])
                if sample_id not in moves:
                    members[asked[key]].append(sample_id)
    for sample_id, (_, identity) in moves.items():
        members[identity].append(sample_id)
    for some_ids in chunks([sample_id for sample_id in moves if sample_id not in keys]):
        keys |= {row.id: row.key for row in connection.execute(select(samples).where(samples.c.id.in_(some_ids)))}
    wanted = {i: key_of(*identity, copy) for identity, ids in members.items() for copy, i in enumerate(ids)}
    return [Edit("samples", i, "key", keys[i], key) for i, key in wanted.items() if keys[i] != key]
