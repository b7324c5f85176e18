"""Shaped text as curves, for a page that is printed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from pathlib import Path

from inkdb.imaging.fonts import font_folders, shaped_text

Point = tuple[float, float]
Segment = tuple[Point, ...]
"""A line's end point, or a cubic curve's two control points and end. A contour's first segment is its start point."""


@dataclass(frozen=True)
class Outline:
    """A text's contours and their bounds, in ems with y down from the baseline. Empty if no font draws the text."""

    contours: list[list[Segment]]
    left: float = 0
    width: float = 0
    top: float = 0
    bottom: float = 0

    def placed(self, x: float, baseline: float, em: float) -> Iterator[list[Segment]]:
        """Yield the contours with their left edge at `x`, on `baseline`, at a font size of `em`."""

        def moved(point: Point) -> Point:
            across, down = point
            return x + (across - self.left) * em, baseline + down * em

        for contour in self.contours:
            yield [tuple(map(moved, segment)) for segment in contour]


class _Recorder:
    """A pen as fontTools defines it, which is what HarfBuzz draws with.

    It collects `contours` in ems with y down. `scale` is ems for each of the font's units, and `origin` is where the
    glyph being drawn goes, in those units.
    """

    def __init__(self, scale: float) -> None:
        self.contours: list[list[Segment]] = []
        self.origin = (0.0, 0.0)
        self._scale = scale

    def _in_ems(self, *points: Point) -> Segment:
        """Convert points of the current glyph, in the font's units with y up, to the text's ems with y down."""
        origin_x, origin_y = self.origin
        return tuple(((x + origin_x) * self._scale, -(y + origin_y) * self._scale) for x, y in points)

    def moveTo(self, point: Point) -> None:
        self.contours.append([self._in_ems(point)])

    def lineTo(self, *points: Point) -> None:
        self.contours[-1].append(self._in_ems(*points))

    curveTo = lineTo  # a cubic curve is recorded in the same way, with three points

    def qCurveTo(self, *points: Point) -> None:
        """Record a quadratic curve as the equal cubic one."""
        contour = self.contours[-1]
        start = contour[-1][-1]  # where the last segment ended
        (control_x, control_y), end = self._in_ems(*points)
        # The cubic's control points lie two thirds of the way from each end to the quadratic's.
        first, second = (((x + 2 * control_x) / 3, (y + 2 * control_y) / 3) for x, y in (start, end))
        contour.append((first, second, end))

    def closePath(self) -> None:
        """Do nothing, since filling a contour closes it."""


def outline_of(text: str, font: str | None, language: str | None = None) -> Outline:
    """Return a text's curves, in the file `font` if that has its glyphs. A lone vowel sign gets its dotted circle."""
    return _outline(text, font, font_folders(), language)


@lru_cache(1 << 13)
def _outline(text: str, font: str | None, folders: tuple[Path, ...], language: str | None) -> Outline:
    """As `outline_of`, cached. `folders` is only part of the cache's key."""
    if (shaped := shaped_text(text, font, circles=True, language=language)) is None:
        return Outline([])
    chosen, glyphs = shaped
    pen = _Recorder(1 / chosen.face.upem)  # `upem` is the font's units per em
    for glyph, x, y in glyphs:
        pen.origin = x, y
        chosen.draw_glyph_with_pen(glyph, pen)
    if not pen.contours:
        return Outline([])
    segments = chain.from_iterable(pen.contours)
    xs, ys = zip(*chain.from_iterable(segments), strict=True)
    return Outline(pen.contours, left=min(xs), width=max(xs) - min(xs), top=min(ys), bottom=max(ys))
