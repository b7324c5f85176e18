"""Splits, as methods of the corpus."""

from typing import Literal

from inkdb.api.splits import Split
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.views import viewing
from inkdb.corpus.query.compile import compile_query
from inkdb.corpus.query.releases import release_of_split, split_of
from inkdb.corpus.query.syntax import parse, quote
from inkdb.corpus.splits.read import delete_split, describe_split, split_names


class Splitting:
    """The methods of `Corpus` that make, list and delete splits."""

    _database: Database

    def create_split(
        self,
        name: str,
        query: str = "",
        *,
        test: float | None = None,
        val: float | None = None,
        by: Literal["writer", "page", "sample"] = "writer",
        test_where: str | None = None,
        val_where: str | None = None,
        folds: int | None = None,
        leave_one_writer_out: bool = False,
        train_per_class: int | None = None,
        keep_copies_together: bool = False,
        seed: int = 0,
    ) -> Split:
        """Freeze a split of the samples that match `query`, and call it `name`.

        `test` and `val` are the shares for testing and validation. By default a fifth is for testing. `by` is what is
        kept on one side, and `keep_copies_together` keeps identical samples on one side too.

        In place of shares, `test_where` is a query of exactly the samples to test on, and with it `val_where` is one of
        those to validate on. Or `folds` tests on each of that many folds in turn, and `leave_one_writer_out` makes a
        fold for each writer.

        `train_per_class` trains on that many samples of each class. The same `seed` gives the same split.
        """
        from inkdb.corpus.splits.create import SplitOptions, create_split

        options = SplitOptions(  # None stands for an option that was not given
            by=by,
            test=test,
            val=val,
            test_where=test_where,
            val_where=val_where,
            folds=folds,
            leave_one_writer_out=leave_one_writer_out or None,
            train_per_class=train_per_class,
            keep_copies_together=keep_copies_together or None,
        )
        with self._database.write("a split") as connection:
            chosen = compile_query(connection, parse(query))
            with viewing(connection, chosen.view):
                tested = None if test_where is None else compile_query(connection, parse(test_where))
                validated = None if val_where is None else compile_query(connection, parse(val_where))
                split_warnings = create_split(
                    connection,
                    name,
                    query,
                    chosen=chosen,
                    tested=tested,
                    validated=validated,
                    options=options,
                    seed=seed,
                )
            split = describe_split(connection, name)
        test_warnings = tested.warnings if tested else ()
        val_warnings = validated.warnings if validated else ()
        return Split.of(split, self._database, *chosen.warnings, *test_warnings, *val_warnings, *split_warnings)

    def split(self, name: str, *, release: str | None = None) -> Split:
        """The split that is called `name`.

        With `release`, it is that release's split, by the name that it had when the release was made.
        """
        with self._database.read() as connection:
            stored_name = split_of(connection, name, release).name
            return Split.of(describe_split(connection, stored_name), self._database)

    def _has_lines(self, split: str) -> bool:
        """Whether a split has words or lines, which a recogniser of characters sees too small."""
        from inkdb.corpus.query.text_lines import has_lines

        with self._database.read() as connection:
            chosen = compile_query(connection, parse(f"split={quote(split)} kind=image"))
            with viewing(connection, chosen.view):
                return has_lines(connection, chosen)

    def _release_of_split(self, name: str | None) -> str | None:
        """The name of the release that froze this split, or None. `name` may have a part or a fold after a slash."""
        if name is None:
            return None
        with self._database.read() as connection:
            split = split_of(connection, name.partition("/")[0], release=None)
            release = release_of_split(connection, split.id)
        return release.name if release else None

    def splits(self) -> list[Split]:
        """The corpus's splits."""
        with self._database.read() as connection:
            return [Split.of(describe_split(connection, name), self._database) for name in split_names(connection)]

    def delete_split(self, name: str) -> None:
        """Remove the split `name`, if no run was made on it. Its samples stay."""
        with self._database.write() as connection:
            delete_split(connection, name)
