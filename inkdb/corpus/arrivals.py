"""Samples and files on their way into the corpus, already packed and hashed."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from inkdb.corpus.blobs import digest_of, key_of, pack_ink, pack_pixels
from inkdb.records import Found, Ink, Reading

Identity = tuple[bytes, str | None, str | None]
"""A digest, with the writer and the label that it is imported with."""


@dataclass(slots=True, eq=False)
class Arrival:
    """`content` is the sample's row of the ink or the glyphs table, without the id."""

    found: Found
    identity: Identity
    key: bytes
    content: tuple[Any, ...]
    status: str
    reason: str | None

    @property
    def imported_status(self) -> str:
        return "held" if self.found.held else "ok"

    @property
    def y_axis(self) -> str | None:
        return self.found.data.y_axis if isinstance(self.found.data, Ink) else None


@dataclass(slots=True, eq=False)
class Delivery:
    """One file, and those of its samples that may be new."""

    reading: Reading
    arrivals: list[Arrival] = field(default_factory=list)


def deliver(reading: Reading, copies: Counter[bytes]) -> Delivery:
    """Pack a file's samples. `copies` counts, across one import, those that only their order tells apart."""
    delivery = Delivery(reading)
    for found in reading.samples:
        data = found.data
        identity = (digest_of(data), found.writer.name if found.writer else None, found.label)
        first = key_of(*identity, 0)
        key = key_of(*identity, copies[first]) if first in copies else first
        copies[first] += 1
        content: tuple[Any, ...]
        if isinstance(data, Ink):
            content = (" ".join(data.channels), *(data.resolution or (None, None)), pack_ink(data))
        else:
            content = (pack_pixels(data.image), pack_pixels(data.crop))
        delivery.arrivals.append(Arrival(found, identity, key, content, "held" if found.held else "ok", found.held))
    return delivery
