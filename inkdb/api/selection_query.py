"""What a `Selection` holds, how it is narrowed, and how its samples are read.

A `Filter` is a compiled query. `matches` is its SQL condition, and with `only_ok` held and rejected samples are left
out as well. `run_id` is the run whose predictions go with the samples, and `splits` are the ids of the splits that the
query names. The `view` of a filter or a database is the release that it reads, or None for the corpus as it is.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from inkdb.corpus.db.database import Database
from inkdb.corpus.query import listing
from inkdb.corpus.query.compile import Filter, compile_query
from inkdb.corpus.query.syntax import Query, parse
from inkdb.corpus.query.values import among
from inkdb.corpus.review.context import run_name
from inkdb.corpus.splits.leaks import leaks_of
from inkdb.errors import UsageError
from inkdb.records import Prediction, Sample
from inkdb.text.names import some

if TYPE_CHECKING:
    from inkdb.api.selection import Selection

MAX_ID = (1 << 31) - 1  # so no selection has more samples


@dataclass(frozen=True, eq=False, repr=False)
class Queried:
    """The fields of `Selection`, and its methods that narrow it and read its samples. The others build on these.

    `_filter` is `_query` compiled, and decides which samples match. `_limit` keeps only the first so many. With
    `_by_confidence`, the most confident predictions come first.

    `where` adds to the text of `_query`, but not to its terms. Whatever goes by the terms must read `_queries`.
    """

    _database: Database
    _query: Query
    _filter: Filter
    _limit: int | None = None
    _by_confidence: bool = False
    _predictions: Mapping[int, Prediction] | None = None  # to show in place of the stored ones
    _order: Sequence[int] | None = None  # ids, where the samples were chosen one by one
    _later_queries: tuple[Query, ...] = ()  # those that `where` was given

    @property
    def _queries(self) -> tuple[Query, ...]:
        """The first query and those that narrowed it. A sample must match them all."""
        return (self._query, *self._later_queries)

    def _names(self, *fields: str) -> bool:
        """True if a term of any of the queries is about one of these fields."""
        return any(query.names(*fields) for query in self._queries)

    @property
    def _selection(self) -> Selection:
        """This object, typed as the `Selection` that it always is."""
        return cast("Selection", self)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Warnings of names in the query that match nothing, and of writers on both sides of a split that it uses."""
        if not self._filter.splits:
            return self._filter.warnings
        with self._database.read() as connection:
            return (*self._filter.warnings, *leaks_of(connection, self._filter.splits, with_copies=False))

    @property
    def has_run(self) -> bool:
        """Whether the samples come with a run's predictions."""
        return self._filter.run_id is not None

    @property
    def _today(self) -> Selection:
        """The same samples, as they are now."""
        if self._database.view is None:
            return self._selection
        return replace(self._selection, _database=self._database.through(view=None), _filter=self._filter.today)

    def first(self, count: int | None) -> Selection:
        """Only the first `count` samples; None is all of them."""
        if count is not None and count < 0:
            raise UsageError(f"A limit is 0 or more, not {count}.")
        if count is None:
            return self._selection
        if self._order is not None:
            return self._selection[:count]
        earlier_limit = MAX_ID if self._limit is None else self._limit
        return replace(self._noted(f"first {count}"), _limit=min(count, earlier_limit))

    def _noted(self, note: str) -> Selection:
        """The same selection, with a `note` after its query's text of what else narrows it, for the history."""
        text = f"{self._query.text or 'everything'} ({note})"
        return replace(self._selection, _query=replace(self._query, text=text))

    def where(self, query: str) -> Selection:
        """Those of the samples that also match `query`, in the same order."""
        with self._database.read() as connection:
            run = run_name(connection, self._filter.run_id) if self._filter.run_id else None
            parsed = parse(query)
            other = compile_query(connection, parsed, run=run)
        if other.view not in (None, self._database.view):
            raise UsageError("A release gives samples as they were, so name it first: select('release=…').where(…)")
        narrowed = self._exact.narrowed(other.matches)
        narrowed = replace(
            narrowed,
            only_ok=narrowed.only_ok and not parsed.names("status"),
            run_id=other.run_id,
            warnings=(*narrowed.warnings, *other.warnings),
            splits=narrowed.splits | other.splits,
        )
        text = f"{self._query.text} {parsed.text}".strip()
        if " or " in text:  # the text is only shown, and never parsed again
            text = f"({self._query.text}) ({parsed.text})".removeprefix("() ")
        return replace(
            self._selection,
            _query=replace(self._query, text=text),
            _later_queries=(*self._later_queries, parsed),
            _filter=narrowed,
            _limit=None,
        )

    def sample(self, count: int, *, seed: int = 0) -> Selection:
        """`count` of the samples, or all if there are fewer, drawn at random and in the order drawn.

        The same `seed` gives the same samples.
        """
        import numpy as np

        if not isinstance(count, int | np.integer) or count < 0:
            raise UsageError(f"A sample's size is a whole number, 0 or more, not {count}.")
        shuffled = np.random.default_rng(seed).permutation(self._selection.ids())
        return self._of(shuffled[:count].tolist())

    def _of(self, ids: Sequence[int]) -> Selection:
        """A selection of exactly these `ids` in this order, whatever becomes of the samples later."""
        if len(set(ids)) < len(ids):
            raise UsageError("A selection has each sample once, and some of these are repeated.")
        chosen = replace(self._filter, matches=among(ids), only_ok=False)
        first_ids = some(list(map(str, ids))).replace(", ", ",")
        query = replace(self._query, text=f"id={first_ids}")
        return replace(self._selection, _query=query, _filter=chosen, _limit=None, _by_confidence=False, _order=ids)

    def _narrowed(self, condition: Any) -> Selection:
        """The samples that also meet an SQL `condition`. Any limit applies after it."""
        return replace(self._selection, _filter=self._filter.narrowed(condition))

    def __len__(self) -> int:
        with self._database.read() as connection:
            return listing.count(connection, self._exact)

    def __iter__(self) -> Iterator[Sample]:
        for block in self._blocks():
            yield from listing.samples_of(block)

    def _blocks(self) -> Iterator[listing.Block]:
        """Yield the samples' facts a block at a time, with unstored predictions in place of the stored ones.

        A block has a list of values for each field, such as `id`.
        """
        with self._database.read() as connection:
            yield from self._read(connection)

    def _read(self, connection: Any) -> Iterator[listing.Block]:
        """As `_blocks`, in a transaction that is open already."""
        for block in self._stored(connection):
            if unstored := self._predictions:
                pairs = zip(block["id"], block["prediction"], strict=True)
                block["prediction"] = [unstored.get(sample_id, stored) for sample_id, stored in pairs]
            yield block

    def _stored(self, connection: Any) -> Iterator[listing.Block]:
        """The samples' stored facts, a block at a time."""
        if self._order is not None:
            return listing.blocks_of_ids(connection, self._ids(connection), self._filter.run_id)
        return listing.blocks(connection, self._filter, limit=self._limit, by_confidence=self._by_confidence)

    def _ids(self, connection: Any) -> Sequence[int]:
        """The ids of the samples that match now, in the selection's order."""
        ids = listing.ids_in_order(connection, self._filter, self._limit, self._by_confidence)
        if self._order is None:
            return ids
        matching = set(ids)
        return [sample_id for sample_id in self._order if sample_id in matching]

    @property
    def _exact(self) -> Filter:
        """The filter with the limit built in, so that it matches exactly these samples."""
        return self._filter if self._limit is None else listing.limited(self._filter, self._limit, self._by_confidence)
