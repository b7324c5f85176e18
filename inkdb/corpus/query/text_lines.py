"""Notices samples that are words or lines, which a square picture cannot show."""

import numpy as np
from sqlalchemy import Connection, func, select

from inkdb.corpus.db.schema import classes, samples
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.contents import batch_of
from inkdb.records import Glyph, Ink

LEAST_LETTERS = 4  # in a label
WIDE = 4  # times as wide as high
LOOKED_AT = 100  # samples with such labels
LEAST_SHARE = 0.4  # of those, which must be wide


def has_lines(connection: Connection, chosen: Filter) -> bool:
    """Whether many of the samples that have long labels are far wider than they are high."""
    long_labels = select(classes.c.id).where(func.length(classes.c.name) >= LEAST_LETTERS)
    if connection.scalar(long_labels.limit(1)) is None:
        return False
    is_long = samples.c.class_id.in_(long_labels)
    firsts = select(func.min(samples.c.id)).where(chosen.where, is_long).group_by(samples.c.class_id).limit(LOOKED_AT)
    wide = [_is_wide(data) for data in batch_of(connection, connection.scalars(firsts).all())]
    # Each class gave one sample. A single wide class, such as `minus`, is not enough.
    return sum(wide) > max(1, LEAST_SHARE * len(wide))


def _is_wide(data: Ink | Glyph) -> bool:
    # A row of x and y for each point of the ink, or for each inked pixel.
    points = np.concatenate(data.strokes()) if isinstance(data, Ink) else np.argwhere(data.image)[:, ::-1]
    width, height = np.ptp(points, axis=0) if len(points) else (0, 0)
    return bool(width > WIDE * height)
