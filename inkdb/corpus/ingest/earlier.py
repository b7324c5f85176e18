"""Recognises a file that was imported before: by its path, by its bytes, or by most of its samples."""

import math
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from itertools import chain
from typing import Any

from sqlalchemy import Column, Connection, Row, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples, sources
from inkdb.corpus.ingest.pending import PendingFile
from inkdb.corpus.ingest.twins import RowsByPath, Twins
from inkdb.files.archives import is_file

PROBES = 8  # samples of a new file that are looked up
MOST_NAMESAKES = 20  # vanished files of one name that a new file is compared with


def _spellings(path: str) -> set[str]:
    """The path as it is, and in both of Unicode's normal forms, since file systems differ in those."""
    if path.isascii():
        return {path}
    return {path, unicodedata.normalize("NFC", path), unicodedata.normalize("NFD", path)}


class EarlierSources:
    """Finds the rows of `sources` under which an import's files were stored by earlier imports.

    `paths` are the files of this import. A stored source at one of them is never taken for a file that has moved.
    """

    def __init__(self, paths: Set[str]) -> None:
        self._paths = paths
        self._by_name: dict[str, list[str]] | None = None
        self._twins = Twins()
        self._to_come = set(paths)

    def of(
        self, connection: Connection, files: Sequence[PendingFile], import_id: int | None
    ) -> dict[PendingFile, list[Row[Any]]]:
        """The earlier sources of each file that has any: one for each of the contents that it has had.

        The sources of the running import, `import_id`, do not count. A new copy of a stored file that is still to come
        in this import gets an empty list.
        """
        self._to_come.difference_update(file.reading.path for file in files)
        by_hash = _sources_by(connection, sources.c.sha256, (file.reading.sha256 for file in files), import_id)
        earlier = self._by_path_or_bytes(connection, files, by_hash, import_id)
        # A file that was both moved and edited is known by its samples, if it has several and is no scan.
        unknown = [file for file in files if not earlier[file] and len(file.samples) > 1 and not file.reading.scan]
        holders = self._vanished_holders(connection, unknown)
        candidates: dict[PendingFile, RowsByPath] = {}
        for file in unknown:
            former_paths = (*self._vanished_namesakes(connection, file), *holders[file])
            by_path = _sources_by(connection, sources.c.path, former_paths, import_id)
            if alike := {path: rows for path, rows in by_path.items() if _mostly_in(connection, rows, file)}:
                candidates[file] = alike
        for file, paths in self._twins.choose(connection, candidates).items():
            earlier[file] = [row for path in paths for row in candidates[file][path]]
        awaited = {sha256 for sha256, rows in by_hash.items() if any(row.path in self._to_come for row in rows)}
        return {file: rows for file, rows in earlier.items() if rows or file.reading.sha256 in awaited}

    def _by_path_or_bytes(
        self,
        connection: Connection,
        files: Sequence[PendingFile],
        by_hash: defaultdict[str, list[Row[Any]]],
        import_id: int | None,
    ) -> dict[PendingFile, list[Row[Any]]]:
        """For each file, the sources at its own path, and at the path of the same bytes that `Twins` gives it.

        `by_hash` has the sources with the files' hashes.
        """
        paths = {file: _spellings(file.reading.path) for file in files}
        same_bytes = {}
        for file in files:
            stored_at = {row.path for row in by_hash[file.reading.sha256]}
            elsewhere = {path for path in stored_at if path not in self._paths}
            if elsewhere and not file.reading.emptied:  # a copy of a scan with no boxes must not retire the original's
                same_bytes[file] = elsewhere | (stored_at & paths[file])
        by_path = _sources_by(connection, sources.c.path, chain(*paths.values(), *same_bytes.values()), import_id)
        candidates = {file: {path: by_path[path] for path in stored_at} for file, stored_at in same_bytes.items()}
        for file, chosen in self._twins.choose(connection, candidates).items():
            paths[file].update(chosen)
        earlier = {}
        for file in files:
            earlier[file] = [row for path in sorted(paths[file]) for row in by_path[path]]
        return earlier

    def _vanished_holders(self, connection: Connection, files: Sequence[PendingFile]) -> dict[PendingFile, set[str]]:
        """For each file, the stored paths, no longer on disk, that some of its samples were imported from."""
        probes: dict[bytes, PendingFile] = {}
        for file in files:
            step = math.ceil(len(file.samples) / PROBES)
            for pending in file.samples[::step]:
                probes[pending.key] = file
        holders: dict[PendingFile, set[str]] = defaultdict(set)
        query = select(samples.c.key, sources.c.path).join_from(samples, sources)
        for keys in chunks(list(probes)):
            for key, path in connection.execute(query.where(samples.c.key.in_(keys))):
                if path not in self._paths and not is_file(path):
                    holders[probes[key]].add(path)
        return holders

    def _vanished_namesakes(self, connection: Connection, file: PendingFile) -> list[str]:
        """The stored paths with this file's base name that are no longer on disk, and so may be where it was.

        There are none if the name is too common to tell anything.
        """
        if self._by_name is None:
            self._by_name = defaultdict(list)
            for path in connection.scalars(select(sources.c.path).distinct()):
                if path not in self._paths:
                    self._by_name[os.path.basename(path)].append(path)
        namesakes = self._by_name.get(os.path.basename(file.reading.path), [])
        if len(namesakes) > MOST_NAMESAKES:
            return []
        return [path for path in namesakes if not is_file(path)]


def _sources_by(
    connection: Connection, column: Column[str], values: Iterable[str], import_id: int | None
) -> defaultdict[str, list[Row[Any]]]:
    """The sources whose `column` has one of the values, by that value. Those of `import_id` are left out."""
    rows: defaultdict[str, list[Row[Any]]] = defaultdict(list)
    for chunk in chunks(list(set(values))):
        query = select(sources).where(column.in_(chunk), sources.c.import_id.is_distinct_from(import_id))
        for row in connection.execute(query):
            rows[row._mapping[column]].append(row)
    return rows


def _mostly_in(connection: Connection, rows: Sequence[Row[Any]], file: PendingFile) -> bool:
    """True if the file has more than half of the samples that were imported from the sources in `rows`.

    Samples are compared by their ink or pixels alone.
    """
    source_ids = [row.id for row in rows]
    stored = set(connection.scalars(select(samples.c.digest).where(samples.c.source_id.in_(source_ids))))
    incoming = {pending.packed.digest for pending in file.samples}
    return 2 * len(stored & incoming) > len(stored)
