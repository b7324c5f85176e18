"""Labels in a matplotlib figure, drawn as curves. matplotlib's own text would break up many scripts."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, ScaledTranslation

from inkdb.imaging.outlines import outline_of
from inkdb.text.names import printable

POINTS_PER_INCH = 72
SIZE = 9  # points
GAP = 5  # points between the axis and a label
MIDDLE = 0.33  # of an em above the baseline
LINE_HEIGHT = 1.4  # ems
LONGEST = 24  # characters


def path_of(label: str) -> Path:
    """Return a label's outline, in ems with y up and x from 0. Where no font draws it, its code points stand in.

    A label of more than `LONGEST` characters is cut short.
    """
    text = printable(label if len(label) <= LONGEST else f"{label[: LONGEST - 1]}...")
    outline = outline_of(text, font=None)
    if not outline.contours:
        return TextPath((0, 0), " ".join(map(_in_ascii, text)), size=1)
    points: list[tuple[float, float]] = []
    codes = []
    # A contour is a list of tuples of points, with y down: its start, then a line's end or a cubic curve's three.
    for start, *segments in outline.placed(x=0, baseline=0, em=1):
        points += start
        codes.append(Path.MOVETO)
        for segment in segments:
            points += segment
            codes += [Path.LINETO] if len(segment) == 1 else [Path.CURVE4] * 3
        points += start
        codes.append(Path.CLOSEPOLY)
    return Path([(x, -y) for x, y in points], codes)


def _in_ascii(letter: str) -> str:
    return letter if letter.isascii() and letter.isalnum() else f"{ord(letter):04X}"


def width_of(path: Path) -> float:
    """The width of a label's path, in points."""
    return float(path.get_extents().x1) * SIZE


def label_rows(axes: Axes, labels: Sequence[str]) -> float:
    """Write a label left of each row, from y = 0 on. Returns the room that they take, in points."""
    paths = list(map(path_of, labels))
    axes.set_yticks(range(len(labels)), [""] * len(labels))
    for row, path in enumerate(paths):
        placed = Affine2D().translate(0, -MIDDLE).scale(SIZE).translate(-width_of(path) - GAP, 0)
        _add(axes, path, placed, (0, row), axes.get_yaxis_transform())
    return max(map(width_of, paths)) + GAP


def label_columns(axes: Axes, labels: Sequence[str], column_width: float) -> float:
    """Write a label below each column, on its side if any is too wide. Returns the room that they take, in points.

    A label is too wide if it does not fit in `column_width`, which is in points too.
    """
    paths = list(map(path_of, labels))
    widest = max(map(width_of, paths))
    upright = widest < column_width
    axes.set_xticks(range(len(labels)), [""] * len(labels))
    for column, path in enumerate(paths):
        if upright:
            placed = Affine2D().scale(SIZE).translate(-width_of(path) / 2, -SIZE - GAP)
        else:
            placed = Affine2D().translate(0, -MIDDLE).scale(SIZE).translate(-width_of(path) - GAP, 0).rotate_deg(90)
        _add(axes, path, placed, (column, 0), axes.get_xaxis_transform())
    return (LINE_HEIGHT * SIZE if upright else widest) + GAP


def _add(axes: Axes, path: Path, in_points: Affine2D, at: tuple[int, int], along: Any) -> None:
    """Draw a label's `path` beside the place `at` on an axis. `along` is the transform of that axis.

    `in_points` turns the path's ems into points from that place.
    """
    anchor = ScaledTranslation(*at, along)
    transform = in_points.scale(1 / POINTS_PER_INCH) + axes.figure.dpi_scale_trans + anchor
    axes.add_artist(PathPatch(path, transform=transform, facecolor="black", linewidth=0, clip_on=False))
