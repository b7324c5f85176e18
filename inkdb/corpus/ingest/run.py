"""Takes importers' readings into the corpus: only what is new, and a file at a time or not at all."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sqlalchemy import Connection, func, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.schema import samples
from inkdb.corpus.history import changes, imports
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import Edit
from inkdb.corpus.history.replay import with_effects
from inkdb.corpus.ingest import cut_options, reimport, updates
from inkdb.corpus.ingest.consent import MovedRefusals
from inkdb.corpus.ingest.earlier import EarlierSources
from inkdb.corpus.ingest.erasures import erased_among, leave_out_erased
from inkdb.corpus.ingest.held import HeldCharacters
from inkdb.corpus.ingest.insert import Store, note_attributes
from inkdb.corpus.ingest.names import ImportedNames
from inkdb.corpus.ingest.own_exports import OwnExports
from inkdb.corpus.ingest.pending import PendingFile, PendingSample, number_copies, pack_file
from inkdb.corpus.ingest.provenance import refuse_lost_scans
from inkdb.corpus.ingest.reimport import FileComparison
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.corpus.ingest.writer_details import WriterDetails
from inkdb.corpus.upkeep.erased import Erased
from inkdb.records import Found, Problem, Reading, reason_columns
from inkdb.text.names import counted, some

# Files share a transaction up to these limits, which keep both the memory used and the wait for the lock short.
# A commit rewrites much of the index of keys, so the larger the corpus grows, the more samples share one.
LEAST_BATCH = 20_000  # samples
MOST_BATCH = 60_000
STORED_PER_BATCHED = 8  # between those limits, a batch has one sample for this many that are stored
BATCH_BYTES = 1 << 25
BATCH_SECONDS = 1.0
MOST_IDS_SHOWN = 20  # in a warning


@dataclass
class _Batch:
    """The files that wait to be stored in one transaction. `size` is in bytes."""

    files: list[PendingFile] = field(default_factory=list)
    samples: int = 0
    size: int = 0
    started: float = field(default_factory=time.monotonic)

    def is_full(self, stored: int) -> bool:
        """True if the batch is old or large enough to store. `stored` counts the samples that the import has added."""
        late = time.monotonic() - self.started > BATCH_SECONDS
        most_samples = min(max(stored // STORED_PER_BATCHED, LEAST_BATCH), MOST_BATCH)
        return late or self.samples >= most_samples or self.size >= BATCH_BYTES


class Ingest:
    """One import: `add` each file's reading, then `finish`. `summary` counts only what has been committed.

    `format_name` and `options` are recorded with the import, and `paths` are all of its files. With `update`, a file
    that differs from its earlier import corrects the stored samples, in a change whose summary begins with `command`.
    Without it, such a file is refused. `readmit` lets the samples of erased writers in again.

    `writer_of` gives the id of a sample's writer, where that is known better than by the name that it comes with. That
    is for scans that are cut again, which must then still be in the corpus. `options_of` gives the options of each
    of their pages, where those are not simply `options`.
    """

    def __init__(
        self,
        database: Database,
        format_name: str,
        options: Mapping[str, Any],
        paths: Iterable[str],
        *,
        update: bool,
        dry_run: bool,
        readmit: bool = False,
        command: str = "import --update",
        writer_of: Callable[[Reading, Found], int | None] | None = None,
        options_of: cut_options.OptionsOf | None = None,
    ) -> None:
        self._cuts_pages = format_name == cut_options.CUTTER
        self._options_of = options_of or (lambda _sha256, _page: options)
        self._writer_of = writer_of
        self._prefix: str = options.get("writer_prefix", "")  # what the import puts before writers' names
        self.summary = ImportSummary(dry_run=dry_run)
        self._transaction = database.read if dry_run else partial(database.write, "an import")
        self._appending = database.read if dry_run else database.append  # a quicker one, which only adds rows
        self._store = Store(format_name, options)
        self._paths = set(paths)
        self._update = update
        self._dry_run = dry_run
        self._command = command
        self._earlier = EarlierSources(self._paths)
        self._held = HeldCharacters()
        self._batch = _Batch()
        self._copies: dict[bytes, int] = {}  # for `number_copies`
        self._last_own: int | None = None  # while the corpus has only this import's samples, the highest id
        self._claimed: set[int] = set()  # the stored samples that are known to belong to one of the files
        self._doubtful: list[tuple[PendingFile, Sequence[Any]]] = []  # files that differ, with their earlier sources
        self._rescanned: set[PendingFile] = set()  # files under whose names a different scan was imported
        self._with_kept_cuts: list[FileComparison] = []
        with database.read() as connection:
            self._erased = Erased(set()) if readmit else Erased.read(connection)
            self._own_exports = OwnExports(connection.scalar(select(func.max(samples.c.id))) or 0)
            self._writers = WriterDetails(WRITERS.names(connection))
            self._names = ImportedNames(connection, self._writers.known, self._erased, self._prefix)

    def add(self, reading: Reading) -> None:
        """Queue one file's samples and note its problems. The queue is stored whenever it is full."""
        self.summary.problems += reading.problems
        self.summary.warnings += self._held.warnings_of(reading)
        self.summary.already_present += reading.present
        if reading.samples or reading.emptied:
            self.summary.files += bool(reading.samples)
            file = pack_file(reading)
            if self._writer_of:
                for pending in file.samples:
                    pending.writer_id = self._writer_of(reading, pending.found)
            self._batch.files.append(file)
            self._batch.samples += len(reading.samples)
            self._batch.size += len(reading.scan or b"")
            self._batch.size += sum(len(pending.packed.content[-1]) for pending in file.samples)  # ink or crop
        if self._batch.is_full(self.summary.added):
            self._flush()

    def finish(self) -> ImportSummary:
        """Store what is still queued, deal with the files that were imported before, and return the summary."""
        self._flush()
        self._settle_doubts()
        self._warn_of_kept_cuts()
        self._held.recount(self.summary)
        self.summary.warnings += self._writers.warnings() + self._own_exports.warnings()
        self._names.count_into(self.summary)
        for message in self._names.warnings(knows_writers=self._writer_of is not None):
            self.summary.warnings.append(Problem(min(self._paths), None, message))
        return self.summary

    def _flush(self) -> None:
        """Store the files that are new or unchanged. The others wait until every file has been seen."""
        files = self._batch.files
        self._batch = _Batch()
        if not files:
            return
        with self._appending() as connection:
            alone = self._is_alone(connection)
            earlier = {} if alone else self._earlier.of(connection, files, self._store.import_id)
            ready = []
            for file in files:
                if file in earlier:
                    comparison = self._compare(connection, file, earlier[file], taken=set())
                    # Stored copies are numbered first. A sample that is corrected or refused must not take their keys.
                    number_copies(comparison.with_stored_key, self._copies)
                    # A cut that is paired only by its box must stay free, to be paired again in `_settle_doubts`.
                    self._claimed |= {row.id for pending, row in comparison.same if row.digest == pending.packed.digest}
                    is_new_copy = not earlier[file]  # it waits, or it would take the keys of its stored original
                    if is_new_copy or comparison.differs or self._has_news(connection, comparison):
                        self._doubtful.append((file, earlier[file]))
                        continue
                    self._drop_paired(comparison)
                ready.append(file)
            self._store_new(connection, ready)
        self._count(ready)

    def _compare(
        self, connection: Connection, file: PendingFile, earlier: Sequence[Any], taken: set[int]
    ) -> FileComparison:
        """As `reimport.compare`, but an erased writer's cuts do not count as new, since they will stay out."""
        comparison = reimport.compare(connection, file, earlier, taken)
        if self._erased:
            erased = erased_among(comparison.recut, file, self._erased, self._prefix)
            comparison.recut = [pending for pending in comparison.recut if pending.found not in erased]
        return comparison

    def _has_news(self, connection: Connection, comparison: FileComparison) -> bool:
        """True if --update was given, and has anything to store about the file, if only its path."""
        return self._update and bool(updates.facts_of(connection, [comparison]))

    def _settle_doubts(self) -> None:
        """Compare each file that `_flush` put off with what is stored, and take or refuse its differences."""
        if not self._doubtful:
            return
        with self._transaction() as connection:
            accepted = []
            for file, earlier in self._doubtful:
                comparison = self._compare(connection, file, earlier, taken=self._claimed)
                if comparison.differs and not self._update:
                    self._refuse(comparison)
                    continue
                self._claimed |= {row.id for _, row in comparison.changed}
                self._drop_paired(comparison)
                accepted.append(comparison)
            refusals = MovedRefusals(connection, accepted, self._writers.known)
            change = self._correct(connection, accepted, refusals)
        self._count([comparison.file for comparison in accepted])
        self._count_updates(accepted)
        self.summary.change = change
        self.summary.warnings += refusals.warnings
        self._warn_of_labels(accepted)

    def _count_updates(self, accepted: list[FileComparison]) -> None:
        """Add the samples that were updated or retired, and the files that moved, to the summary. Note new names."""
        updated = sum(len(comparison.changed) for comparison in accepted)
        self.summary.updated += updated
        self.summary.already_present -= updated
        for comparison in accepted:
            for pending, row in comparison.changed:
                if pending.status == "held" and not row.reviews:
                    self.summary.still_held += 1
                self._names.note_corrected(pending, row)
        self.summary.retired += sum(len(comparison.gone) for comparison in accepted)
        if self._update:
            self.summary.moved += sum(bool(comparison.moved) for comparison in accepted)

    def _warn_of_labels(self, accepted: list[FileComparison]) -> None:
        """Warn of samples that lost their label or writer, and of those that kept a reviewer's label.

        There is one warning of each kind for all the files.
        """
        emptied = [comparison for comparison in accepted if updates.emptied([comparison])]
        if emptied:
            message = (
                f"{counted(updates.emptied(emptied), 'sample')} lost the label or the writer of the earlier import. "
                "If you left out the option that gave it, repeat the command with that, or use `inkdb undo`."
            )
            self.summary.warnings.append(_about_files(emptied, message))
        overruled = [comparison for comparison in accepted if updates.overruled([comparison])]
        if overruled:
            kept = updates.overruled(overruled)
            message = f"{counted(len(kept), 'sample')} kept the label given in review: {_query_of(kept)}"
            self.summary.warnings.append(_about_files(overruled, message))

    def _warn_of_kept_cuts(self) -> None:
        """Give one warning for all the reviewed samples that stay in use although their pages no longer give them."""
        kept = [sample_id for comparison in self._with_kept_cuts for sample_id in comparison.kept_ids]
        if kept:
            message = (
                f"{counted(len(kept), 'sample')} stayed although no longer found, because of a decision in review. "
                f"If that is outdated, use: inkdb reject {_query_of(kept)}"
            )
            self.summary.warnings.append(_about_files(self._with_kept_cuts, message))

    def _refuse(self, comparison: FileComparison) -> None:
        """Report a file that differs from its earlier import, when --update was not given."""
        self._held.note_comparison(comparison, is_stored=False)
        self.summary.already_present += len(comparison.same)
        if comparison.only_evidence_differs:
            self.summary.already_present += len(comparison.changed)
            message = (
                "is as it was imported, but the other pages now tell more about some of its characters. "
                "To use that, repeat the command with --update."
            )
            self.summary.warnings.append(Problem(comparison.file.reading.path, None, message))
            return
        message = (
            f"was imported before, {updates.describe(comparison)}, so nothing was taken from it. "
            "To apply the correction, repeat the command with --update."
        )
        self.summary.problems.append(Problem(comparison.file.reading.path, None, message))

    def _correct(
        self, connection: Connection, comparisons: list[FileComparison], refusals: MovedRefusals
    ) -> int | None:
        """Store these files' new samples and, with --update, apply their differences as one change.

        Returns the change's id, or None if no change was recorded.
        """
        files = [comparison.file for comparison in comparisons]
        if self._dry_run or not self._update:
            self._store_new(connection, files)
            return None
        corrections = with_effects(connection, updates.facts_of(connection, comparisons))
        # The files move first, so that new samples join them there.
        moves = [edit for edit in corrections if edit.subject == "sources"]
        changes.apply_edits(connection, moves)
        recut = {pending for comparison in comparisons for pending in comparison.recut}
        ids = self._store_new(connection, files)
        stored = [pending for file in files for pending in file.samples]
        for sample_id, pending in zip(ids, stored, strict=True):
            if pending in recut:
                corrections += _retire_until_change(connection, sample_id, pending)
        corrections += refusals.edits(connection)
        incoming = (found for file in files for found in file.reading.samples)
        note_attributes(connection, {name for found in incoming for name in found.attributes})
        if not corrections:
            return None
        if self._cuts_pages:
            corrections += cut_options.notes(connection, corrections, self._options_of)
        paths = some([file.reading.path for file in files], 2)
        import_id = self._store.begin(connection)
        change = changes.record(
            connection, f"{self._command}: {paths}", corrections, kind="import", import_id=import_id
        )
        imports.note_progress(connection, import_id, added=0)
        return change.id

    def _drop_paired(self, comparison: FileComparison) -> None:
        """Drop the file's samples that stored ones stand for, and warn if it may now be in the corpus twice.

        Unchanged samples with the same content stay, since their keys will show that they are present.
        """
        self._held.note_comparison(comparison, is_stored=True)
        paired = {pending for pending, _ in comparison.changed}
        paired |= {pending for pending, row in comparison.same if row.digest != pending.packed.digest}
        file = comparison.file
        file.samples = [pending for pending in file.samples if pending not in paired]
        if comparison.kept_ids:
            self._with_kept_cuts.append(comparison)
        if comparison.rescanned:
            self._rescanned.add(file)
        if comparison.read_otherwise:
            message = (
                f"was read in another way before, and {counted(comparison.read_otherwise, 'sample')} from then stay "
                "beside the new ones. If that reading was a mistake, find it in `inkdb imports`, and retract it."
            )
            self.summary.warnings.append(Problem(file.reading.path, None, message))

    def _warn_of_rescans(self, files: list[PendingFile]) -> None:
        """Warn of each file that adds samples under the name of a different scan."""
        message = "a different scan was imported under this name. If both show one sheet, its characters are in twice."
        for file in files:
            if file.samples and file in self._rescanned:
                self.summary.warnings.append(Problem(file.reading.path, None, message))
        self._rescanned.difference_update(files)

    def _is_alone(self, connection: Connection) -> bool:
        """True if the corpus has no samples but this import's.

        Keys are distinct within one import, so in a corpus that has nothing else they need no looking up.
        """
        return bool(connection.scalar(select(func.max(samples.c.id))) == self._last_own)

    def _store_new(self, connection: Connection, files: list[PendingFile]) -> list[int]:
        """Store the files' new samples, and return their ids (none in a dry run).

        Samples that are already present, from this corpus's own exports, or erased are first dropped from `files`.
        """
        if self._writer_of:
            refuse_lost_scans(connection, {file.reading.sha256: file.reading.path for file in files})
        for file in files:
            number_copies(file.samples, self._copies)
        present: set[bytes] = set()
        alone = self._is_alone(connection)
        if not alone:
            incoming_keys = [pending.key for file in files for pending in file.samples]
            for keys in chunks(incoming_keys):
                present.update(connection.scalars(select(samples.c.key).where(samples.c.key.in_(keys))))
        if present:
            self._held.note_present(connection, files)
            for file in files:
                file.samples = [pending for pending in file.samples if pending.key not in present]
        self._own_exports.leave_out(connection, files)
        leave_out_erased(files, self._erased, self._prefix, self._held, self.summary)
        self._warn_of_rescans(files)
        ids = [] if self._dry_run else self._store.add(connection, files)
        if alone and ids:
            self._last_own = ids[-1]
        changing = files if self._update else [file for file in files if file.samples]
        self._writers.absorb(connection, changing, store=None if self._dry_run else self._store)
        return ids

    def _count(self, files: list[PendingFile]) -> None:
        """Add these files to the summary. Call it after `_store_new`, which leaves only new samples in `file.samples`.

        The rest of `file.reading.samples` count as already present. Erased writers' samples are by then in neither.
        """
        incoming = [pending for file in files for pending in file.samples]
        identities = [pending.identity for pending in incoming]
        writers = [writer for _digest, writer, _label in identities]
        labels = [label for _digest, _writer, label in identities]
        self.summary.added += len(incoming)
        self.summary.held += [pending.status for pending in incoming].count("held")
        self.summary.already_present += sum(len(file.reading.samples) for file in files) - len(incoming)
        self.summary.unlabelled += labels.count(None)
        self.summary.without_writer += writers.count(None)
        sessions = {pending.found.session for pending in incoming}
        self._names.note_added(writers, labels, {name or self._store.default_session for name in sessions})


def _retire_until_change(connection: Connection, sample_id: int, pending: PendingSample) -> list[Edit]:
    """Retire a new cut that was just stored, and return the edits that bring it into use.

    Those become part of the import's change, so that undoing it retires the cut again.
    """
    in_use = {"status": pending.status, "imported_status": pending.imported_status, **reason_columns(pending.reason)}
    connection.execute(samples.update().where(samples.c.id == sample_id).values(updates.RETIRED))
    return [Edit("samples", sample_id, column, updates.RETIRED[column], new) for column, new in in_use.items()]


def _query_of(sample_ids: Sequence[int]) -> str:
    """The query that selects these samples, or the first of them if they are many."""
    return "id=" + ",".join(map(str, sample_ids[:MOST_IDS_SHOWN]))


def _about_files(comparisons: list[FileComparison], message: str) -> Problem:
    """One problem for several files. It names the first, and counts the others."""
    first, *others = comparisons
    where = f"here and in {counted(len(others), 'other file')}, " if others else ""
    return Problem(first.file.reading.path, None, where + message)
