"""Reads scanned pages into samples."""

import hashlib
from collections.abc import Iterator, Sequence

from inkdb.errors import InputError, UsageError
from inkdb.records import Problem, Reading
from inkdb.text.decoding import read_bytes
from inkdb.text.names import clean

from .cutting import cut_page
from .decode import NotAnImage, decode
from .layout import grid_layout, read_layout


class PageImporter:
    """The `pages` entry of the `inkdb.importers` group."""

    def __init__(
        self, *, layout: str | None = None, label: str | None = None, grid: tuple[int, int] | None = None
    ) -> None:
        if layout is not None and (label is not None or grid is not None):
            raise UsageError("--layout gives both the labels and the grid. Leave out --label and --grid.")
        self._label = None if label is None else clean(label, "label")
        self._layout = read_layout(layout) if layout else grid_layout(*grid, self._label) if grid else None

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        for path in files:
            reading = Reading(path)
            try:
                reading.scan = read_bytes(path)
                reading.sha256 = hashlib.sha256(reading.scan).hexdigest()
                reading.samples = cut_page(decode(reading.scan), self._layout, self._label)
                held = {(found.place.row, found.held) for found in reading.samples if found.held and found.place}
                reading.warnings = [
                    Problem(path, None, f"row {row}: {why}, so it is held.") for row, why in sorted(held)
                ]
                if not reading.samples:
                    raise InputError("no handwriting was found on it. Check that the right side was scanned.")
            except NotAnImage as error:
                reading.foreign = str(error)
            except InputError as error:
                reading.problems.append(Problem(path, None, str(error)))
            yield reading
