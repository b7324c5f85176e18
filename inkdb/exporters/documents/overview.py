"""The card's contact sheet. It has no lettering, so that it does not depend on a machine's fonts."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from inkdb.corpus.query.contents import contents
from inkdb.corpus.query.listing import examples
from inkdb.exporters.job import Job
from inkdb.imaging.draw import picture
from inkdb.records import Pixels

COLUMNS = 20
MOST_TILES = 800
TILE = 50  # pixels
RULE = 215  # the grey between tiles
_SAMPLES_A_CLASS = (20, 10, 5, 4, 2)  # each divides COLUMNS


def samples_a_class(classes: int) -> int:
    """Return how many samples of each class to show, so that this many `classes` fill at most half of `MOST_TILES`.

    It is at least 1.
    """
    return next((count for count in _SAMPLES_A_CLASS if count * classes <= MOST_TILES / 2), 1)


def write_contact_sheet(job: Job, path: Path) -> str:
    """Write a picture of a few samples of each class, and return a sentence that says what it shows."""
    ids_by_label = examples(job.connection, job.chosen)  # each writer's first and last sample of each label
    # An export with no labels shows its unlabelled samples, whose key is None.
    labels: list[str | None] = [*list(job.labels)[:MOST_TILES]] or [None]
    classes = [ids_by_label[label] for label in labels]
    each = min(samples_a_class(len(classes)), max(map(len, classes)))
    sheet = _drawn(job, _places(classes, each))
    path.write_bytes(cv2.imencode(path.suffix, sheet)[1].tobytes())
    if not job.labels:
        return "Some of the samples."
    which = f"the first {len(labels):,} classes" if len(labels) < len(job.labels) else "each class"
    return f"Up to {each} of {which}, in the order of the table below."


def _places(classes: Sequence[Sequence[int]], each: int) -> dict[int, tuple[int, int]]:
    """Choose up to `each` ids of every class, evenly spaced, and return the row and column of each.

    `classes` has a list of sample ids for each class. No class is divided between two rows.
    """
    columns = COLUMNS // each * each
    places = {}
    for number, ids in enumerate(classes):
        count = min(each, len(ids))
        for at in range(count):
            sample_id = ids[at * len(ids) // count]
            places[sample_id] = divmod(number * each + at, columns)
    return places


def _drawn(job: Job, places: dict[int, tuple[int, int]]) -> Pixels:
    """Draw each sample in its row and column, dark on light, with lines between the tiles."""
    rows = max(row for row, _ in places.values()) + 1
    columns = max(column for _, column in places.values()) + 1
    step = TILE + 1
    sheet = np.full((rows * step + 1, columns * step + 1), RULE, np.uint8)
    for (row, column), data in zip(places.values(), contents(job.connection, list(places)), strict=True):
        top, left = row * step + 1, column * step + 1
        sheet[top : top + TILE, left : left + TILE] = 255 - picture(data, TILE)
    return sheet
