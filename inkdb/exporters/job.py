"""What every exporter works from: the samples, part by part, all from one moment of the corpus."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Set
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from inkdb.batches import Batch
from inkdb.blobs import pack_ink
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS
from inkdb.corpus.query import counting, listing
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.contents import batch_of
from inkdb.corpus.query.counting import Stats
from inkdb.corpus.query.listing import Block
from inkdb.corpus.query.releases import first_ids, release_in_view
from inkdb.corpus.upkeep.anonymity import KEPT_DETAILS, alias, kept_details, undated, writer_aliases
from inkdb.imaging.draw import WORTH_WORKERS
from inkdb.parallel.ordering import mapped
from inkdb.records import GLYPH_SIZE, Pixels, Progress

WHOLE = ""  # the name of the only part, where there is no split
PageDecoder = Callable[[bytes, int, bool], Pixels]
"""Gives a page's grey pixels, from a stored file's bytes, the page's number, and whether the import drew it finer.

The samples of a PDF's page that was drawn finer have the attribute `zoom`.
"""
T = TypeVar("T")
Item = TypeVar("Item")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asked of an export. The fields are the options of `inkdb export`."""

    release: str | None = None
    split: str | None = None
    run: str | None = None
    size: int | None = None
    crop: bool = False
    blank_unboxed: bool = False
    model: str | None = None
    anonymize: bool = False
    credit: str | None = None
    licence: str | None = None
    language: str | None = None
    title: str | None = None
    description: str | None = None
    collection: str | None = None
    baseline: str | None = None
    force: bool = False
    jobs: int | None = None

    @property
    def split_name(self) -> str:
        """The split's name without any fold or part: `main` for `main/2/test`. Empty if there is no split."""
        return (self.split or "").partition("/")[0]


