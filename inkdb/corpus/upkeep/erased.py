"""Knows an erased writer's samples and files again, from one-way hashes."""

from collections.abc import Iterable
from typing import Any, Self

from sqlalchemy import Connection, select

from inkdb.blobs import erasure_key
from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import insert_rows
from inkdb.text.names import some


def _keys(digest: bytes, writer: str | None, sha256: str) -> list[bytes]:
    """The same ink by the same writer; the same ink of the same file; and anything by the writer in that file."""
    file = sha256.encode()
    in_file = [erasure_key(file + digest, None), erasure_key(file, writer)] if sha256 else []
    return [erasure_key(digest, writer), *in_file]


def _page_key(sha256: str) -> bytes:
    """Cut another way, a page has none of the same pixels, and it may come under any name."""
    return erasure_key(b"page " + sha256.encode(), None)


def _name_key(name: str) -> bytes:
    return erasure_key(b"name", name)


class Erased:
    def __init__(self, keys: set[bytes]) -> None:
        self.keys = keys

    @classmethod
    def read(cls, connection: Connection) -> Self:
        return cls(set(connection.scalars(select(schema.erased.c.key))))

    @classmethod
    def of(cls, rows: Iterable[Any], pages: Iterable[str], names: Iterable[str]) -> Self:
        """Each row is a digest, a writer and a file's hash. `pages` are the hashes of scans that are theirs alone."""
        return cls({key for row in rows for key in _keys(*row)} | {*map(_page_key, pages), *map(_name_key, names)})

    def __bool__(self) -> bool:
        return bool(self.keys)

    def has(self, digest: bytes, writer: str | None, sha256: str) -> bool:
        return not self.keys.isdisjoint([*_keys(digest, writer, sha256), _page_key(sha256)])

    def namesakes(self, new_writers: Iterable[str]) -> list[str]:
        """A name may have passed to another person, so it is cause for a warning and no more."""
        if not (names := sorted(name for name in new_writers if _name_key(name) in self.keys)):
            return []
        return [
            f"a writer called {some(names)} was erased earlier, and the name is back. "
            "If it is the same person, erase them again with: inkdb writers erase NAME"
        ]

    def store(self, connection: Connection) -> None:
        new = self.keys - Erased.read(connection).keys
        insert_rows(connection, schema.erased, ["key"], [(key,) for key in sorted(new)])
