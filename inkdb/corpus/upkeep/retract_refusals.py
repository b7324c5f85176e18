"""Refuses to retract an import or a merge that later work depends on.

`number` is the id of that import or merge, `entry` is its record, and `ids` are the samples that it added. A `Step`
is a decision or its redo: `change` is its id, and `import_id` is the merge that brought it, if any.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from sqlalchemy import Connection, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.schema import edits, releases, runs, splits
from inkdb.corpus.history.imports import MERGE, Import, added_in
from inkdb.corpus.history.replay import Step, histories
from inkdb.corpus.query.values import among
from inkdb.errors import ConflictError
from inkdb.text.names import counted, some

MOST_IDS = 20  # that an error lists


def refuse_if_in_use(connection: Connection, entry: Import, ids: Sequence[int]) -> None:
    """Raise `ConflictError` if a release has any of the samples `ids`, or if retracting would lose work."""
    holding = select(schema.release_members.c.release_id).where(among(ids, schema.release_members.c.sample_id))
    other_releases = select(releases.c.name).where(releases.c.id.in_(holding), ~added_in(releases, entry.id))
    if names := list(connection.scalars(other_releases)):
        raise ConflictError(
            f"Import {entry.id} cannot be retracted, since the release {some(names)} has its samples. "
            "Take them out of use with `inkdb reject`."
        )
    reasons = list(_work_at_risk(connection, entry.id, ids))
    if reasons:
        noun = "Merge" if entry.format == MERGE else "Import"
        raise ConflictError(
            f"{noun} {entry.id} is not retracted, since work would be lost. {' '.join(reasons)} "
            "To keep that work, correct the samples with `import --update`, or take them out of use with `reject`."
        )


def _work_at_risk(connection: Connection, number: int, ids: Sequence[int]) -> Iterator[str]:
    """Yield a sentence, with the remedy, for each kind of later work that depends on the import.

    `ids` are its samples.
    """
    if decisions := _later_decisions(connection, number, ids):
        yield _decisions_message(decisions)
    bound = select(splits.c.name).join(schema.release_splits).join(releases).where(added_in(releases, number))
    if names := list(connection.scalars(bound.where(~added_in(splits, number)))):
        yield f"The split {some(names)} was made of a release that it brought: first use `inkdb split delete`."
    members = schema.split_members.c
    used = select(members.split_id).where(among(ids, members.sample_id))
    if names := list(connection.scalars(select(splits.c.name).where(splits.c.id.in_(used), ~added_in(splits, number)))):
        yield f"Its samples are in the split {some(names)}: first use `inkdb split delete`."
    trained = select(runs.c.name).join(splits).where(added_in(splits, number), ~added_in(runs, number))
    if names := list(connection.scalars(trained)):
        yield f"The run {some(names)} was made on a split that it brought: first use `inkdb runs --delete`."


def _later_decisions(connection: Connection, number: int, ids: Sequence[int]) -> dict[int, list[Step]]:
    """The decisions in force on the samples `ids` that did not come with them: by sample id, the last step of each."""
    edited = select(edits.c.subject_id).where(edits.c.subject == "samples", edits.c.import_id.is_distinct_from(number))
    edited_ids = set(connection.scalars(edited.distinct())).intersection(ids)
    decisions: dict[int, list[Step]] = {}
    for history in histories(connection, edited_ids):
        for event in history.in_force:
            if event.kind == "decision" and event.steps[-1].import_id != number:
                decisions.setdefault(history.sample_id, []).append(event.steps[-1])
    return decisions


def _decisions_message(decisions: Mapping[int, Sequence[Step]]) -> str:
    """A sentence that names the samples of `_later_decisions`, and what to undo or retract, newest first."""
    steps = set(chain.from_iterable(decisions.values()))
    remedies = []
    for step in sorted(steps, key=lambda step: step.change, reverse=True):
        remedy = f"retract merge {step.import_id}" if step.import_id else f"undo change {step.change}"
        remedies.append(remedy)
    distinct_remedies = list(dict.fromkeys(remedies))
    listed = some(list(map(str, decisions)), MOST_IDS).replace(", ", ",")
    return f"There are decisions on {counted(len(decisions), 'sample')}, id={listed}: first {some(distinct_remedies)}."
