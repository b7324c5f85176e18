"""Pen traces as evenly spaced points, many at once."""

from collections.abc import Sequence

import numpy as np

from inkdb.batches import Strokes, are_ink
from inkdb.errors import UsageError
from inkdb.records import Floats, Glyph, Ink

NO_LENGTH = 1e-9  # of the box's side: a step up to this counts as drawn, as a dot is


def strokes_of(samples: Sequence[Ink | Glyph]) -> list[list[Floats]]:
    """Each sample's strokes, as arrays of (x, y) points. Raises `UsageError` if one is an image."""
    return [sample.strokes() for sample in _only_ink(samples) if isinstance(sample, Ink)]


def _only_ink(samples: Sequence[Ink | Glyph]) -> Sequence[Ink | Glyph]:
    """Return the samples as they are, or raise `UsageError` if one is an image."""
    if not all(are_ink(samples)):
        raise UsageError("These features need pen traces, and were given images.")
    return samples


def even_paths(samples: Sequence[Ink | Glyph], steps: int) -> tuple[Floats, Floats]:
    """Each trace as `steps` equal steps, the jumps between strokes included, in a box of side 1 about the origin.

    Returns the points, (samples, steps + 1, 2), and the share of each step that the pen was down, (samples, steps).
    """
    strokes = Strokes.of(_only_ink(samples))
    lengths = strokes.lengths  # points in each stroke
    sizes = strokes.sizes  # points in each trace
    firsts = strokes.firsts  # where each trace starts among the points
    low, high = strokes.bounds  # each trace's least and greatest (x, y)
    extent = (high - low).max(axis=1, keepdims=True)
    extent = np.where(extent > 0, extent, 1)
    middles = (low + high) / 2
    points = (strokes.points - np.repeat(middles, sizes, axis=0)) / np.repeat(extent, sizes, axis=0)
    moves = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)  # each point's distance from the one before
    moves[firsts] = 1  # keeps the traces apart on the one axis that they share
    drawn = moves.copy()
    drawn[np.cumsum(lengths) - lengths] = 0  # the jump to the start of a stroke
    # All traces lie end to end on one axis of distance travelled, so that one interpolation resamples them all.
    along = np.cumsum(moves)
    lasts = firsts + sizes - 1
    wanted = np.linspace(along[firsts], along[lasts], steps + 1, axis=1)
    path = np.stack([np.interp(wanted, along, points[:, axis]) for axis in (0, 1)], axis=-1)
    step = np.diff(wanted, axis=1)
    inked = np.diff(np.interp(wanted, along, np.cumsum(drawn)), axis=1)  # the length drawn in each step
    down = np.divide(inked, step, out=np.ones_like(step), where=step > NO_LENGTH)
    return path.astype(np.float32), np.clip(down, 0, 1).astype(np.float32)
