"""`points`: JSON Lines, a sample a line, in the plain form that `import points` reads."""

import json
from typing import Any

import numpy as np

from inkdb.exporters.job import Job, rows_of
from inkdb.records import Ink
from inkdb.vocabularies.channels import declared


def write(job: Job) -> None:
    """Write a line of JSON for each sample, with its facts and its strokes."""
    with (job.folder / str(job.file_name)).open("w", encoding="utf-8", newline="\n") as file:
        for part in job.parts:
            for block, inks in job.batches(part):
                for facts, ink in zip(rows_of(job.facts_of(block, part)), inks, strict=True):
                    assert isinstance(ink, Ink)
                    file.write(json.dumps(facts | _plain(ink), separators=(",", ":")) + "\n")


def _plain(ink: Ink) -> dict[str, Any]:
    """A trace as JSON values. If all its values are whole they become integers, and NaN becomes null.

    `ink.lengths` cuts the points into strokes, and `ink.down` says which of those touched the surface. `ink.declared`
    is empty unless the original file said more of the channels, such as their units.
    """
    names, units = zip(*declared(ink), strict=True)
    fields: dict[str, Any] = {"y_axis": ink.y_axis, "channels": names}
    if ink.declared:
        fields["units"] = units
    if ink.resolution:
        fields["points_per_mm"] = ink.resolution
    if not all(ink.down):
        fields["down"] = ink.down
    are_whole = (ink.points == np.rint(ink.points)).all()
    points = ink.points.astype(np.int64) if are_whole else np.where(np.isnan(ink.points), np.array(None), ink.points)
    fields["strokes"] = [stroke.tolist() for stroke in np.split(points, np.cumsum(ink.lengths)[:-1])]
    return fields
