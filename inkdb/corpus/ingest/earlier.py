"""Recognises a file that was imported before: by its path, by its bytes, or by most of its samples."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from typing import Any

from sqlalchemy import Column, Connection, Row, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples, sources
from inkdb.corpus.ingest.pending import PendingFile
from inkdb.files.archives import is_file

PROBES = 8  # samples of a new file that are looked up
MOST_NAMESAKES = 20  # vanished files of one name that a new file is compared with


def _spellings(path: str) -> set[str]:
    return {path} if path.isascii() else {path, *(unicodedata.normalize(form, path) for form in ("NFC", "NFD"))}


class EarlierSources:
    """`paths` are those of the import. A stored file that is among them is not another's earlier self."""

    def __init__(self, paths: Set[str]) -> None:
        self._paths = paths
        self._by_name: dict[str, list[str]] | None = None

    def of(
        self, connection: Connection, files: Sequence[PendingFile], import_id: int | None
    ) -> dict[PendingFile, list[Row[Any]]]:
        """Each file's sources, with those of its former contents."""

        def stored(column: Column[str], values: Iterable[str]) -> dict[str, list[Row[Any]]]:
            found = defaultdict(list)
            for some in chunks(list(set(values))):
                query = select(sources).where(column.in_(some), sources.c.import_id.is_distinct_from(import_id))
                for row in connection.execute(query):
                    found[row._mapping[column]].append(row)
            return found

        by_hash = stored(sources.c.sha256, (file.reading.sha256 for file in files))
        paths = {
            file: _spellings(file.reading.path)
            | {row.path for row in by_hash[file.reading.sha256] if row.path not in self._paths}
            for file in files
        }
        by_path = stored(sources.c.path, (path for file_paths in paths.values() for path in file_paths))
        found = {
            file: [row for path in sorted(file_paths) for row in by_path[path]] for file, file_paths in paths.items()
        }
        unknown = [file for file in files if not found[file] and len(file.samples) > 1 and not file.reading.scan]
        homes = self._homes(connection, unknown)
        for file in unknown:
            for rows in stored(sources.c.path, (*self._vanished(connection, file), *homes[file])).values():
                found[file] += rows if _mostly_in(connection, rows, file) else []
        return {file: rows for file, rows in found.items() if rows}

    def _homes(self, connection: Connection, files: Sequence[PendingFile]) -> dict[PendingFile, set[str]]:
        """The vanished files from which some of each one's samples were imported."""
        probes = {pending.key: file for file in files for pending in file.samples[:: -(-len(file.samples) // PROBES)]}
        homes: dict[PendingFile, set[str]] = defaultdict(set)
        query = select(samples.c.key, sources.c.path).join_from(samples, sources)
        for some in chunks(list(probes)):
            for key, path in connection.execute(query.where(samples.c.key.in_(some))):
                if path not in self._paths and not is_file(path):
                    homes[probes[key]].add(path)
        return homes

    def _vanished(self, connection: Connection, file: PendingFile) -> list[str]:
        """The stored paths with this file's base name that are no longer on disk, and so may be where it was.

        There are none if the name is too common to tell anything.
        """
        if self._by_name is None:
            self._by_name = defaultdict(list)
            for path in connection.scalars(select(sources.c.path).distinct()):
                self._by_name[os.path.basename(path)] += [] if path in self._paths else [path]
        namesakes = self._by_name.get(os.path.basename(file.reading.path), [])
        return [path for path in namesakes if not is_file(path)] if len(namesakes) <= MOST_NAMESAKES else []


def _mostly_in(connection: Connection, rows: Sequence[Row[Any]], file: PendingFile) -> bool:
    digests = set(connection.scalars(select(samples.c.digest).where(samples.c.source_id.in_([row.id for row in rows]))))
    return 2 * len(digests & {pending.identity[0] for pending in file.samples}) > len(digests)
