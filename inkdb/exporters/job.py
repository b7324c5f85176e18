"""What every exporter works from: the samples, part by part, all from one moment of the corpus."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS
from inkdb.corpus.query import counting, listing
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.contents import with_contents
from inkdb.corpus.query.releases import first_ids, release_in_view
from inkdb.corpus.upkeep.anonymity import KEPT_DETAILS, alias
from inkdb.records import GLYPH_SIZE, Glyph, Ink, Progress, Sample

WHOLE = ""  # the name of the only part, where there is no split
REPORT_EVERY = 1000  # samples


@dataclass(frozen=True, kw_only=True)
class Options:
    release: str | None = None
    split: str | None = None
    run: str | None = None
    size: int | None = None
    crop: bool = False
    model: str | None = None
    anonymize: bool = False
    credit: str | None = None
    licence: str | None = None
    language: str | None = None
    title: str | None = None
    force: bool = False


@dataclass(eq=False)
class Job:
    """An exporter writes into `folder`. With `file_name`, it writes that one file, and any others named after it."""

    connection: Any
    chosen: Filter
    parts: Mapping[str, Filter]
    options: Options
    folder: Path
    file_name: str | None
    progress: Progress
    done: int = 0

    def __post_init__(self) -> None:
        self.counts = {part: counting.totals(self.connection, own) for part, own in self.parts.items()}
        self.total = sum(own.samples for own in self.counts.values())
        self._sources: dict[str, str] = {}
        self.warnings: list[str] = []
        self.release, self.first_ids = release_in_view(self.connection), first_ids(self.connection)

    @property
    def size(self) -> int:
        return self.options.size or GLYPH_SIZE

    @cached_property
    def labels(self) -> dict[str, int]:
        """Each label in the export, in order, with its count."""
        return {k: own.samples for k, own in counting.totals_by(self.connection, self.chosen, "class").items() if k}

    @cached_property
    def writers(self) -> list[str]:
        """Those who have samples in the export, by the names that they have there."""
        names = counting.writer_names(self.connection, self.chosen)
        return [self._aliases["writer"][name] for name in names] if self.options.anonymize else names

    def labels_in(self, part: str) -> list[str | None]:
        return list(counting.totals_by(self.connection, self.parts[part], "class"))

    @cached_property
    def numbers(self) -> dict[str, int]:
        """For formats that have only numbers. Labels that are small whole numbers already stand for themselves."""
        own = all(re.fullmatch("0|[1-9][0-9]{0,3}", label) for label in self.labels)
        return {label: int(label) if own else number for number, label in enumerate(self.labels)}

    @cached_property
    def descriptions(self) -> dict[str, str]:
        return {label: own.get("description", "") for label, own in CLASSES.details(self.connection).items()}

    @cached_property
    def writer_details(self) -> dict[str, dict[str, str]]:
        """By the name that the writer has in the export."""
        details = WRITERS.details(self.connection)
        if not self.options.anonymize:
            return details
        kept = KEPT_DETAILS["writer"]
        return {
            self._aliases["writer"][name]: {k: v for k, v in own.items() if k in kept} for name, own in details.items()
        }

    @cached_property
    def _aliases(self) -> dict[str, dict[str, str]]:
        return {
            c.noun: {name: alias(c.noun, i) for name, i in c.ids(self.connection).items()} for c in (WRITERS, SESSIONS)
        }

    def stored(self, chosen: Filter, limit: int | None = None) -> Iterator[Sample]:
        """In the export's order, with the ids that they have in the corpus."""
        return listing.describe(self.connection, chosen, limit=limit, by_first_id=bool(self.first_ids))

    def _counted(self, part: str) -> Iterator[Sample]:
        for sample in self.stored(self.parts[part]):
            self.done += 1
            if not self.done % REPORT_EVERY:
                self.progress("Exporting", self.done, self.total)
            yield sample

    def _shown(self, sample: Sample) -> Sample:
        sample = replace(sample, id=self.first_ids[sample.id]) if sample.id in self.first_ids else sample
        return self._anonymous(sample) if self.options.anonymize else sample

    def samples(self, part: str) -> Iterator[Sample]:
        return map(self._shown, self._counted(part))

    def items(self, part: str) -> Iterator[tuple[Sample, Ink | Glyph]]:
        return ((self._shown(one), data) for one, data in with_contents(self.connection, self._counted(part)))

    def _anonymous(self, sample: Sample) -> Sample:
        source = self._sources.setdefault(sample.source, alias("source", len(self._sources) + 1))
        writer, session = self._aliases["writer"].get(sample.writer or ""), self._aliases["session"][sample.session]
        return replace(sample, writer=writer, session=session, source=source, reason=None, tags=(), attributes={})

    @cached_property
    def detail_names(self) -> list[str]:
        """The usual details that any writer has. Others may be a telephone number, and stay behind."""
        return [name for name in KEPT_DETAILS["writer"] if any(name in own for own in self.writer_details.values())]

    def facts_of(self, sample: Sample, part: str) -> dict[str, Any]:
        """What every export says of a sample."""
        own = {"id": sample.id, "label": sample.label, "writer": sample.writer, "session": sample.session}
        own |= {"source": sample.source, "position": sample.position, "status": sample.status}
        own |= {"labelled_by": sample.labelled_by} | ({"split": part} if part else {})
        details = self.writer_details.get(sample.writer or "", {})
        return own | {f"writer_{name}": details.get(name) for name in self.detail_names}
