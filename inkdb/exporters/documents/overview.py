"""The card's contact sheet. It has no lettering, so that it does not depend on a machine's fonts."""

from pathlib import Path

import cv2
import numpy as np

from inkdb.corpus.query.contents import contents
from inkdb.corpus.query.listing import examples
from inkdb.exporters.job import Job
from inkdb.imaging.draw import picture

COLUMNS, MOST_TILES = 20, 800
TILE, RULE = 50, 215  # pixels, and the grey between them


def samples_a_class(classes: int) -> int:
    return next((count for count in (20, 10, 5, 4, 2) if count * classes <= MOST_TILES / 2), 1)


def write_contact_sheet(job: Job, path: Path) -> str:
    """Returns what it shows, in words."""
    found = examples(job.connection, job.chosen)
    labels: list[str | None] = [*list(job.labels)[:MOST_TILES]] or [None]
    each, places = min(samples_a_class(len(labels)), max(len(found[label]) for label in labels)), {}
    for number, label in enumerate(labels):
        ids = found[label]
        for at in range(count := min(each, len(ids))):
            places[ids[at * len(ids) // count]] = divmod(number * each + at, COLUMNS // each * each)
    rows, columns = (max(place[axis] for place in places.values()) + 1 for axis in (0, 1))
    sheet, step = np.full((rows * (TILE + 1) + 1, columns * (TILE + 1) + 1), RULE, np.uint8), TILE + 1
    for (row, column), data in zip(places.values(), contents(job.connection, list(places)), strict=True):
        sheet[row * step + 1 : (row + 1) * step, column * step + 1 : (column + 1) * step] = 255 - picture(data, TILE)
    path.write_bytes(cv2.imencode(path.suffix, sheet)[1].tobytes())
    which = f"the first {len(labels):,} classes" if len(labels) < len(job.labels) else "each class"
    return f"Up to {each} of {which}, in the order of the table below." if job.labels else "Some of the samples."
