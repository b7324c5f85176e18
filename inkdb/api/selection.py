"""The samples that a query selects. Most methods of `Selection` are in the `selection_` modules, one for each job.

Its fields are in `selection_query`. `_filter` is the compiled `_query`, and `_of(ids)` gives a selection of exactly
those samples, in that order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from inkdb.api.selection_counts import Counting
from inkdb.api.selection_decisions import Deciding
from inkdb.api.selection_pictures import Drawing
from inkdb.corpus.db.database import Database
from inkdb.corpus.query.compile import Filter, compile_query
from inkdb.corpus.query.syntax import Query, parse
from inkdb.corpus.query.values import among
from inkdb.errors import NotFoundError, UsageError

if TYPE_CHECKING:
    import numpy as np

    from inkdb.api.dataset import Dataset

Ids: TypeAlias = "Sequence[int] | np.ndarray"


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Deciding, Drawing, Counting):
    """The samples that a query selects. Made by `Corpus.select`.

    It is a query, not a snapshot: each method sees the corpus as it is then. A query of one release gives its samples
    as they were. Decisions always change the samples as they are, and return None if that changes nothing.

    Samples come in id order, unless they were chosen by ids or places. The arrays are all in that one order.
    """

    def __repr__(self) -> str:
        return f"<Selection {self._query.text!r}>"

    @cached_property
    def _dataset(self) -> Dataset:
        return self.dataset()

    @overload
    def __getitem__(self, index: int) -> tuple[Any, int]: ...

    @overload
    def __getitem__(self, index: slice | Sequence[int] | np.ndarray) -> Selection: ...

    def __getitem__(self, index: Any) -> Any:
        """A slice, a list of places or a mask gives a smaller selection.

        One number gives `dataset()[index]`, so that a DataLoader takes the selection itself.
        """
        is_one_number = hasattr(index, "__index__") and not getattr(index, "ndim", 0)
        if is_one_number:
            return self._dataset[index]
        if _is_reordered_mask(index):
            raise UsageError(
                "The mask's rows are in another order. Select by ids instead: corpus.select(frame.id[mask])"
            )
        try:
            ids = self.ids()[index if isinstance(index, slice) else list(index)]
        except (IndexError, TypeError) as error:
            raise UsageError(
                f"A selection takes a slice, places or a mask of its length ({error}). For a query, use where()."
            ) from error
        return self._of(ids.tolist())

    def __getitems__(self, indices: Sequence[int]) -> list[tuple[Any, int]]:
        # PyTorch's DataLoader calls this for each batch.
        return self._dataset.__getitems__(indices)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the selection as the ids that match now, which is what a worker process then gets."""
        return _of_ids, (self._database, self._queries, self.ids().tolist(), self._filter.run_id)


def _is_reordered_mask(index: Any) -> bool:
    """Whether this is a pandas mask whose rows are not those of `to_pandas`, in their order."""
    is_pandas_mask = hasattr(index, "iloc") and str(getattr(index, "dtype", "")) in ("bool", "boolean")
    if not is_pandas_mask:
        return False
    return list(index.index) != list(range(len(index)))


def select_ids(database: Database, given: Any, *, run: str | None = None) -> Selection:
    """The samples with the `given` ids, of any status, in that order. One id or a set of them will do too."""
    from inkdb.experiments.guesses import naming, whole_ids

    if isinstance(given, Integral):
        given = [given]
    elif isinstance(given, set):
        given = sorted(given)
    ids = whole_ids(given)
    chosen = select(database, "", run=run, any_status=True)._of(ids.tolist())
    if len(chosen) < len(ids):
        present = set(chosen.ids().tolist())
        is_missing = [sample_id not in present for sample_id in ids.tolist()]
        raise NotFoundError(f"The corpus lacks {naming(ids[is_missing])}.")
    return chosen


def select(database: Database, query: str, *, run: str | None = None, any_status: bool = False) -> Selection:
    """Return the samples that match `query`: only the `ok` ones, unless it names `status` or `id`, or `any_status`.

    With `run`, the samples come with that run's predictions.
    """
    parsed = parse(query)
    with database.read() as connection:
        chosen = compile_query(connection, parsed, run=run, any_status=any_status)
    # If the query is about one release, `view` makes every read see the corpus as that release froze it.
    return Selection(database.through(chosen.view), parsed, chosen)


def _of_ids(database: Database, queries: tuple[Query, ...], ids: list[int], run_id: int | None) -> Selection:
    """Rebuild a pickled selection from its `ids`. `queries` are what selected them, and are not run again."""
    return Selection(database, queries[0], Filter(among(ids), run_id=run_id), _order=ids, _later_queries=queries[1:])
