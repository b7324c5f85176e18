"""Decides which stored file each of an import's files is, where several have the same content. Those are twins."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples
from inkdb.corpus.history.keys import Identity
from inkdb.corpus.ingest.pending import PendingFile

RowsByPath = Mapping[str, Sequence[Row[Any]]]  # rows of `sources`


class _Fit(NamedTuple):
    """How well a stored path fits a file. A greater one fits better."""

    is_own_path: bool
    has_same_samples: bool
    same_ending: int  # names, counted from the file's own upwards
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
        stored = _identities(connection, (row for rows in rows_by_path.values() for row in rows))
        best = {file: max(_fits(file, paths, stored).values()) for file, paths in candidates.items()}
        chosen = {}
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
                digests = _digests(stored[home])
                chosen[file] += [path for path in free if path != home and digests.isdisjoint(_digests(stored[path]))]
        return chosen

    def _is_free(self, source_id: int, fit: _Fit) -> bool:
        """True if no file has the source yet, or if this one has its very samples and that one does not."""
        if fit.is_own_path or source_id not in self._given:
            return True
        return fit.has_same_samples and not self._given[source_id]


def _identities(connection: Connection, rows: Iterable[Row[Any]]) -> defaultdict[str, set[Identity]]:
    """The identities of the samples that these sources gave when they were last read, by path."""
    paths = {row.id: row.path for row in rows}
    query = select(*samples.c["source_id", "digest", "imported_writer", "imported_label"])
    query = query.where(samples.c.imported_status != "rejected")
    identities: defaultdict[str, set[Identity]] = defaultdict(set)
    for source_ids in chunks(list(paths)):
        for source_id, digest, writer, label in connection.execute(query.where(samples.c.source_id.in_(source_ids))):
            identities[paths[source_id]].add((digest, writer, label))
    return identities


def _digests(identities: Iterable[Identity]) -> set[bytes]:
    return {digest for digest, _writer, _label in identities}


def _source_of(file: PendingFile, rows: Sequence[Row[Any]]) -> int:
    """The id of the one among a path's sources that has the file's bytes, or else of the newest."""
    same_bytes = [row for row in rows if row.sha256 == file.reading.sha256]
    return int(max(row.id for row in same_bytes or rows))


def _fits(file: PendingFile, paths: RowsByPath, stored: Mapping[str, set[Identity]]) -> dict[str, _Fit]:
    """How well each of the paths fits the file. `stored` is the result of `_identities`."""
    incoming = {pending.identity for pending in file.samples}
    names = _names_upwards(file.reading.path)
    fits = {}
    for path, rows in paths.items():
        stored_names = _names_upwards(path)
        are_equal = [ours == theirs for ours, theirs in zip(names, stored_names, strict=False)]
        fits[path] = _Fit(
            is_own_path=path == file.reading.path,
            has_same_samples=stored[path] == incoming,
            same_ending=[*are_equal, False].index(False),
            fewer_other_names=-len(set(names) ^ set(stored_names)),
            age=-_source_of(file, rows),
        )
    return fits


def _names_upwards(path: str) -> list[str]:
    """A path's file name and then its folders' names. It may have been stored on another system."""
    return path.replace("\\", "/").split("/")[::-1]
