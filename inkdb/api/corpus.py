"""The corpus, as programs and the command line use it.

A selection's `_filter` is its compiled `_query`, and `_exact` is that filter with any limit built in. Its `_today` has
the same samples as they are now, even if it selects from a release. After a large change, `checkpoint` moves the
write-ahead log into the corpus file, so that a copy of the file is whole.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from inkdb.api.catalog import Catalog
from inkdb.api.collecting import Collecting
from inkdb.api.formats import Importing
from inkdb.api.importing import PathLike
from inkdb.api.releasing import Releasing
from inkdb.api.selection import Ids, Selection, select, select_ids
from inkdb.api.splitting import Splitting
from inkdb.api.training import Training
from inkdb.corpus.db.database import Database
from inkdb.corpus.history import changes, differences, imports, undo
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS
from inkdb.corpus.history.differences import Difference
from inkdb.corpus.history.imports import Import
from inkdb.corpus.ingest import provenance
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.corpus.query import listing
from inkdb.corpus.query.releases import view_named
from inkdb.errors import ConflictError, NoCorpusError
from inkdb.records import CHECKS, Change, Progress, Sample, no_progress
from inkdb.text.names import clean

if TYPE_CHECKING:
    from PIL.Image import Image

    from inkdb.audit.run import Audit
    from inkdb.corpus.merging.summary import MergeSummary
    from inkdb.corpus.review.table_decisions import TableDecisions
    from inkdb.corpus.upkeep.check import Check
    from inkdb.corpus.upkeep.erase import Erasure
    from inkdb.corpus.upkeep.retract import Retraction

DEFAULT_PATH = "corpus.inkdb"


def default_path() -> str:
    return os.environ.get("INKDB_DB") or DEFAULT_PATH


def open(path: PathLike | None = None, *, create: bool = False, user: str | None = None) -> "Corpus":
    """Open the corpus at `path`, `$INKDB_DB` or `corpus.inkdb`. With `create`, make it if it is not there.

    A `postgresql://` URL is a corpus on a server. Changes and votes are recorded under `user`: by default
    `$INKDB_USER`, else the login name.
    """
    return Corpus(Database(default_path() if path is None else path, create=create, user=user))


@contextmanager
def importing_into(path: PathLike | None, *, dry_run: bool) -> Iterator["Corpus"]:
    """Open the corpus for one import, and create it if there is none.

    A dry run creates none, and a new file in which nothing was stored is removed again.
    """
    try:
        corpus = open(path, create=not dry_run)
    except NoCorpusError:
        corpus = Corpus(Database(place=None))  # an empty one in memory
    try:
        yield corpus
    finally:
        corpus._database.discard()  # closes it, and removes the file only if that is new and unused


class Corpus(Collecting, Importing, Training, Splitting, Releasing):
    """Writers, classes, samples, splits, runs and their history. Made by `inkdb.open`; close it, or use `with`."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.writers = Catalog(database, WRITERS)
        self.classes = Catalog(database, CLASSES)
        self.sessions = Catalog(database, SESSIONS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections to the corpus. Every change has been stored already."""
        self._database.close()

    @property
    def name(self) -> str:
        """The path, or the URL without its password."""
        return self._database.name

    @property
    def path(self) -> Path | None:
        """The corpus's file, or None for a corpus on a server."""
        return self._database.path

    @property
    def user(self) -> str:
        """The name under which changes and votes are recorded."""
        return self._database.user

    @property
    def location(self) -> str:
        """The full path, or the URL without its password."""
        return str(self.path.resolve()) if self.path else self.name

    @property
    def is_read_only(self) -> bool:
        """Whether the corpus can only be read, so that every change is refused."""
        return self._database.is_read_only

    def as_user(self, user: str) -> "Corpus":
        """The same open corpus, with changes and votes recorded under `user`. Closing either closes both."""
        return Corpus(self._database.as_user(user))

    def waiting(self, told: Callable[[str, float], None]) -> AbstractContextManager[None]:
        """A context in which a change waits for its turn without limit, or until `told` raises.

        `told` is called about twice a second, with what holds the corpus and the seconds so far.
        """
        return self._database.waiting(told)

    def recut(
        self,
        query: str,
        *,
        label_map: PathLike | None = None,
        dry_run: bool = False,
        progress: Progress = no_progress,
        **settings: Any,
    ) -> ImportSummary:
        """Cut the stored scans of the samples that match `query` again. Printed sheets are a change of their own.

        `settings` are the options of `import_pages`, such as `layout`. `label_map` is a file of two columns: the label
        as found, and the label to store. With `dry_run`, nothing is stored.
        """
        from inkdb.api.recutting import recut

        chosen = self.select(query, any_status=True)._exact
        return recut(self._database, chosen, settings, label_map=label_map, dry_run=dry_run, progress=progress)

    def imports(self) -> dict[str, list[dict[str, Any]]]:
        """For each session, the imports that filled it: `at`, `by`, `format` and `options`."""
        with self._database.read() as connection:
            return dict(provenance.imports_by_session(connection))

    def import_log(self, *, since: int | None = None) -> list[Import]:
        """The imports and merges, oldest first.

        With `since`, the number of a change, only those that stay when that change is undone.
        """
        with self._database.read() as connection:
            return imports.list_imports(connection) if since is None else imports.imports_since(connection, since)

    def retract(self, number: int, *, dry_run: bool = False) -> "Retraction":
        """Remove what an import or a merge added. `number` is its number in `import_log`.

        It is refused while that would lose a decision or break a split. With `dry_run`, nothing is removed.
        """
        from inkdb.corpus.upkeep.retract import retract

        with self._database.read() if dry_run else self._database.write() as connection:
            retraction = retract(connection, number, dry_run=dry_run)
        self._database.checkpoint()
        return retraction

    def tags(self) -> list[str]:
        """The tags in use."""
        with self._database.read() as connection:
            return listing.tag_names(connection)

    def select(
        self, query: "str | Ids" = "", *, run: str | None = None, any_status: bool = False, release: str | None = None
    ) -> Selection:
        """Select the samples that match `query`: only the `ok` ones, unless it names `status` or `id`, or `any_status`.

        A list or an array of ids selects those samples, in that order. With `run`, the samples come with that run's
        predictions. With `release`, all of the query is asked of that release.
        """
        database = self._database
        if release is not None:
            with database.read() as connection:
                database = database.through(view_named(connection, release))
        if not isinstance(query, str):
            return select_ids(database, query, run=run)
        return select(database, query, run=run, any_status=any_status)

    def page_of(self, sample: "int | Sample", *, outline: bool = True) -> "Image":
        """The whole scan that `sample`, a glyph or its id, was cut from. With `outline`, its box is drawn on it."""
        from inkdb.api.scans import page_picture

        sample_id = sample.id if isinstance(sample, Sample) else sample
        (stored,) = self.select([sample_id])
        return page_picture(self._database, stored, outline)

    def relabel_from(
        self,
        table: PathLike,
        *,
        columns: Mapping[str, str] | None = None,
        overrule: bool = False,
        dry_run: bool = False,
        shown: "TableDecisions | None" = None,
    ) -> "TableDecisions":
        """Apply the labels and statuses that were edited in `table`, a CSV or xlsx file, as one change.

        `columns` maps `id`, `label` or `status` to the table's heading for it. A sample that has changed since the
        table was exported is left as it is, unless `overrule`. With `dry_run`, nothing is stored.

        `shown` is a dry run that a person has agreed to. If the result would now differ, nothing is changed.
        """
        from inkdb.corpus.review.table_decisions import decide_by_table
        from inkdb.tables.decision_tables import read_decisions

        rows = read_decisions(os.fspath(table), columns or {})
        with self._database.read() if dry_run else self._database.write() as connection:
            decided = decide_by_table(connection, rows, os.fspath(table), overrule=overrule, dry_run=dry_run)
            if shown is not None and shown.edits != decided.edits:
                raise ConflictError("The table or its samples have changed meanwhile. Repeat the command.")
        self._database.checkpoint()
        return decided

    def audit(
        self,
        query: str = "",
        *,
        checks: Sequence[str] = CHECKS,
        at_least: int = 0,
        look_at: int = 0,
        again: bool = False,
        seed: int = 0,
        progress: Progress = no_progress,
    ) -> "Audit":
        """Find what is worth reviewing among the samples that match `query`, and store the findings.

        `checks` are some of `label`, `duplicate`, `leak`, `outlier` and `writer`. Samples that were checked singly are
        passed over, unless `again`. The same `seed` gives the same result.

        The `at_least` worst labels are raised whatever their score. The `look_at` worst are returned, and not stored.
        """
        from inkdb.audit.run import audit

        chosen = self.select(query)
        names = [checks] if isinstance(checks, str) else checks
        # True if the query has a term about one of these fields, and so may leave classes out.
        picks_classes = chosen._query.names("class", "id", "predicted", "suggested")
        return audit(
            self._database,
            chosen._filter,
            names,
            picks_classes=picks_classes,
            at_least=at_least,
            look_at=look_at,
            again=again,
            seed=seed,
            progress=progress,
        )

    def merge(
        self, other: PathLike, *, writer_prefix: str = "", dry_run: bool = False, progress: Progress = no_progress
    ) -> "MergeSummary":
        """Join the corpus at `other` into this one, in one transaction. The other is only read.

        `writer_prefix` is put before the names of its writers. With `dry_run`, nothing is stored.
        """
        from inkdb.corpus.merging.merge import merge

        with Corpus(Database(other, untouched=True)) as source:
            return merge(source._database, self._database, prefix=writer_prefix, dry_run=dry_run, progress=progress)

    def erase_writer(self, name: str, *, dry_run: bool = False) -> "Erasure":
        """Delete the writer `name` with their samples, scans and details, and overwrite the bytes.

        It cannot be undone. With `dry_run`, the result only says what would be deleted. Backups are not changed: the
        result lists those that are known. If Ctrl-C stops the overwriting, the result has `scrubbed` false.
        """
        from inkdb.api.backups import backups_beside
        from inkdb.corpus.upkeep.erase import erase, preview_erasure

        with self._database.read() if dry_run else self._database.write("an erasure") as connection:
            writer = clean(name, "writer")
            erasure = preview_erasure(connection, writer) if dry_run else erase(connection, writer)
        backups = tuple(dict.fromkeys([*erasure.backups, *backups_beside(self.path)]))
        scrubbed = False
        if not dry_run:
            with suppress(KeyboardInterrupt):  # the writer is gone by now, and the caller must learn that
                scrubbed = self._database.compact()
        return replace(erasure, backups=backups, scrubbed=scrubbed)

    def check(self, *, progress: Progress = no_progress) -> "Check":
        """Read everything in the corpus, and say what is damaged or inconsistent."""
        from inkdb.corpus.upkeep.check import check

        return check(self._database, progress)

    def compact(self) -> bool:
        """Rewrite the file without its free space. False if another program has it open and prevents that."""
        return self._database.compact()

    def backup(self, destination: PathLike, *, force: bool = False) -> Path:
        """Copy the corpus as it is now to `destination`, while others may write, and return the copy's path.

        In a folder, the copy is named after the time. With `force`, a file of that name is replaced.
        """
        from inkdb.api.backups import back_up

        return back_up(self._database, os.fspath(destination), force)

    def log(self, limit: int | None = None) -> list[Change]:
        """The changes in the history, newest first: all of them, or at most `limit`."""
        with self._database.read() as connection:
            return changes.log(connection, limit=limit)

    def change(self, change: int | None = None) -> Change:
        """The change with the number `change`.

        Without a number, it is this user's last change that is in force: the one that `undo` takes.
        """
        with self._database.read() as connection:
            return undo.last_change(connection) if change is None else changes.change(connection, change)

    def differences(self, change: int, among: Selection | None = None, *, limit: int | None = None) -> list[Difference]:
        """What the change with the number `change` did, field by field; with `among`, only to those samples.

        With `limit`, only that many of the first differences are read.
        """
        with self._database.read() as connection:
            ids = None if among is None else listing.ids_query(among._today._exact)
            return differences.differences(connection, change, ids, limit)

    def count_differences(self, change: int, among: Selection | None = None) -> int:
        """How many entries `differences` has for the same `change` and `among`. For a large change it is far faster."""
        with self._database.read() as connection:
            ids = None if among is None else listing.ids_query(among._today._exact)
            return differences.count_differences(connection, change, ids)

    def changed_samples(self, change: int, *, limit: int | None = None) -> list[int]:
        """The ids here of the samples that the change with the number `change` is about: all, or the first `limit`."""
        with self._database.read() as connection:
            return changes.changed_samples(connection, change, limit)

    def changes_from_elsewhere(self) -> set[int]:
        """The numbers of the changes whose `summary` was written in another corpus, and so may have its sample ids.

        They came with a merge, or undo or redo one that did. `changed_samples` gives the ids in this corpus.
        """
        with self._database.read() as connection:
            return imports.changes_from_elsewhere(connection)

    def undo_warnings(self, change: int) -> list[str]:
        """What a person should check after undoing `change`, such as labels given while two classes were one."""
        with self._database.read() as connection:
            return undo.undo_warnings(connection, change)

    def undo(self, change: int | None = None, *, keep_later: bool = False) -> Change:
        """Undo the change with the number `change`, by default this user's last, and return the undo as a new change.

        It is refused if that would wipe out a later change. With `keep_later`, it is done, and what later changes have
        set is kept.
        """
        with self._database.write() as connection:
            number = undo.last_change(connection).id if change is None else change
            return undo.undo(connection, number, keep_later=keep_later)
