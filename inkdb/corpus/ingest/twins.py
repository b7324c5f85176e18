"""Decides which stored file each of an import's files is, where several have the same content. Those are twins."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples
from inkdb.corpus.history.keys import Identity
from inkdb.corpus.ingest.pending import PendingFile
from inkdb.corpus.ingest.reimport import identity_of

RowsByPath = Mapping[str, Sequence[Row[Any]]]  # rows of `sources`


@dataclass
class _StoredFile:
    """The samples that one path gave when it was last read."""

    ids: set[int] = field(default_factory=set)
    identities: set[Identity] = field(default_factory=set)

    @property
    def digests(self) -> set[bytes]:
        return {digest for digest, _writer, _label in self.identities}


class _Fit(NamedTuple):
    """How well a stored path fits a file. A greater one fits better."""

    is_own_path: bool
    has_same_samples: bool
    same_ending: int  # names, counted from the file's own upwards
    has_exported_ids: bool  # the file is an export that names samples of this path
    fewer_other_names: int  # minus the number of names that only one of the two paths has
    age: int  # minus the id of the source


class Twins:
    """Gives each stored file to only one of an import's files, so that twins keep their own samples."""

    def __init__(self) -> None:
        self._given: dict[int, bool] = {}  # by source id: whether the file that has it has the same samples

    def choose(
        self, connection: Connection, candidates: Mapping[PendingFile, RowsByPath]
    ) -> dict[PendingFile, list[str]]:
        """For each file, those of its candidate paths that it stands for: none if other files have them all.

        That is the path that fits best. Unless the file is a scan, it is also those that gave quite other samples.
        """
        rows_by_path = {path: rows for of_file in candidates.values() for path, rows in of_file.items()}
        stored = _stored_files(connection, (row for rows in rows_by_path.values() for row in rows))
        best = {file: max(_fits(file, paths, stored).values()) for file, paths in candidates.items()}
        chosen: dict[PendingFile, list[str]] = {}
        for file in sorted(candidates, key=best.__getitem__, reverse=True):
            paths = candidates[file]
            fits = _fits(file, paths, stored)
            free = [path for path, fit in fits.items() if self._is_free(_source_of(file, paths[path]), fit)]
            if not free:
                chosen[file] = []
                continue
            home = max(free, key=fits.__getitem__)
            self._given[_source_of(file, paths[home])] = fits[home].has_same_samples
            chosen[file] = [home]
            if not file.reading.scan:
                digests = stored[home].digests
                chosen[file] += [path for path in free if path != home and digests.isdisjoint(stored[path].digests)]
        return chosen

    def _is_free(self, source_id: int, fit: _Fit) -> bool:
        """True if no file has the source yet, or if this one has its very samples and that one does not."""
        if fit.is_own_path or source_id not in self._given:
            return True
        return fit.has_same_samples and not self._given[source_id]


def _stored_files(connection: Connection, rows: Iterable[Row[Any]]) -> defaultdict[str, _StoredFile]:
    """The samples of these sources, by path. Those that are no longer cut are left out."""
    paths = {row.id: row.path for row in rows}
    query = select(*samples.c["id", "source_id", "digest", "imported_writer", "imported_label"])
    query = query.where(samples.c.imported_status != "rejected")
    by_path: defaultdict[str, _StoredFile] = defaultdict(_StoredFile)
    for source_ids in chunks(list(paths)):
        for sample in connection.execute(query.where(samples.c.source_id.in_(source_ids))):
            stored = by_path[paths[sample.source_id]]
            stored.ids.add(sample.id)
            stored.identities.add(identity_of(sample))
    return by_path


def _source_of(file: PendingFile, rows: Sequence[Row[Any]]) -> int:
    """The id of the one among a path's sources that has the file's bytes, or else of the newest."""
    same_bytes = [row for row in rows if row.sha256 == file.reading.sha256]
    return int(max(row.id for row in same_bytes or rows))


def _fits(file: PendingFile, paths: RowsByPath, stored: Mapping[str, _StoredFile]) -> dict[str, _Fit]:
    """How well each of the paths fits the file. `stored` is the result of `_stored_files`."""
    incoming = {pending.identity for pending in file.samples}
    exported_ids = {pending.found.exported_id for pending in file.samples}
    names = _names_upwards(file.reading.path)
    fits = {}
    for path, rows in paths.items():
        stored_names = _names_upwards(path)
        are_equal = [ours == theirs for ours, theirs in zip(names, stored_names, strict=False)]
        fits[path] = _Fit(
            is_own_path=path == file.reading.path,
            has_same_samples=stored[path].identities == incoming,
            same_ending=[*are_equal, False].index(False),
            has_exported_ids=not exported_ids.isdisjoint(stored[path].ids),
            fewer_other_names=-len(set(names) ^ set(stored_names)),
            age=-_source_of(file, rows),
        )
    return fits


def _names_upwards(path: str) -> list[str]:
    """A path's file name and then its folders' names. It may have been stored on another system."""
    return path.replace("\\", "/").split("/")[::-1]
