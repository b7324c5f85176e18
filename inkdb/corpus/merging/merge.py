"""A merge, from start to end, in one transaction.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. `prefix` goes before the
names of their writers. `record` notes what is added, so that the merge can be retracted, and `summary` gathers the
counts and warnings for the user.
"""

from contextlib import suppress

from sqlalchemy import Connection, Table, func, select

from inkdb.corpus.collecting.sheets import returned_twice
from inkdb.corpus.db import schema
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.schema import HELD, samples
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.history.changes import CONFLICT
from inkdb.corpus.history.imports import MERGE, last_id
from inkdb.corpus.merging.erasures import merge_erasures
from inkdb.corpus.merging.identity import identity_of
from inkdb.corpus.merging.namesakes import part_namesakes
from inkdb.corpus.merging.naming import MergedNames
from inkdb.corpus.merging.new_rows import NewRows
from inkdb.corpus.merging.own_copies import count_doubled, size_of_own_copy
from inkdb.corpus.merging.reconciling import Reconciler
from inkdb.corpus.merging.record import MergeRecord
from inkdb.corpus.merging.refusals import SharedRefusals, adopt_refusals
from inkdb.corpus.merging.shared_samples import pair_samples
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.merging.undone_merges import warn_of_copied_merges, warn_of_merges_undone
from inkdb.corpus.runs.read import runs_with_erased_writers
from inkdb.corpus.splits.read import describe_split
from inkdb.corpus.upkeep.copy import copy_corpus, is_empty
from inkdb.corpus.upkeep.erased import Erased
from inkdb.corpus.upkeep.mentions import remaining_mentions, scrub_names
from inkdb.errors import UsageError
from inkdb.records import Progress
from inkdb.text.lookalikes import lookalike_warnings, writer_warnings
from inkdb.text.names import counted, some
from inkdb.text.shell import command_line

MOST_SHEETS = 20  # that a warning lists
MOST_CONFLICTS = 5  # that a problem spells out


class _DryRun(Exception):
    """Rolls the transaction back."""


def merge(other: Database, database: Database, prefix: str, dry_run: bool, progress: Progress) -> MergeSummary:
    """Merge the corpus `other` into `database`, and return what was done.

    `prefix` goes before the names of their writers. A dry run does all the work, and then rolls it back.
    """
    if other.is_same(database):
        raise UsageError(f"{other.name}: is this corpus itself. Name the other one.")
    summary = MergeSummary(other.name, dry_run=dry_run)
    with suppress(_DryRun), other.read() as theirs, database.write("a merge") as ours:
        record = MergeRecord(ours, other.name, prefix)
        if is_empty(ours) and not prefix:
            _copy(theirs, ours, record, summary, progress)
        elif copies := size_of_own_copy(theirs, ours):
            summary.already_present = copies
            export = command_line(["inkdb", "--db", other.name, "export", "csv", "FILE", "id=*"])
            summary.warn(
                "is an anonymous export of this corpus, so nothing was merged. To bring in labels that were "
                f"corrected there, run `{export}`, keep only the columns id, label and "
                "status, and give that to `inkdb relabel --table`."
            )
        elif copies := size_of_own_copy(ours, theirs):
            summary.already_present = copies
            summary.warn("is the corpus of which this one is an anonymous export, so nothing was merged.")
            merge_erasures(theirs, ours, shared=set(), prefix=prefix, summary=summary)
        else:
            _join(theirs, ours, prefix, record, summary, progress)
        record.finish(summary.added)
        if dry_run:
            raise _DryRun
    database.checkpoint()
    return summary


def _copy(theirs: Connection, ours: Connection, record: MergeRecord, summary: MergeSummary, progress: Progress) -> None:
    """Copy their corpus into ours, which is empty, and fill in `record` and `summary`.

    Every sample and change keeps its id. Their notes of what each import added are left out, since here the merge added
    all of it.
    """
    left_out = {"import_rows": None, "import_details": None}  # a table whose rewrite is None is not copied
    summary.added = copy_corpus(theirs, ours, chosen=None, progress=progress, rewrites=left_out)
    if not is_empty(ours):
        ours.execute(schema.edits.update().values(import_id=record.id))
    for row in ours.execute(select(WRITERS.table)):
        record.note_details(row.id, said=row.details, filled=row.details)
    summary.held = ours.execute(select(func.count()).select_from(samples).where(HELD)).scalar_one()
    summary.changes = ours.execute(select(func.count()).select_from(schema.changes)).scalar_one()
    summary.writers = len(WRITERS.names(ours))
    for warning in writer_warnings(WRITERS.names(ours)):
        summary.warn(warning)
    if tainted := runs_with_erased_writers(ours):
        summary.warn(f"the run {some(tainted)} has a model that learnt from an erased writer. See: inkdb runs --help")
    summary.splits = _names_in(ours, schema.splits)
    summary.runs = _names_in(ours, schema.runs)
    summary.releases = _names_in(ours, schema.releases)


def _names_in(connection: Connection, table: Table) -> list[str]:
    return list(connection.scalars(select(table.c.name).order_by(table.c.id)))


