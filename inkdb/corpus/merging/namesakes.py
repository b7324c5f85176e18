"""Parts two people whom an earlier merge took for one, because they have one name.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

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

_COLUMNS = samples.c["id", "writer_id", "imported_writer"]
_BY_MERGE = import_rows.c.import_id.in_(select(imports.c.id).where(imports.c.format == MERGE))


def part_namesakes(
    theirs: Connection, ours: Connection, same: dict[int, int], prefix: str, record: MergeRecord, summary: MergeSummary
) -> bool:
    """Move their samples that an earlier merge gave to our writer of the same name. Returns whether any moved.

    Each goes to the writer called `prefix` plus its writer's name there, who is added if need be. Our writer loses the
    details that came with those samples. `same` maps their sample's id to ours. The move is one change of the merge
    `record`, and `summary` gets a warning of it.
    """
    their_names = WRITERS.names_by_id(theirs)
    their_rows = {same[row.id]: row for row in theirs.execute(select(*_COLUMNS)) if row.id in same}  # by our id
    misplaced = _given_to_namesakes(ours, their_rows)
    edits = []
    for writer_id, rows in misplaced.items():
        new_names = [clean(prefix + their_names[their_rows[row.id].writer_id], "writer's name") for row in rows]
        new_ids = WRITERS.ensure_all(ours, new_names)
        for row, name in zip(rows, new_names, strict=True):
            edits.append(changes.note(row.id, NAMED_WRITER, new_ids[name]))
            edits.append(Edit("samples", row.id, "imported_writer", row.imported_writer, prefix + row.imported_writer))
        edits += _borrowed_details(ours, writer_id, [row.id for row in rows])
    if not edits:
        return False
    names = some(sorted(WRITERS.names_of(ours, misplaced).values()))
    edits = with_effects(ours, edits)  # this adds the edits of `writer_id` that follow from the notes
    change = changes.record(ours, f"merge {summary.other}: part {names}", edits, kind=MERGE, import_id=record.id)
    summary.warn(f"{counted(change.samples, 'sample')} that an earlier merge gave to {names} now have the prefix.")
    return True


def _given_to_namesakes(ours: Connection, their_rows: Mapping[int, Any]) -> dict[int, list[Any]]:
    """The samples that a merge gave to a writer of ours who is another person, by that writer's id, in order.

    `their_rows` are the other side's rows of the samples that both have, by our id. A writer is one person if both
    sides had a sample of theirs before any merge, and then stays whole.
    """
    brought = defaultdict(list)  # by our writer: the samples that a merge gave them
    one_person = set()
    # Writers who exist here apart from the merge: they were declared here, or have a sample that the other side lacks.
    our_writers = set(ours.scalars(select(writers.c.id).where(writers.c.declared, ~added_by(writers.c.id))))
    for row in ours.execute(select(*_COLUMNS, added_by(samples.c.id, _BY_MERGE).label("brought"))):
        their_row = their_rows.get(row.id)
        if their_row is None:
            our_writers.add(row.writer_id)
        elif not row.brought:
            one_person.add(row.writer_id)
        elif their_row.writer_id and row.writer_id and row.imported_writer == their_row.imported_writer:
            brought[row.writer_id].append(row)
    namesakes = brought.keys() & (our_writers - one_person)
    return {writer_id: brought[writer_id] for writer_id in sorted(namesakes)}


def _borrowed_details(ours: Connection, writer_id: int, ids: list[int]) -> list[Edit]:
    """Return the edits that remove the writer's details that were filled in by the merges of the samples `ids`.

    A detail whose value has changed since stays. `import_rows` has the spans of ids that each merge added, and
    `import_details` has the details that it gave for a writer, with the keys that were taken in `filled`.
    """
    spans = import_rows.c
    inside = select(samples.c.id).where(among(ids), samples.c.id.between(spans.first_id, spans.last_id)).exists()
    merges = select(spans.import_id).where(spans.subject == "samples", inside)
    said = select(import_details).where(import_details.c.writer_id == writer_id, import_details.c.import_id.in_(merges))
    details = ours.execute(select(writers.c.details).where(writers.c.id == writer_id)).scalar_one()
    keys: set[str] = set()
    for row in ours.execute(said):
        keys.update(key for key in row.filled if details.get(key) == row.details[key])
    return [Edit("writers", writer_id, DETAIL + key, old=details[key], new=None) for key in sorted(keys)]
