"""Recognises an erased writer's samples and files, from one-way hashes.

A `digest` is the hash of a sample's ink or pixels, and `sha256` is the hash of the file that it came from.
`erasure_key` hashes some bytes together with a writer's name, or with None where the name is not to matter.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple, Self, TypeVar

from sqlalchemy import Connection, select

from inkdb.blobs import digest_of, erasure_key
from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import insert_rows
from inkdb.records import Glyph, Ink
from inkdb.text.lookalikes import folded_name
from inkdb.text.names import some
from inkdb.vocabularies.channels import without_clock

LINE_POINTS = 2  # ink with no more points than this is a straight line
WHITE = 255  # the highest grey level

Item = TypeVar("Item", bound=Hashable)


class Arrival(NamedTuple):
    """A sample that an import or a merge is about to add.

    `writer` is any value that is the same for all of one writer's samples, such as an id or a name, or None if the
    writer is unknown. `names` are what that writer may have been called when erased.
    """

    digest: bytes
    sha256: str
    writer: Hashable
    names: Iterable[str | None]


def _keys(digest: bytes, writer: str | None, sha256: str) -> list[bytes]:
    """Return the hashes by which a sample is recognised. `writer` is the name that it was imported with.

    They stand for the same ink by the same writer; the same ink of the same file; and anything by the writer in that
    file. The last two are left out if `sha256` is empty, as in an anonymous copy.
    """
    file = sha256.encode()
    in_file = [erasure_key(file + digest, None), erasure_key(file, writer)] if sha256 else []
    return [erasure_key(digest, writer), *in_file]


def _writing_key(digest: bytes) -> bytes:
    """The hash for the same ink or pixels, under any name and in any file."""
    return erasure_key(b"writing " + digest, None)


def _page_key(sha256: str) -> bytes:
    """The hash for a whole scan.

    Cut another way, a page has none of the same pixels, and it may come under any name.
    """
    return erasure_key(b"page " + sha256.encode(), None)


def _shown_key(sha256: str) -> bytes:
    """The hash for a scan that shows an erased writer's characters, perhaps among other people's."""
    return erasure_key(b"shown " + sha256.encode(), None)


def _name_key(name: str, earlier: int = 0) -> bytes:
    """The hash for a writer's name. `earlier` counts the writers of that name who were erased before."""
    return erasure_key(f"name {earlier}".encode() if earlier else b"name", name)


def _spelling_key(name: str) -> bytes:
    """The hash for the same name in any case and spacing."""
    return erasure_key(b"spelling", folded_name(name))


def digests_of(data: Ink | Glyph) -> Iterator[bytes]:
    """The sample's own digest, and those that it has when an export of it is imported.

    A dot or a blank picture has none, since anyone's is the same.
    """
    from inkdb.imaging.draw import picture
    from inkdb.imaging.png_files import CROP_OF_INK

    drawn = picture(data)  # light on black, and so `WHITE - drawn` is dark on white
    if not drawn.any():
        return
    if isinstance(data, Glyph):
        yield digest_of(data)
        yield digest_of(Glyph(drawn, WHITE - drawn))
        return
    distinct_points = {tuple(point) for stroke in data.strokes() for point in stroke}
    if len(distinct_points) == 1:
        return
    yield digest_of(data)
    yield digest_of(without_clock(data))
    if len(data.points) > LINE_POINTS:  # all straight lines are drawn alike
        yield digest_of(Glyph(drawn, WHITE - drawn))
        yield digest_of(Glyph(drawn, WHITE - picture(data, CROP_OF_INK)))


def has_erasures(connection: Connection) -> bool:
    """Whether the corpus has a record of any erased writer."""
    return connection.scalar(select(schema.erased.c.key).limit(1)) is not None


class Erased:
    """The hashes that erasures have left in a corpus. It is false if there are none."""

    def __init__(self, keys: set[bytes]) -> None:
        self.keys = keys

    @classmethod
    def read(cls, connection: Connection) -> Self:
        return cls(set(connection.scalars(select(schema.erased.c.key))))

    def __bool__(self) -> bool:
        return bool(self.keys)

    def add(self, origins: Iterable[Any], writing: Iterable[bytes], pages: Iterable[str], names: Iterable[str]) -> None:
        """Remember one writer. Each of the `origins` is a sample's digest, its writer's name and its file's hash.

        `writing` are digests, and `pages` the hashes of scans, that are theirs alone.
        """
        for digest, writer, sha256 in origins:
            self.keys.update(_keys(digest, writer, sha256))
        self.keys.update(map(_writing_key, writing))
        self.keys.update(map(_page_key, pages))
        for name in set(names):
            self.keys.update([_name_key(name, self.times(name)), _spelling_key(name)])

    def add_scans(self, hashes: Iterable[str]) -> None:
        """Remember the hashes of the scans that show an erased writer's characters, alone or among others'."""
        self.keys.update(map(_shown_key, hashes))

    def has_scan(self, sha256: str) -> bool:
        """Whether the scan is known to show an erased writer's characters."""
        return _shown_key(sha256) in self.keys

    def has(self, digest: bytes, writer: str | None, sha256: str) -> bool:
        """Whether the sample is surely by an erased writer."""
        return not self.keys.isdisjoint([*_keys(digest, writer, sha256), _page_key(sha256)])

    def among(self, arrivals: Mapping[Item, Arrival]) -> tuple[set[Item], set[Hashable]]:
        """Return the keys of the `arrivals` that were erased, and the `writer` of each that is an erased person's.

        Data sets have copies across writers. So a writer whose name and file tell nothing is only taken for an erased
        one if more than half of their arrivals have erased ink or pixels.
        """
        erased_items = set()
        erased_writers = set()
        brought = Counter[Hashable]()
        copied = Counter[Hashable]()
        for item, arrival in arrivals.items():
            brought[arrival.writer] += 1
            if any(self.has(arrival.digest, name, arrival.sha256) for name in arrival.names):
                erased_items.add(item)
                erased_writers.add(arrival.writer)
            elif _writing_key(arrival.digest) in self.keys:
                erased_items.add(item)
                copied[arrival.writer] += 1
        for writer, copies in copied.items():
            if writer is not None and 2 * copies > brought[writer]:
                erased_writers.add(writer)
        return erased_items, erased_writers

    def times(self, name: str) -> int:
        """How many writers of this name have been erased."""
        return next(earlier for earlier in count() if _name_key(name, earlier) not in self.keys)

    def has_name(self, name: str) -> bool:
        """Whether a writer of this name, in any case and spacing, was erased."""
        return _name_key(name) in self.keys or _spelling_key(name) in self.keys

    def namesakes(self, new_writers: Iterable[str], prefix: str = "") -> list[str]:
        """A list with one warning if any of the new writers, with or without `prefix`, has an erased writer's name.

        A name may have passed to another person, so it is cause for a warning and no more.
        """
        candidates: set[str] = set()
        for name in new_writers:
            candidates |= {name, name.removeprefix(prefix)}
        names = sorted(filter(self.has_name, candidates))
        if not names:
            return []
        return [
            f"a writer called {some(names)} was erased earlier, and the name is back. "
            "If it is the same person, erase them again with: inkdb writers erase NAME"
        ]

    def store(self, connection: Connection) -> None:
        """Add to the corpus those of the hashes that it lacks."""
        new = self.keys - Erased.read(connection).keys
        insert_rows(connection, schema.erased, ["key"], [(key,) for key in sorted(new)])
