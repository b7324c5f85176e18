"""Samples and files on their way into the corpus, already packed and hashed."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from inkdb.blobs import key_of, pack
from inkdb.corpus.history.keys import Identity
from inkdb.records import Found, Packed, Reading


@dataclass(slots=True, eq=False)
class PendingSample:
    """A sample that has been read but not stored. `identity` is its digest, its writer's name and its label.

    `found` is what the importer read, and `packed` its ink or pixels as they are stored. `key` is the hash by which any
    corpus recognises the sample. It is that of the first copy until `number_copies` has seen the sample. `status` and
    `reason` start as the importer's, and a reimport may hold it.
    """

    found: Found
    identity: Identity
    key: bytes
    packed: Packed
    status: str
    reason: str | None
    writer_id: int | None = None  # if the writer's row is known, whatever it is called today
    is_numbered: bool = False

    @property
    def imported_status(self) -> str:
        """The status that the importer gave, whatever `status` has become."""
        return "held" if self.found.held else "ok"

    @property
    def y_axis(self) -> str | None:
        """The way that the ink's y axis points, or None for a glyph."""
        return self.packed.y_axis

    def read_as(self, writer: str | None, label: str | None) -> None:
        """Take the sample as if its file had given this writer and label. It must not have been numbered yet."""
        self.found.label = label
        self.identity = (self.packed.digest, writer, label)
        self.key = key_of(*self.identity, 0)


@dataclass(slots=True, eq=False)
class PendingFile:
    """One file, and those of its samples that may be new."""

    reading: Reading
    samples: list[PendingSample] = field(default_factory=list)


def pack_file(reading: Reading) -> PendingFile:
    """Pack and hash a file's samples. Each one's `data` in `reading` is replaced by its packed form."""
    file = PendingFile(reading)
    for found in reading.samples:
        found.data = packed = pack(found.data)  # the pixels or points are not needed again
        writer = found.writer.name if found.writer else None
        identity = (packed.digest, writer, found.label)
        key = key_of(*identity, 0)
        status = "held" if found.held else "ok"
        file.samples.append(PendingSample(found, identity, key, packed, status, found.held))
    return file


def number_copies(incoming: Iterable[PendingSample], copies: dict[bytes, int]) -> None:
    """Give each further sample with the same content, writer and label a key of its own, unless it was numbered before.

    `copies` is shared by the files of one import, and is updated here. It counts the samples so far by first key.
    """
    for pending in incoming:
        if pending.is_numbered:
            continue
        pending.is_numbered = True
        copy = copies.get(pending.key, 0)
        copies[pending.key] = copy + 1
        if copy:
            pending.key = key_of(*pending.identity, copy)
