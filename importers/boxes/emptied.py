"""Finds the pictures whose last box may have been deleted, so that `--update` can reject its sample."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from inkdb.errors import InputError
from inkdb.records import Reading

from .annotations import Annotated
from .cropping import Picture
from .damage import Damage
from .finding import Finder, is_named_after


def emptied_readings(
    annotations: Sequence[Annotated], boxed: Sequence[Picture], finder: Finder, damage: Damage
) -> Iterator[Reading]:
    """Yield a reading without samples for each picture whose own file of boxes, among `annotations`, has none.

    `boxed` are the pictures that have boxes, and `finder` finds the others. A file about many pictures does not count,
    since it may list those whose boxes are in another file. Nor does a picture that the `damage` concerns.
    """
    by_picture = defaultdict(list)
    for annotated in annotations:
        if annotated.is_alone and not annotated.boxes and (path := _own_picture(annotated, finder)):
            by_picture[path].append(annotated)
    have_boxes = {os.path.abspath(picture.path) for picture in boxed}
    for path, of_picture in by_picture.items():
        if os.path.abspath(path) in have_boxes or damage.concerns(path):
            continue
        try:
            scan = Picture(path, of_picture).data()
        except InputError:
            continue
        yield Reading(path, hashlib.sha256(scan).hexdigest(), scan=scan, exact_boxes=True, emptied=True)


def _own_picture(annotated: Annotated, finder: Finder) -> str | None:
    """Return the path of the picture that is inside a file of boxes or has its name, or None."""
    if annotated.embedded:
        return annotated.file
    with suppress(InputError):
        path, _ = finder.picture_of(annotated)
        if path and is_named_after(annotated.file, path):
            return path
    return None
