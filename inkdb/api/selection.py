"""The samples that a query selects."""

from __future__ import annotations

import base64
import html
import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, overload

from inkdb.corpus.db.database import Database
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query import counting, listing
from inkdb.corpus.query.compile import Filter, compile_query
from inkdb.corpus.query.counting import Stats
from inkdb.corpus.query.findings import stored_findings
from inkdb.corpus.query.syntax import Query, parse
from inkdb.corpus.query.values import among
from inkdb.corpus.query.votes import Vote, disputed, votes_of
from inkdb.corpus.review import decisions, voting
from inkdb.corpus.review.context import run_name
from inkdb.corpus.splits.leaks import leaks_of
from inkdb.errors import InputError, NotFoundError, UsageError
from inkdb.records import (
    GLYPH_SIZE,
    Change,
    Finding,
    Floats,
    Glyph,
    Ink,
    Integers,
    Pixels,
    Prediction,
    Progress,
    Sample,
    no_progress,
)
from inkdb.text.names import counted, printable, some

if TYPE_CHECKING:
    import numpy as np
    from PIL.Image import Image

    from inkdb.api.dataset import Dataset
    from inkdb.experiments.agreement import Agreement

Ids: TypeAlias = "Sequence[int] | np.ndarray"
SHOWN = 60  # samples, in a notebook
MAX_ID = (1 << 31) - 1


