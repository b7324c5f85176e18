"""Parts two people whom an earlier merge took for one, because they have one name."""

from collections import defaultdict

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import import_details, import_rows, imports, samples, writers
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import DETAIL, NAMED_WRITER, Edit
from inkdb.corpus.history.imports import MERGE, added_by
from inkdb.corpus.history.replay import with_effects
from inkdb.corpus.merging.record import MergeRecord
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.query.values import among
from inkdb.text.names import clean, counted, some

_BY_MERGE = import_rows.c.import_id.in_(select(imports.c.id).where(imports.c.format == MERGE))


def part_namesakes(
    theirs: Connection, ours: Connection, same: dict[int, int], prefix: str, record: MergeRecord, summary: MergeSummary
) -> bool:
    """A writer is one person if both sides had a sample of theirs before any merge, and then stays whole."""
    columns, names = samples.c["id", "writer_id", "imported_writer"], WRITERS.names_by_id(theirs)
    paired = {same[row.id]: row for row in theirs.execute(select(*columns)) if row.id in same}
    brought, whole = defaultdict(list), set()
    known = select(writers.c.id).where(writers.c.declared, ~added_by(writers.c.id))
    with_own = set(ours.scalars(known))
    for row in ours.execute(select(*columns, added_by(samples.c.id, _BY_MERGE).label("brought"))):
        other = paired.get(row.id)
        if other is None:
            with_own.add(row.writer_id)
        elif not row.brought:
            whole.add(row.writer_id)
        elif other.writer_id and row.writer_id and row.imported_writer == other.imported_writer:
            brought[row.writer_id].append(row)
    parted = sorted(brought.keys() & with_own - whole)
    made = []
    for writer_id in parted:
        targets = WRITERS.ensure_all(
            ours, (clean(prefix + names[paired[row.id].writer_id], "writer's name") for row in brought[writer_id])
        )
        for row in brought[writer_id]:
            target = targets[clean(prefix + names[paired[row.id].writer_id], "writer's name")]
            made.append(Edit("samples", row.id, NAMED_WRITER, target, target))
            made.append(Edit("samples", row.id, "imported_writer", row.imported_writer, prefix + row.imported_writer))
        made += _borrowed_details(ours, writer_id, [row.id for row in brought[writer_id]])
    if made:
        told = some(sorted(WRITERS.names_of(ours, parted).values()))
        made = with_effects(ours, made)
        change = changes.record(ours, f"merge {summary.other}: part {told}", made, kind=MERGE, import_id=record.id)
        summary.warn(f"{counted(change.samples, 'sample')} that an earlier merge gave to {told} now have the prefix.")
    return bool(made)


def _borrowed_details(ours: Connection, writer_id: int, ids: list[int]) -> list[Edit]:
    spans = import_rows.c
    inside = select(samples.c.id).where(among(ids), samples.c.id.between(spans.first_id, spans.last_id)).exists()
    merges = select(spans.import_id).where(spans.subject == "samples", inside)
    said = select(import_details).where(import_details.c.writer_id == writer_id, import_details.c.import_id.in_(merges))
    details = ours.execute(select(writers.c.details).where(writers.c.id == writer_id)).scalar_one()
    keys = {key for row in ours.execute(said) for key in row.filled if details.get(key) == row.details[key]}
    return [Edit("writers", writer_id, DETAIL + key, details[key], None) for key in sorted(keys)]
