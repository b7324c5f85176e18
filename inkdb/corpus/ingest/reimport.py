"""Recognises a source that was imported before, and works out what is different this time."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Row, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples, sources
from inkdb.corpus.ingest.pending import Arrival, Delivery, Identity
from inkdb.records import Box

SAME_CUT = 0.6  # intersection over union from which two boxes on one scan are the same character
TOUCHING = 0.3  # share of the smaller box from which a new cut is in the way of a reviewed one
Stored = Row[Any]


@dataclass(eq=False)
class Comparison:
    """A file's samples against those stored from it. `gone` are cuts of a page that are no longer made."""

    delivery: Delivery
    same: list[tuple[Arrival, Stored]] = field(default_factory=list)
    changed: list[tuple[Arrival, Stored]] = field(default_factory=list)
    recut: list[Arrival] = field(default_factory=list)
    gone: list[Stored] = field(default_factory=list)
    rescanned: bool = False

    @property
    def differs(self) -> bool:
        return bool(self.changed or self.recut or self.gone)


def identity_of(row: Stored) -> Identity:
    return row.digest, row.imported_writer, row.imported_label


def earlier_sources(
    connection: Connection, deliveries: Sequence[Delivery], import_id: int | None, paths: Set[str]
) -> dict[Delivery, list[Row[Any]]]:
    """Each file's earlier selves: by path, or else by content, unless that other path is in this import too."""
    by_path, by_hash = defaultdict(list), defaultdict(list)
    for some in chunks(deliveries):
        alike = sources.c.path.in_([d.reading.path for d in some]) | sources.c.sha256.in_(
            [d.reading.sha256 for d in some]
        )
        for row in connection.execute(select(*sources.c["id", "path", "sha256", "import_id"]).where(alike)):
            if row.import_id != import_id:
                by_path[row.path].append(row)
                if row.path not in paths:
                    by_hash[row.sha256].append(row)
    found = {d: list({*by_path[d.reading.path], *by_hash[d.reading.sha256]}) for d in deliveries}
    return {delivery: rows for delivery, rows in found.items() if rows}


def compare(connection: Connection, delivery: Delivery, earlier: Sequence[Row[Any]], taken: Set[int]) -> Comparison:
    """Pair the file's samples with the stored ones. Those in `taken` are known to belong to another file."""
    ours = select(samples).where(samples.c.source_id.in_([source.id for source in earlier]))
    stored = connection.execute(ours.order_by(samples.c.imported_status == "rejected", samples.c.id)).all()
    pairs, arrivals, stored = _pair(delivery.arrivals, stored, lambda arrival: arrival.identity, identity_of)
    stored = [row for row in stored if row.id not in taken]
    more, arrivals, stored = _pair(arrivals, stored, lambda arrival: arrival.identity[0], lambda row: row.digest)
    pairs += more
    result = Comparison(delivery)
    same_scan = {source.id for source in earlier if source.sha256 == delivery.reading.sha256}
    if delivery.reading.scan is not None and (same_scan and (pairs or any(r.source_id in same_scan for r in stored))):
        more, result.recut, left = _pair_by_box(arrivals, [row for row in stored if row.source_id in same_scan])
        pairs += more
        result.gone = [row for row in left if not row.reviews and row.imported_status != "rejected"]
        _hold_in_the_way(result.recut, [row for row in left if row.reviews])
    elif delivery.reading.scan is not None:
        result.rescanned = bool(arrivals and stored)
    for arrival, row in pairs:
        before = (row.imported_writer, row.imported_label, row.imported_status, row.imported_y_axis)
        same = before == (*arrival.identity[1:], arrival.imported_status, arrival.y_axis)
        (result.same if same else result.changed).append((arrival, row))
    return result


def _pair(
    arrivals: Sequence[Arrival],
    stored: Sequence[Stored],
    arrival_key: Callable[[Arrival], Hashable],
    stored_key: Callable[[Stored], Hashable],
) -> tuple[list[tuple[Arrival, Stored]], list[Arrival], list[Stored]]:
    waiting = defaultdict(list)
    for row in stored:
        waiting[stored_key(row)].append(row)
    pairs, unpaired = [], []
    for arrival in arrivals:
        # Identical samples within a file, such as two full stops, are told apart by where they are.
        rows = [row for row in waiting.get(arrival_key(arrival), ()) if _same_place(arrival, row)]
        if rows:
            row = next((row for row in rows if row.position == arrival.found.position), rows[0])
            waiting[arrival_key(arrival)].remove(row)
            pairs.append((arrival, row))
        else:
            unpaired.append(arrival)
    return pairs, unpaired, [row for rows in waiting.values() for row in rows]


def _same_place(arrival: Arrival, row: Stored) -> bool:
    return arrival.found.place is None or _shared(arrival, row)[0] > 0


def _shared(arrival: Arrival, row: Stored) -> tuple[float, float]:
    """The boxes' intersection, as a share of their union and of the smaller one."""
    place = arrival.found.place
    if place is None or row.page != place.page:
        return 0.0, 0.0
    a: Box = place.box
    width = min(a[0] + a[2], row.x + row.width) - max(a[0], row.x)
    height = min(a[1] + a[3], row.y + row.height) - max(a[1], row.y)
    if width <= 0 or height <= 0:
        return 0.0, 0.0
    areas = (a[2] * a[3], row.width * row.height)
    return width * height / (sum(areas) - width * height), width * height / min(areas)


def _pair_by_box(
    arrivals: list[Arrival], stored: list[Stored]
) -> tuple[list[tuple[Arrival, Stored]], list[Arrival], list[Stored]]:
    pairs, unpaired, left = [], [], list(stored)
    for arrival in arrivals:
        turned = arrival.found.attributes.get("rotation")
        alike = [
            r for r in left if _shared(arrival, r)[0] >= SAME_CUT and (r.attributes or {}).get("rotation") == turned
        ]
        if alike:
            row = min(alike, key=lambda row: row.imported_status == "rejected")
            left.remove(row)
            pairs.append((arrival, row))
        else:
            unpaired.append(arrival)
    return pairs, unpaired, left


def _hold_in_the_way(arrivals: list[Arrival], reviewed: list[Stored]) -> None:
    for arrival in arrivals:
        if row := next((row for row in reviewed if _shared(arrival, row)[1] >= TOUCHING), None):
            arrival.status, arrival.reason = "held", f"cut again, over sample {row.id}, which was already reviewed"