class Similar(NamedTuple):
    """The samples that look most like one, nearest first, and the similarity of each by its id."""

    samples: Selection
    similarities: dict[int, float]


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The samples that a query selects. Made by `Corpus.select`.

    It is a query, not a snapshot: each method sees the corpus as it is then. A query of one release gives its samples
    as they were. Decisions always change the samples as they are, and return None if that changes nothing.

    Samples come in id order, unless they were chosen by ids or places. The arrays are all in that one order.
    """

    _database: Database
    _query: Query
    _filter: Filter
    _limit: int | None = None
    _by_confidence: bool = False
    _predictions: Mapping[int, Prediction] | None = None  # to show in place of the stored ones
    _order: Sequence[int] | None = None  # ids, where the samples were chosen one by one

    def __repr__(self) -> str:
        return f"<Selection {self._query.text!r}>"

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
            return self
        return replace(self, _database=self._database.through(None), _filter=self._filter.today)

    def first(self, count: int | None) -> Selection:
        """Only the first `count` samples; None is all of them."""
        if count is not None and count < 0:
            raise UsageError(f"A limit is 0 or more, not {count}.")
        if count is None:
            return self
        if self._order is not None:
            return self[:count]
        return replace(self, _limit=min(count, MAX_ID if self._limit is None else self._limit))

    def where(self, query: str) -> Selection:
        """Those of the samples that also match `query`, in the same order."""
        with self._database.read() as connection:
            run = self._filter.run_id and run_name(connection, self._filter.run_id)
            other = compile_query(connection, parsed := parse(query), run=run or None)
        if other.view not in (None, self._database.view):
            raise UsageError("A release gives samples as they were, so name it first: select('release=…').where(…)")
        narrowed = self._exact.narrowed(other.matches)
        narrowed = replace(narrowed, only_ok=narrowed.only_ok and not parsed.names("status"), run_id=other.run_id)
        narrowed = replace(
            narrowed, warnings=(*narrowed.warnings, *other.warnings), splits=narrowed.splits | other.splits
        )
        combined = replace(self._query, text=f"{self._query.text} {parsed.text}".strip())
        if " or " in combined.text:
            combined = replace(combined, text=f"({self._query.text}) ({parsed.text})".removeprefix("() "))
        return replace(self, _query=combined, _filter=narrowed, _limit=None)

    def sample(self, count: int, *, seed: int = 0) -> Selection:
        """`count` of the samples, or all if there are fewer, drawn at random and in the order drawn.

        The same `seed` gives the same samples.
        """
        import numpy as np

        if not isinstance(count, int | np.integer) or count < 0:
            raise UsageError(f"A sample's size is a whole number, 0 or more, not {count}.")
        return self._of(np.random.default_rng(seed).permutation(self.ids())[:count].tolist())

    def _of(self, ids: Sequence[int]) -> Selection:
        """A selection of exactly these `ids` in this order, whatever becomes of the samples later."""
        if len(set(ids)) < len(ids):
            raise UsageError("A selection has each sample once, and some of these are repeated.")
        chosen = replace(self._filter, matches=among(ids), only_ok=False)
        query = replace(self._query, text=f"id={some(list(map(str, ids))).replace(', ', ',')}")
        return replace(self, _query=query, _filter=chosen, _limit=None, _by_confidence=False, _order=ids)

    def __len__(self) -> int:
        with self._database.read() as connection:
            return listing.count(connection, self._exact)

    def __iter__(self) -> Iterator[Sample]:
        for block in self._blocks():
            yield from listing.samples_of(block)

    def _blocks(self) -> Iterator[listing.Block]:
        """Yield the samples' facts a block at a time, with unstored predictions in place of the stored ones."""
        with self._database.read() as connection:
            for block in self._read(connection):
                if unstored := self._predictions:
                    block["prediction"] = list(map(unstored.get, block["id"], block["prediction"]))
                yield block

    def _read(self, connection: Any) -> Iterator[listing.Block]:
        if self._order is not None:
            return listing.blocks_of_ids(connection, self._ids(connection), self._filter.run_id)
        return listing.blocks(connection, self._filter, limit=self._limit, by_confidence=self._by_confidence)

    def _ids(self, connection: Any) -> Sequence[int]:
        ids = listing.ids_in_order(connection, self._filter, self._limit, self._by_confidence)
        return ids if self._order is None else list(filter(set(ids).__contains__, self._order))

    def _column(self, field: str) -> list[Any]:
        return [value for block in self._blocks() for value in block[field]]

    @property
    def _exact(self) -> Filter:
        """The filter with the limit built in, so that it matches exactly these samples."""
        return self._filter if self._limit is None else listing.limited(self._filter, self._limit, self._by_confidence)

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
            count = counting.totals_by_all if more else counting.totals_by
            return count(connection, self._exact, *map(str.lower, (field, *more)))

    def missing_classes(self) -> dict[str, list[str]]:
        """For each writer, the classes that they lack, of those that the query selects from all writers."""
        wider = self._query.without(lambda term: term.field.split(".")[0] == "writer")
        with self._database.read() as connection:
            everyone = replace(compile_query(connection, wider), only_ok=self._filter.only_ok)
            return counting.missing_classes(connection, self._exact, everyone, declared=not any(wider.groups))

    def ids(self) -> Integers:
        """An array of the samples' ids."""
        import numpy as np

        with self._database.read() as connection:
            return np.array(self._ids(connection), np.int64)

    def labels(self) -> np.ndarray:
        """An array of the samples' labels: strings, and None for an unlabelled sample."""
        import numpy as np

        return np.array(self._column("label"), object)

    def writers(self) -> np.ndarray:
        """An array of the samples' writers: strings, and None where the writer is unknown."""
        import numpy as np

        return np.array(self._column("writer"), object)

    def items(self) -> Iterator[tuple[Sample, Ink | Glyph]]:
        """Each sample with its ink or its glyph, read as they are needed."""
        from inkdb.corpus.query.contents import batch_of

        with self._database.read() as connection:
            for block in self._read(connection):
                yield from zip(listing.samples_of(block), batch_of(connection, block["id"]), strict=True)

    def images(self, size: int = GLYPH_SIZE, *, jobs: int | None = None) -> Pixels:
        """An array of (samples, size, size), with ink high and paper 0. Pen traces are drawn.

        Many samples are drawn by `jobs` processes: by default, one a core.
        """
        import numpy as np

        from inkdb.corpus.query.contents import batch_of
        from inkdb.imaging.draw import WORTH_WORKERS, at_once, pictures
        from inkdb.parallel.ordering import mapped

        if not isinstance(size, int | np.integer) or size < 1:
            raise UsageError(f"A picture's size is a whole number of pixels, 1 or more, not {size}.")
        with self._database.read() as connection:
            ids = self._ids(connection)
            images = np.empty((len(ids), size, size), np.uint8)
            step = at_once(size)
            work = (
                (start, (batch_of(connection, ids[start : start + step]), size)) for start in range(0, len(ids), step)
            )
            with closing(mapped(pictures, work, jobs if len(ids) >= WORTH_WORKERS else 1)) as done:
                for start, drawn in done:
                    images[start : start + step] = drawn
        return images

    def embeddings(self, *, progress: Progress = no_progress) -> Floats:
        """An array of (samples, 256) from the glyph encoder. The product of two rows is their similarity."""
        from inkdb.experiments.likeness import embeddings_of

        return embeddings_of(self._database, self.ids(), progress)

    def similar(self, sample_id: int, limit: int | None = 20, *, progress: Progress = no_progress) -> Similar:
        """The `limit` samples that look most like the one with `sample_id`. A `limit` of None ranks them all.

        That sample may be outside the selection, and is never listed.
        """
        from inkdb.experiments.likeness import by_likeness

        if limit is not None and (not isinstance(limit, Integral) or limit < 0):
            raise UsageError(f"A limit is a whole number, 0 or more, not {limit}.")
        ids, likeness = by_likeness(self._database, sample_id, self.ids(), progress)
        is_other = ids != sample_id
        nearest = ids[is_other][:limit].tolist()
        return Similar(self._of(nearest), dict(zip(nearest, likeness[is_other][:limit].tolist(), strict=True)))

    def dataset(
        self,
        size: int = GLYPH_SIZE,
        *,
        transform: Callable[[Any], Any] | None = None,
        classes: Sequence[str] | None = None,
    ) -> Dataset:
        """The samples as a data set for PyTorch, with pictures of `size` by `size` pixels.

        `transform` is applied to each picture. Labels are numbered by their place in `classes`. The default is all the
        corpus's classes, so that two selections number them alike.
        """
        from inkdb.api.dataset import Dataset

        with self._database.read() as connection:
            return Dataset(
                self._database, self, CLASSES.names(connection) if classes is None else classes, size, transform
            )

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
        if hasattr(index, "__index__") and not getattr(index, "ndim", 0):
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
        return self._dataset.__getitems__(indices)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process gets the samples that match now."""
        return _of_ids, (self._database, self._query, self.ids().tolist(), self._filter.run_id)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each sample: its facts, its writer's details, and a run's predictions."""
        from inkdb.api.frames import frame_of

        with self._database.read() as connection:
            details = WRITERS.details(connection)
        return frame_of(self._blocks(), details, with_predictions=self.has_run)

    def _repr_html_(self) -> str:
        """A notebook shows the first samples as a contact sheet."""
        count = len(self)
        picture = io.BytesIO()
        cut_short = f", the first {SHOWN} shown" if count > SHOWN else ""
        heading = f"{counted(count, 'sample')}{cut_short}: {self._query.text or 'all'}"
        if count:
            self.first(min(count, SHOWN)).contact_sheet().save(picture, "PNG")
        image = f'<img alt="Samples" src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
        return f"<p>{html.escape(printable(heading))}</p>{image if count else ''}"

    def contact_sheet(self, path: str | os.PathLike[str] | None = None) -> Image:
        """The samples on one picture, with labels and ids, saved as a PNG if there is a `path`."""
        from inkdb.imaging.contact_sheet import MOST_SAMPLES, contact_sheet

        if not 0 < (count := len(self)) <= MOST_SAMPLES:
            raise UsageError(
                f"A contact sheet takes 1 to {MOST_SAMPLES:,} samples, not {count:,}. Change the query or --limit."
            )
        if path is not None and not os.fspath(path).lower().endswith(".png"):
            raise UsageError(f"{path}: a contact sheet is a PNG. Give it a name that ends in .png.")
        items = list(self.items())
        picture = contact_sheet((data for _, data in items), [_caption(sample) for sample, _ in items])
        try:
            if path is not None:
                picture.save(path, "PNG")
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}). Check that its folder exists.") from error
        return picture

    def relabel(self, label: str) -> Change | None:
        """Give every sample this `label`. Like the other decisions, it returns None if that changes nothing."""
        return self._decide(decisions.relabel, label=label)

    def accept(self, *, run: str | None = None) -> Change | None:
        """Confirm the samples as they are labelled, and make them `ok`. One with no label stays undecided.

        With `run`, give the unlabelled ones its predictions instead, recorded as a model's labels.
        """
        return self._decide(decisions.accept) if run is None else self._decide(decisions.adopt, run=run)

    def vote(self, label: str | None) -> Change | None:
        """Store `label` as this person's opinion of each sample, in place of their earlier one.

        The sample's own label stays. None is a vote for no character.
        """
        return self._decide(voting.vote, label=label)

    def votes(self) -> list[Vote]:
        """Everybody's votes on these samples."""
        with self._today._database.read() as connection:
            return [
                vote
                for sample_votes in votes_of(connection, self._today._exact.where).values()
                for vote in sample_votes
            ]

    def agreement(self) -> Agreement:
        """How far the votes on these samples agree."""
        from inkdb.experiments.agreement import agreement

        with self._today._database.read() as connection:
            return agreement(list(votes_of(connection, self._today._exact.where).values()))

    def disputed(self) -> list[int]:
        """The ids of the samples whose open votes differ, or go against a decision that was made apart from them."""
        with self._today._database.read() as connection:
            return disputed(connection, votes_of(connection, self._today._exact.where))

    def adopt_votes(self) -> Change | None:
        """Apply what two or more people voted with nobody against, unless a decision has closed or opposes that."""
        return self._decide(voting.adopt_unanimous)

    def reject(self) -> Change | None:
        """Take the samples out of use. Nothing is deleted."""
        return self._decide(decisions.reject)

    def tag(self, tag: str, *, remove: bool = False) -> Change | None:
        """Put `tag` on every sample, or with `remove` take it off."""
        return self._decide(decisions.tag, name=tag, remove=remove)

    def flip(self) -> Change | None:
        """Turn pen traces the other way up."""
        return self._decide(decisions.flip)

    def shift(
        self, by: int, *, along: Literal["order", "row", "column"] = "order", wrap: bool = False
    ) -> Change | None:
        """Give each sample the label of the one `by` places further on. One that gets none is held.

        A negative `by` takes an earlier sample's label. `along` is reading order, or within each row or column of a
        page. With `wrap`, the label that falls off one end goes to the other. Labels never move between pages, writers
        or sessions.
        """
        from inkdb.corpus.review.shift import shift

        return self._decide(shift, by=by, along=along, wrap=wrap)

    def findings(self) -> list[Finding]:
        """The stored findings of the audit that still apply to these samples, worst first."""
        with self._today._database.read() as connection:
            return stored_findings(connection, self._today._exact.where)

    def _narrowed(self, condition: Any) -> Selection:
        return replace(self, _filter=self._filter.narrowed(condition))

    def _decide(self, decision: Callable[..., Change | None], **arguments: Any) -> Change | None:
        """Apply `decision` to the samples as they are now, in one transaction. `arguments` are passed on to it."""
        with self._database.write() as connection:
            change = decision(connection, self._today._exact.where, told=self._query.text or "everything", **arguments)
        self._database.checkpoint()
        return change

    def log(self, limit: int | None = None) -> list[Change]:
        """The changes that touched these samples, newest first: all of them, or at most `limit`."""
        with self._today._database.read() as connection:
            return changes.log(connection, listing.ids_query(self._today._exact), limit)


