"""A merge, from start to end, in one transaction."""

from contextlib import suppress

from sqlalchemy import Connection, func, select

from inkdb.blobs import erasure_key
from inkdb.corpus.db import schema
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.schema import HELD, samples
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import CONFLICT
from inkdb.corpus.merging.naming import Names
from inkdb.corpus.merging.new_rows import NewRows
from inkdb.corpus.merging.reconciling import Reconciler
from inkdb.corpus.merging.shared_samples import pair_samples
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.upkeep.copy import copy_corpus, is_empty
from inkdb.corpus.upkeep.erase import erased_keys, remember_erased
from inkdb.errors import UsageError
from inkdb.records import Progress
from inkdb.text.names import counted, some


class _DryRun(Exception):
    """Rolls the transaction back."""


def merge(other: Database, database: Database, prefix: str, dry_run: bool, progress: Progress) -> MergeSummary:
    if other.is_same(database):
        raise UsageError(f"{other.name}: is this corpus itself. Name the other one.")
    summary = MergeSummary(other.name, dry_run=dry_run)
    with suppress(_DryRun), other.read() as theirs, database.write() as ours:
        if is_empty(ours) and not prefix:
            _copy(theirs, ours, summary, progress)
        else:
            _join(theirs, ours, prefix, summary, progress)
        if dry_run:
            raise _DryRun
    database.checkpoint()
    return summary


def _copy(theirs: Connection, ours: Connection, summary: MergeSummary, progress: Progress) -> None:
    """Into an empty corpus, every sample and change keeps its number."""
    summary.added = copy_corpus(theirs, ours, None, progress, {})
    summary.held = ours.execute(select(func.count()).select_from(samples).where(HELD)).scalar_one()
    summary.changes = ours.execute(select(func.count()).select_from(schema.changes)).scalar_one()
    summary.writers = len(WRITERS.names(ours))
    summary.splits, summary.runs = (
        list(ours.scalars(select(t.c.name).order_by(t.c.id))) for t in (schema.splits, schema.runs)
    )


def _join(theirs: Connection, ours: Connection, prefix: str, summary: MergeSummary, progress: Progress) -> None:
    shared = pair_samples(theirs, ours, prefix)
    summary.already_present = len(shared.same)
    names = Names(theirs, ours, shared, prefix, summary)
    reconciler = Reconciler(theirs, ours, names, summary)
    reconciler.settle(shared.same)
    new_rows = NewRows(theirs, ours, names, shared, prefix, summary)
    new_rows.samples(progress)
    new_rows.splits_and_runs()
    new_rows.history(reconciler.taken)
    if made := names.edits + reconciler.marks:
        changes.record(ours, f"merge {summary.other}: fill in details, and tag conflicts", made)
    if shared.erased:
        summary.warn(f"{counted(len(shared.erased), 'sample')} stayed out, because their writer was erased here.")
    _merge_erasures(theirs, ours, summary)
    if clashes := [one for one in summary.conflicts if one.subject == "sample"]:
        told = [f"id={one.of} has the {one.field} {one.ours} here and {one.theirs} there" for one in clashes[:5]]
        summary.problem(
            f"the two sides disagree on {counted(len({one.of for one in clashes}), 'sample')}: {'; '.join(told)}"
            f"{'; …' if len(clashes) > 5 else ''}. Ours is kept, and theirs is in a tag. "
            f"Decide with: inkdb review 'tag={CONFLICT}*'"
        )


def _merge_erasures(theirs: Connection, ours: Connection, summary: MergeSummary) -> None:
    """A merge deletes nothing, but a withdrawal must not go unnoticed."""
    keys = erased_keys(theirs) - erased_keys(ours)
    remember_erased(ours, keys)
    rows = ours.execute(select(*samples.c["digest", "imported_writer", "writer_id"])) if keys else ()
    writers = {row.writer_id for row in rows if erasure_key(row.digest, row.imported_writer) in keys}
    if names := sorted(WRITERS.names_of(ours, writers).values()):
        summary.warn(f"samples by {some(names)} were erased there, and are still here. See: inkdb writers erase --help")
