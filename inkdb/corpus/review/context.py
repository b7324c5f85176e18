"""What a reviewer sees beside a sample. Every query here runs on an index, since a key press waits for it."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, Select, bindparam, func, select

from inkdb.corpus.db.schema import changes, classes, edits, findings, predictions, runs, samples
from inkdb.corpus.history.changes import SAW, TAG, VOTE
from inkdb.corpus.query.values import Where, among

PROBES = 24  # places in a class at which an example is looked for
# Edits that leave the sample itself as it is: its tags, its votes, and notes of what a voter or reviewer had seen.
_IS_ANNOTATION = edits.c.field.startswith(TAG) | edits.c.field.startswith(VOTE) | (edits.c.field == SAW)
CHANGES_THE_SAMPLE = (edits.c.subject == "samples") & ~_IS_ANNOTATION
_IN_USE = (samples.c.status == "ok", samples.c.kind == bindparam("kind"))


def last_changes(connection: Connection, ids: Iterable[int]) -> dict[int, int]:
    """By sample id, the id of the newest change to the sample, not counting tags and votes.

    A sample that never changed is left out. Comparing two results tells whether a sample is still as it was seen.
    """
    query = select(edits.c.subject_id, func.max(edits.c.change_id).label("newest"))
    query = query.where(CHANGES_THE_SAMPLE, among(ids, edits.c.subject_id))
    rows = connection.execute(query.group_by(edits.c.subject_id))
    return {row.subject_id: row.newest for row in rows}


def matching(connection: Connection, ids: Sequence[int], where: Where) -> set[int]:
    """Those of the ids that meet the condition."""
    return set(connection.scalars(select(samples.c.id).where(among(ids), where))) if ids else set()


def newest_run(connection: Connection, sample_id: int) -> tuple[int, str] | None:
    """The id and name of the newest run with a prediction for the sample."""
    has = select(predictions.c.run_id).where(predictions.c.run_id == runs.c.id, predictions.c.sample_id == sample_id)
    row = connection.execute(select(runs.c.id, runs.c.name).where(has.exists()).order_by(runs.c.id.desc())).first()
    return None if row is None else (row.id, row.name)


def run_name(connection: Connection, run_id: int) -> str | None:
    name: str | None = connection.scalar(select(runs.c.name).where(runs.c.id == run_id))
    return name


@cache
def _probing() -> tuple[Select[Any, Any], Select[Any]]:
    """Two queries that pick samples from all over the class `label` without reading all of it.

    The first gives the class's lowest and highest id. The second gives the first sample in use at or after each of the
    ids `from_0`, `from_1` and so on.
    """
    in_class = samples.c.class_id == select(classes.c.id).where(classes.c.name == bindparam("label")).scalar_subquery()
    lowest = select(func.min(samples.c.id)).where(in_class).scalar_subquery()
    highest = select(func.max(samples.c.id)).where(in_class).scalar_subquery()
    first = select(samples.c.id).where(in_class, *_IN_USE).order_by(samples.c.id).limit(1)
    probes = (first.where(samples.c.id >= bindparam(f"from_{i}")).scalar_subquery() for i in range(PROBES))
    return select(lowest, highest), select(*probes)


def spread_of_class(connection: Connection, label: str, kind: str) -> list[int]:
    """The ids of up to `PROBES` ok samples of a class, from all over the corpus. `kind` is ink or image."""
    ends, probes = _probing()
    low, high = connection.execute(ends, {"label": label}).one()
    if low is None:
        return []
    starts = {f"from_{i}": low + (high - low) * i // (PROBES - 1) for i in range(PROBES)}
    found = connection.execute(probes, {"label": label, "kind": kind, **starts}).one()
    return sorted(set(found) - {None})  # a probe gives None if no sample in use comes after its start


def same_writer_and_class(connection: Connection, sample_id: int, most: int) -> list[int]:
    """The ids of up to `most` other samples with this one's writer and class, leaving out rejected ones."""
    other = samples.alias()
    alike = (other.c[name] == samples.c[name] for name in ("writer_id", "class_id"))
    query = select(other.c.id).where(samples.c.id == sample_id, *alike, other.c.id != sample_id)
    return list(connection.scalars(query.where(other.c.status != "rejected").order_by(other.c.id).limit(most)))


def row_of(connection: Connection, sample_id: int) -> tuple[list[int], list[str]]:
    """The ids of the glyphs in this sample's row of its page, and the labels that the layout asked for in that row.

    Rejected glyphs are left out. The labels are stored only for a row that had a held glyph, and are otherwise empty.
    """
    other = samples.alias()
    alike = (other.c[name] == samples.c[name] for name in ("source_id", "page", "row"))
    query = select(other.c.id, other.c.asked).where(samples.c.id == sample_id, *alike, other.c.status != "rejected")
    rows = connection.execute(query.order_by(other.c.id)).all()
    asked: list[str] = next((row.asked for row in reversed(rows) if row.asked), [])
    return [row.id for row in rows], asked


def source_of(connection: Connection, sample_id: int) -> int:
    source_id: int = connection.execute(select(samples.c.source_id).where(samples.c.id == sample_id)).scalar_one()
    return source_id


def corpus_mark(connection: Connection) -> list[int]:
    """The ids of the newest change, sample, run and finding, or 0, and the number of runs. Any news alters it."""
    newest = (select(func.max(table.c.id)).scalar_subquery() for table in (changes, samples, runs, findings))
    row = connection.execute(select(*newest, select(func.count()).select_from(runs).scalar_subquery())).one()
    return [value or 0 for value in row]