def _is_reordered_mask(index: Any) -> bool:
    """Whether this is a pandas mask whose rows are not those of `to_pandas`, in their order."""
    if not hasattr(index, "iloc") or str(getattr(index, "dtype", "")) not in ("bool", "boolean"):
        return False
    return list(index.index) != list(range(len(index)))


def select_ids(database: Database, given: Any, *, run: str | None = None) -> Selection:
    """The samples with these ids, of any status, in this order."""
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
    """The samples that match `query`. The options are those of `Corpus.select`."""
    parsed = parse(query)
    with database.read() as connection:
        chosen = compile_query(connection, parsed, run=run, any_status=any_status)
    return Selection(database.through(chosen.view), parsed, chosen)


def _of_ids(database: Database, query: Query, ids: list[int], run_id: int | None) -> Selection:
    return Selection(database, query, Filter(among(ids), run_id=run_id), _order=ids)


def _caption(sample: Sample) -> list[str]:
    """The lines under a sample on a contact sheet: its label, any prediction, and its id and writer."""
    label = printable(sample.label or "(none)")
    lines = [label if sample.status == "ok" else f"{label} ({sample.status})"]
    if sample.prediction:
        lines = [
            f"{lines[0]} > {printable(sample.prediction.labels[0])}",
            f"{sample.prediction.confidences[0]:.0%} sure",
        ]
    return [*lines, f"{sample.id} {printable(sample.writer or '')}"]
