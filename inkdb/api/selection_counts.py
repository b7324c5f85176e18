"""The methods of `Selection` that count its samples.

A `Selection` reads the corpus through `_database`. `_filter` is its compiled `_query`, and `_exact` is that filter with
any limit built in.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from inkdb.api.selection_query import Queried
from inkdb.corpus.query import counting, listing
from inkdb.corpus.query.compile import compile_query
from inkdb.corpus.query.counting import Stats
from inkdb.corpus.query.syntax import Term
from inkdb.corpus.review.context import run_name


class Counting(Queried):
    """The methods of `Selection` that count its samples."""

    def hidden(self) -> dict[str, int]:
        """How many held and rejected samples match, but are left out because the query names no status."""
        if not self._filter.only_ok:
            return {}
        with self._database.read() as connection:
            return listing.count_hidden(connection, self._filter)

    def stats(self) -> Stats:
        """Count the samples, and their writers and classes."""
        with self._database.read() as connection:
            return counting.totals(connection, self._exact)

    def stats_by(self, field: str, *more: str) -> dict[Any, Stats]:
        """Count for each value of a query `field`, such as `writer` or `writer.hand`.

        With `more` fields, each key is a tuple of values.
        """
        with self._database.read() as connection:
            names = map(str.lower, (field, *more))
            if more:
                return counting.totals_by_all(connection, self._exact, *names)
            return counting.totals_by(connection, self._exact, *names)

    def missing_classes(self) -> dict[str, list[str]]:
        """For each writer, the classes that they lack, of those that the query selects from all writers."""
        of_any_writer = [query.without(_is_about_writers) for query in self._queries]
        # A query that is only about writers expects every class of the corpus, even one that has no samples yet.
        only_about_writers = not any(terms for query in of_any_writer for terms in query.groups)
        with self._database.read() as connection:
            run = run_name(connection, self._filter.run_id) if self._filter.run_id else None
            first, *later = (compile_query(connection, query, run=run) for query in of_any_writer)
            everyone = replace(first, only_ok=self._filter.only_ok)
            for narrowing in later:
                everyone = everyone.narrowed(narrowing.matches)
            return counting.missing_classes(connection, self._exact, everyone, declared=only_about_writers)


def _is_about_writers(term: Term) -> bool:
    return term.field.split(".")[0] == "writer"