def _join(
    theirs: Connection, ours: Connection, prefix: str, record: MergeRecord, summary: MergeSummary, progress: Progress
) -> None:
    """Add what only they have, reconcile the samples that both have, and report what needs a person's attention.

    `shared.same` maps their id to ours for the samples that both have. `shared.erased` are those of their samples that
    we erased, and `names.withdrawn` are the names that they have for the erased writers.
    """
    shared = pair_samples(theirs, ours, prefix)
    if prefix and part_namesakes(theirs, ours, shared.same, prefix, record, summary):
        shared = pair_samples(theirs, ours, prefix)
    summary.already_present = len(shared.same)
    known_classes = CLASSES.names(ours)
    known_writers = set(WRITERS.names(ours))
    last_change = last_id(ours, schema.changes)

    refusals = SharedRefusals(theirs, ours, shared.same, prefix)
    names = MergedNames(theirs, ours, shared, prefix, record, summary)
    if doubled := count_doubled(theirs, ours, shared.new.keys() - shared.erased.keys()):
        summary.warn(
            f"one side has anonymous copies of the other's samples, so this merge doubles "
            f"{counted(doubled, 'sample')}, under other writers' names. "
            "To take a merge back, find it in `inkdb imports`, and retract it."
        )
    new_rows = NewRows(theirs, ours, names, shared, record, summary)
    new_rows.bring_samples(progress)
    new_rows.bring_releases()
    new_rows.bring_splits()
    new_rows.bring_runs()
    new_rows.bring_sheets()
    new_rows.bring_history()

    reconciler = Reconciler(theirs, ours, names, record, summary)
    sample_ids = new_rows.ids["samples"]
    in_conflict_there = theirs.scalars(select(schema.tags.c.sample_id).where(schema.tags.c.tag.startswith(CONFLICT)))
    # A sample that is in conflict there is reconciled too, even if it has only just come over.
    tagged = {their_id: sample_ids[their_id] for their_id in in_conflict_there if their_id in sample_ids}
    reconciler.settle(shared.same | tagged)
    # The merge's own edits: the details that we lacked, and the tags of conflicts.
    if edits := names.details.edits + reconciler.marks:
        marking = f"merge {summary.other}: fill in details, and tag conflicts"
        changes.record(ours, marking, edits, kind=MERGE, import_id=record.id, merged_from=identity_of(theirs))
    new_rows.mark_arrival()

    adopt_refusals(ours, names.details.refusals, summary)
    refusals.follow_corrected_names(ours, summary)
    if shared.erased:
        summary.warn(f"{counted(len(shared.erased), 'sample')} stayed out, because their writer was erased here.")
        scrub_names(ours, names.withdrawn, paths=[], reach=new_rows.reach_of_erasures())
        if mentions := remaining_mentions(ours, names.withdrawn):
            summary.warn(f"their name may remain in what a person typed: {'; '.join(mentions)}.")
    merge_erasures(theirs, ours, set(sample_ids.values()), prefix, summary)

    names.warn_of_merges()
    warn_of_merges_undone(ours, last_change, summary)
    warn_of_copied_merges(theirs, ours, prefix, summary)
    _warn_of_mix_ups(ours, prefix, known_writers, known_classes, summary)
    _report_conflicts(summary)


def _warn_of_mix_ups(
    ours: Connection, prefix: str, known_writers: set[str], known_classes: list[str], summary: MergeSummary
) -> None:
    """Warn of names that are alike or were erased, splits that now share writers, and pages that are here twice.

    The known writers and classes are those that we had before the merge.
    """
    for warning in Erased.read(ours).namesakes(set(WRITERS.names(ours)) - known_writers, prefix):
        summary.warn(warning)
    for warning in writer_warnings(WRITERS.names(ours), known_writers):
        summary.warn(warning)
    for name in summary.splits:
        if both := describe_split(ours, name).shared_writers:
            summary.warn(f"the split {name} has writers on both of its sides here: {some(both)}.")
    for warning in lookalike_warnings(CLASSES.names(ours), known_classes):
        summary.warn(warning)
    if summary.added and (twice := returned_twice(ours)):
        summary.warn(
            f"{counted(len(twice), 'printed page')} came back to both sides, and so each cell is here twice under one "
            "writer. It may be a photocopy that someone else filled. "
            f"See: inkdb show sheet={','.join(twice[:MOST_SHEETS])}"
        )


def _report_conflicts(summary: MergeSummary) -> None:
    """Add one problem to the summary for all the samples on which the sides disagree."""
    conflicts = [conflict for conflict in summary.conflicts if conflict.subject == "sample"]
    if not conflicts:
        return
    examples = [
        f"id={conflict.of} has the {conflict.field} {conflict.ours} here and {conflict.theirs} there"
        for conflict in conflicts[:MOST_CONFLICTS]
    ]
    if len(conflicts) > MOST_CONFLICTS:
        examples.append("…")
    sample_ids = {conflict.of for conflict in conflicts}
    summary.problem(
        f"the two sides disagree on {counted(len(sample_ids), 'sample')}: {'; '.join(examples)}. "
        "Ours is kept, and theirs is in a tag. "
        f"Decide with: {command_line(['inkdb', 'review', f'tag={CONFLICT}*'])}"
    )
