"""Corrects an import's warnings about held characters, so that they count only those that wait for review.

An entry of a summary's `recut_with` is a scan's path, followed by the words to give `inkdb recut` for it.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples
from inkdb.corpus.ingest.pending import PendingFile
from inkdb.corpus.ingest.reimport import FileComparison, Stored
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.records import Found, Place, Problem, Reading
from inkdb.text.held_warnings import HeldGroup, HeldWarning


@dataclass
class _HeldInFile:
    """One file's groups of held characters, each with the warning that it first gave.

    `left_out` are the places of those that no review will show. `is_stored` is false if the file was refused.
    """

    groups: list[tuple[Problem, HeldGroup]] = field(default_factory=list)
    left_out: set[Place] = field(default_factory=set)
    is_stored: bool = True

    def held_pages(self) -> set[int]:
        """The numbers of the pages that still have a held character."""
        places = {place for _, group in self.groups for place in group.places}
        return {place.page for place in places - self.left_out}


class HeldCharacters:
    """Tracks which of the characters that the importer held will wait for review.

    The importer also counts those that the corpus has already, and that someone has decided on.
    """

    def __init__(self) -> None:
        self._files: dict[tuple[str, str], _HeldInFile] = {}

    def warnings_of(self, reading: Reading) -> list[Problem]:
        """Return the reading's warnings as plain problems, and note those about held characters for `recount`."""
        warnings = []
        for warning in reading.warnings:
            plain = Problem(warning.file, warning.line, warning.message)
            if isinstance(warning, HeldWarning):
                held = self._files.setdefault(_key(reading), _HeldInFile())
                held.groups.append((plain, warning.group))
            warnings.append(plain)
        return warnings

    def leave_out(self, reading: Reading, found_samples: Iterable[Found]) -> None:
        """Note that these of the reading's samples will not wait for review."""
        if held := self._files.get(_key(reading)):
            held.left_out.update(found.place for found in found_samples if found.place)

    def note_comparison(self, comparison: FileComparison, *, is_stored: bool) -> None:
        """Leave out the file's cuts whose stored samples are decided. `is_stored` is false if the file is refused."""
        reading = comparison.file.reading
        if held := self._files.get(_key(reading)):
            held.is_stored = is_stored
            pairs = (*comparison.same, *comparison.changed)
            self.leave_out(reading, (pending.found for pending, row in pairs if _is_decided(row)))

    def note_present(self, connection: Connection, files: Sequence[PendingFile]) -> None:
        """Leave out the files' held cuts that the corpus has already, from whatever file, and no longer holds."""
        for file in files:
            if _key(file.reading) not in self._files:
                continue
            by_key = {pending.key: pending.found for pending in file.samples if pending.found.held}
            for keys in chunks(list(by_key)):
                decided = select(samples.c.key).where(samples.c.key.in_(keys), samples.c.status != "held")
                self.leave_out(file.reading, (by_key[key] for key in connection.scalars(decided)))

    def recount(self, summary: ImportSummary) -> None:
        """Correct the summary's warnings about held characters, and drop its recuts of pages that have none left."""
        messages = {}  # by the warning's identity, since two scans of one name may give equal warnings
        held_pages: dict[str, set[int]] = defaultdict(set)
        for (path, _), held in self._files.items():
            held_pages[path] |= held.held_pages()
            for warning, group in held.groups:
                messages[id(warning)] = group.message(held.left_out, is_stored=held.is_stored)
        warnings = []
        for warning in summary.warnings:
            if id(warning) not in messages:
                warnings.append(warning)
            elif message := messages[id(warning)]:
                warnings.append(replace(warning, message=message))
        summary.warnings = warnings
        recuts = []
        for path, *words in summary.recut_with:
            if path not in held_pages or _selects_any(words, held_pages[path]):
                recuts.append((path, *words))
        summary.recut_with = recuts


def _key(reading: Reading) -> tuple[str, str]:
    """What tells one file from another. A recut may have several scans that were imported under one path."""
    return reading.path, reading.sha256


def _selects_any(words: Sequence[str], pages: set[int]) -> bool:
    """True if these words for `recut` select one of their file's `pages`. Without a `page` term, they select all."""
    page_terms = {word for word in words if word.startswith("page=")}
    return any(not page_terms or f"page={page}" in page_terms for page in pages)


def _is_decided(row: Stored) -> bool:
    """True if a stored sample is not held, and would not be after a new cut that holds it.

    That is so if it was reviewed, or if it came in held and has been settled since.
    """
    return row.status != "held" and bool(row.reviews or row.imported_status == "held")
