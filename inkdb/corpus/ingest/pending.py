"""Samples and files on their way into the corpus, already packed and hashed."""

from dataclasses import dataclass, field

from inkdb.blobs import key_of, pack
from inkdb.records import Found, Packed, Reading

Identity = tuple[bytes, str | None, str | None]
"""A digest, with the writer and the label that it is imported with."""


@dataclass(slots=True, eq=False)
class Arrival:
    found: Found
    identity: Identity
    key: bytes
    packed: Packed
    status: str
    reason: str | None

    @property
    def imported_status(self) -> str:
        return "held" if self.found.held else "ok"

    @property
    def y_axis(self) -> str | None:
        return self.packed.y_axis


@dataclass(slots=True, eq=False)
class Delivery:
    """One file, and those of its samples that may be new."""

    reading: Reading
    arrivals: list[Arrival] = field(default_factory=list)


def deliver(reading: Reading, copies: dict[bytes, int]) -> Delivery:
    """Pack a file's samples. `copies` counts, across one import, those that only their order tells apart."""
    delivery = Delivery(reading)
    for found in reading.samples:
        found.data = packed = pack(found.data)  # the pixels or points are not needed again
        identity = (packed.digest, found.writer.name if found.writer else None, found.label)
        key = first = key_of(*identity, 0)
        if copy := copies.get(first, 0):
            key = key_of(*identity, copy)
        copies[first] = copy + 1
        delivery.arrivals.append(Arrival(found, identity, key, packed, "held" if found.held else "ok", found.held))
    return delivery
