"""Releases and exports, as methods of the corpus.

A snapshot has all that a release freezes of its samples. A compiled query's `view` is the earlier release that it is
about, or None. Reads within `viewing` see the corpus as that release froze it.
"""

import os
from dataclasses import replace
from datetime import UTC
from typing import TYPE_CHECKING, Any

from inkdb.api.importing import PathLike
from inkdb.corpus.db.database import Database, author, now
from inkdb.corpus.db.schema import releases
from inkdb.corpus.db.views import viewing
from inkdb.corpus.query.compile import compile_query
from inkdb.corpus.query.lookup import split_row, unused_name
from inkdb.corpus.query.releases import first_name_of, in_split
from inkdb.corpus.query.syntax import as_text, parse
from inkdb.errors import ConflictError
from inkdb.records import Progress, no_progress
from inkdb.text.names import clean

if TYPE_CHECKING:
    from inkdb.corpus.releases.diff import ReleaseDiff
    from inkdb.corpus.releases.read import Release
    from inkdb.corpus.releases.snapshot import Snapshot
    from inkdb.exporters.run import Export


class Releasing:
    """The methods of `Corpus` that make releases and exports."""

    _database: Database

    def create_release(
        self,
        name: str,
        query: str = "",
        *,
        split: str | None = None,
        title: str | None = None,
        licence: str | None = None,
        credit: str | None = None,
        language: str | None = None,
        description: str | None = None,
        collection: str | None = None,
        dry_run: bool = False,
    ) -> "Release":
        """Freeze the samples that match `query` for good, as the release `name`.

        With `split`, only its members are taken, and their parts with them. The result's `warnings` are what to look at
        first, so read those of a `dry_run`, which stores nothing.

        The other texts are for the data card: the data set's `title` and `description`, its `licence`, the `credit` for
        who collected it, its `language` as a code, and how the `collection` was done.
        """
        from inkdb.corpus.releases.concerns import concerns
        from inkdb.corpus.releases.create import store_release
        from inkdb.corpus.releases.read import describe_release
        from inkdb.corpus.releases.snapshot import take_snapshot
        from inkdb.experiments.label_checks import label_checks
        from inkdb.vocabularies.languages import check_languages

        given = {
            "title": title,
            "licence": licence,
            "credit": credit,
            "language": language,
            "description": description,
            "collection": collection,
        }
        texts: dict[str, Any] = {key: clean(text, key) if text else None for key, text in given.items()}
        check_languages(language)
        with self._database.read() if dry_run else self._database.write("a release") as connection:
            name = unused_name(connection, releases, name)
            chosen = compile_query(connection, parse(query))
            with viewing(connection, chosen.view):
                stored_split = None if split is None else split_row(connection, split)
                snapshot = take_snapshot(connection, chosen.where, stored_split and stored_split.id)
                if not len(snapshot):
                    where = f" in the split {stored_split.name}" if stored_split else ""
                    raise ConflictError(f"No samples match{where}. See what there is with: inkdb stats")
                released = chosen.narrowed(in_split(connection, stored_split.id)) if stored_split else chosen
                split_name = stored_split and first_name_of(connection, stored_split)  # `main`, also for `main@v1`
                facts = texts | {"version": name, "split": split_name}
                facts["checks"] = label_checks(connection, released.where)
                warnings = (*chosen.warnings, *concerns(connection, chosen, snapshot, stored_split, facts))
                if dry_run:
                    frozen_split = stored_split and f"{split_name}@{name}"
                    return _unstored_release(connection, name, query.strip(), snapshot, frozen_split, warnings, texts)
                store_release(connection, name, query.strip(), snapshot, stored_split, facts)
            release = describe_release(connection, name)
        self._database.checkpoint()
        return replace(release, warnings=warnings)

    def release(self, name: str) -> "Release":
        """The release that is called `name`."""
        from inkdb.corpus.releases.read import describe_release

        with self._database.read() as connection:
            return describe_release(connection, name)

    def releases(self) -> "list[Release]":
        """Every release, oldest first."""
        from inkdb.corpus.releases.read import list_releases

        with self._database.read() as connection:
            return list_releases(connection)

    def diff_releases(self, old: str, new: str | None = None) -> "ReleaseDiff":
        """What changed from the release `old` to the release `new`, or without `new` to the corpus as it is."""
        from inkdb.corpus.releases.diff import diff

        with self._database.read() as connection:
            return diff(connection, old, new)

    def export(
        self,
        format: str,
        destination: PathLike,
        query: str = "",
        *,
        release: str | None = None,
        split: str | None = None,
        run: str | None = None,
        size: int | None = None,
        crop: bool = False,
        blank_unboxed: bool = False,
        model: str | None = None,
        anonymize: bool = False,
        credit: str | None = None,
        licence: str | None = None,
        language: str | None = None,
        title: str | None = None,
        description: str | None = None,
        collection: str | None = None,
        baseline: str | None = None,
        force: bool = False,
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> "Export":
        """Write the samples that match `query` to `destination`, in a `format` of `inkdb export`.

        `release` exports that release as it was made, with its split. `split` exports only that split, part by part,
        and `NAME/3` is one of its folds. `anonymize` numbers the writers, and leaves out free text, paths and whole
        pages. `force` replaces the file, or in a folder what the last export put there. `jobs` is how many processes to
        use.

        Some options depend on the format. `size` is the side of each picture, by default 50 pixels. For images and
        parquet, `crop` gives the grey crop at its own size. For csv, `run` adds that run's predictions. For coco and
        yolo, `blank_unboxed` blanks the characters that get no box. For libsvm, `model` is the recipe whose features
        are written.

        `title`, `description`, `licence`, `credit`, `language` and `collection` are for the data card, as in
        `create_release`. So is `baseline`, a run on the split for others to beat.
        """
        from inkdb.api.scans import scanned_pixels
        from inkdb.exporters.job import Options
        from inkdb.exporters.run import export

        options = Options(
            release=release,
            split=split,
            run=run,
            size=size,
            crop=crop,
            blank_unboxed=blank_unboxed,
            model=model,
            anonymize=anonymize,
            credit=credit,
            licence=licence,
            language=language,
            title=title,
            description=description,
            collection=collection,
            baseline=baseline,
            force=force,
            jobs=jobs,
        )
        return export(
            self._database, format, os.fspath(destination), as_text(query).strip(), options, progress, scanned_pixels
        )


def _unstored_release(
    connection: Any,
    name: str,
    query: str,
    snapshot: "Snapshot",
    split: str | None,
    warnings: tuple[str, ...],
    texts: dict[str, Any],
) -> "Release":
    """Return the release that a dry run would have stored.

    `snapshot` has the samples that it would freeze, and `split` is the name that its frozen split would get. `texts`
    are the title, licence and so on for the data card.
    """
    from inkdb.corpus.releases.read import Release

    at = now().replace(tzinfo=UTC)
    by = author(connection)
    return Release(name, len(snapshot), snapshot.digest, at, by, query, split, warnings=warnings, **texts)