@dataclass(eq=False)
class Job:
    """One export in progress: its samples, and where they go.

    An exporter writes into `folder`. With `file_name`, it writes that one file, and any others named after it.

    `chosen` matches all the samples. `parts` and `counts` have a filter and the totals for each part of the split, or
    for `WHOLE` alone. `done` counts the samples exported so far. Samples come in blocks, which have a list of values
    for each field, such as `block["label"]`.
    """

    connection: Any
    chosen: Filter
    parts: Mapping[str, Filter]
    counts: Mapping[str, Stats]
    options: Options
    folder: Path
    file_name: str | None
    progress: Progress
    decode: PageDecoder
    other_parts: Set[int] = frozenset()  # samples that are left out because their page went to another part
    done: int = 0

    def __post_init__(self) -> None:
        self.total = sum(stats.samples for stats in self.counts.values())
        self._source_aliases: dict[str, str] = {}
        self.warnings: list[str] = []
        self.release = release_in_view(self.connection)  # the one being exported, or None
        # Maps a sample's id here to its id in the release, where a merge has made the two differ.
        self.first_ids = first_ids(self.connection)

    @property
    def size(self) -> int:
        return self.options.size or GLYPH_SIZE

    @property
    def png_size(self) -> int | None:
        """The side of each PNG in pixels, or None with --crop, where each keeps its own size."""
        return None if self.options.crop else self.size

    @cached_property
    def labels(self) -> dict[str, int]:
        """Each label in the export, in order, with its count."""
        return counting.labels(self.connection, self.chosen)

    @cached_property
    def writers(self) -> list[str]:
        """Those who have samples in the export, by the names that they have there."""
        names = counting.writer_names(self.connection, self.chosen)
        return [self._aliases["writer"][name] for name in names] if self.options.anonymize else names

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each label's number, for formats that have no text.

        If all the labels are numbers from 0 to 9999, each stands for itself. Otherwise they are numbered from 0.
        """
        labels_are_numbers = all(re.fullmatch("0|[1-9][0-9]{0,3}", label) for label in self.labels)
        return {label: int(label) if labels_are_numbers else number for number, label in enumerate(self.labels)}

    @cached_property
    def descriptions(self) -> dict[str, str]:
        """The classes' descriptions, by label."""
        return {label: details.get("description", "") for label, details in CLASSES.details(self.connection).items()}

    @cached_property
    def writer_details(self) -> dict[str, dict[str, str]]:
        """Each writer's details, by the name that the writer has in the export."""
        details = WRITERS.details(self.connection)
        if not self.options.anonymize:
            return details
        return {self._aliases["writer"][name]: kept_details("writer", of_writer) for name, of_writer in details.items()}

    @cached_property
    def _aliases(self) -> dict[str, dict[str, str]]:
        """The anonymous name of each writer and each session, by noun and then by real name."""
        numbered = writer_aliases(self.connection)
        return {
            "writer": {name: numbered[row_id] for name, row_id in WRITERS.ids(self.connection).items()},
            "session": {name: alias("session", row_id) for name, row_id in SESSIONS.ids(self.connection).items()},
        }

    def stored(self, chosen: Filter, limit: int | None = None) -> Iterator[Block]:
        """The samples' facts in the export's order, with the ids that they have in the corpus."""
        return listing.blocks(self.connection, chosen, limit=limit, by_first_id=bool(self.first_ids))

    def blocks(self, part: str) -> Iterator[Block]:
        """Yield the facts of a part's samples, a block at a time, with the export's ids and names."""
        return map(self.shown, self.stored(self.parts[part]))

    def batches(self, part: str, most: int = listing.BLOCK) -> Iterator[tuple[Block, Batch]]:
        """Yield up to `most` of a part's samples at a time: their facts, as in `blocks`, and their ink or pixels.

        In an anonymous export, the ink's times are counted from 0, so that they tell no date.
        """
        for block in self.stored(self.parts[part]):
            for start in range(0, len(block["id"]), most):
                piece = {name: values[start : start + most] for name, values in block.items()}
                batch = batch_of(self.connection, piece["id"])
                if self.options.anonymize:
                    batch = Batch(list(map(_undated, batch.rows)))
                yield self.shown(piece), batch

    def mapped(
        self, work: Callable[..., T], tasks: Iterable[tuple[Item, tuple[Any, ...]]]
    ) -> closing[Generator[tuple[Item, T], None, None]]:
        """Return a context manager whose iterator gives each task's item with the result of `work`, in order.

        A task is an item, which stays in this process, and the arguments for `work`. A large export uses worker
        processes.
        """
        jobs = self.options.jobs if self.total >= WORTH_WORKERS else 1
        return closing(mapped(work, tasks, jobs))

    def shown(self, block: Block) -> Block:
        """Return the block with the ids and names that the export gives its samples, and report those as progress."""
        ids = block["id"]
        self.done += len(ids)
        self.progress("Exporting", self.done, self.total)
        block = block | {"id": list(map(self.first_ids.get, ids, ids))}  # `get(id, id)`: an id that is not there stays
        return self._anonymous(block) if self.options.anonymize else block

    def _anonymous(self, block: Block) -> Block:
        """The block with aliases for its sources, writers and sessions, and without free text."""
        count = len(block["id"])
        sources = self._source_aliases
        return block | {
            "source": [sources.setdefault(path, alias("source", len(sources) + 1)) for path in block["source"]],
            "writer": list(map(self._aliases["writer"].get, block["writer"])),
            "session": list(map(self._aliases["session"].get, block["session"])),
            "reason": [None] * count,
            "tags": [()] * count,
            "attributes": [{}] * count,
        }

    @cached_property
    def detail_names(self) -> list[str]:
        """The names of the usual details, such as age, that some writer has.

        Other details are not exported, since they may be private, as a telephone number is.
        """
        recorded = {name for details in self.writer_details.values() for name in details}
        return [name for name in KEPT_DETAILS["writer"] if name in recorded]

    @cached_property
    def _details(self) -> dict[str, dict[str, str | None]]:
        """For each column of writers' details, such as `writer_age`, each writer's value."""
        columns = {}
        for name in self.detail_names:
            columns[f"writer_{name}"] = {writer: details.get(name) for writer, details in self.writer_details.items()}
        return columns

    def facts_of(self, block: Block, part: str) -> Block:
        """Return the columns that every format has: the basic facts, the `part`'s name, and the writers' details."""
        facts = {
            name: block[name]
            for name in ("id", "label", "writer", "session", "source", "position", "status", "labelled_by")
        }
        if part:
            facts["split"] = [part] * len(block["id"])
        return facts | {name: list(map(of_writer.get, block["writer"])) for name, of_writer in self._details.items()}


def _undated(row: tuple[Any, ...]) -> tuple[Any, ...]:
    """A row of a `Batch`, without the date on which it was written."""
    y_axis, channels, x_per_mm, y_per_mm, declared, data, image, crop = row
    if image is not None:  # a glyph has no times
        return row
    ink = undated(channels, x_per_mm, y_per_mm, declared, data)
    if ink is None:  # it tells no date as it is
        return row
    return y_axis, channels, x_per_mm, y_per_mm, declared, pack_ink(ink), image, crop


def rows_of(columns: Block) -> Iterator[dict[str, Any]]:
    """Yield a dict for each row of a table that is given as a list of values for each column."""
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
