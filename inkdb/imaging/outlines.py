"""Shaped text as curves, for a page that is printed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from pathlib import Path

from inkdb.imaging.fonts import font_folders, shaped_text

Point = tuple[float, float]
Segment = tuple[Point, ...]
"""The point that a line goes to, or the three of a cubic curve. A contour's first is where it begins."""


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
        return tuple(((x + self.origin[0]) * self._scale, -(y + self.origin[1]) * self._scale) for x, y in points)

    def moveTo(self, point: Point) -> None:
        self.contours.append([self._in_ems(point)])

    def lineTo(self, *points: Point) -> None:
        self.contours[-1].append(self._in_ems(*points))

    curveTo = lineTo

    def qCurveTo(self, *points: Point) -> None:
        """Record a quadratic curve as the equal cubic one."""
        start = self.contours[-1][-1][-1]
        (x, y), end = self._in_ems(*points)
        first, second = (((end_x + 2 * x) / 3, (end_y + 2 * y) / 3) for end_x, end_y in (start, end))
        self.contours[-1].append((first, second, end))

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
    pen = _Recorder(1 / chosen.face.upem)
    for glyph, x, y in glyphs:
        pen.origin = x, y
        chosen.draw_glyph_with_pen(glyph, pen)
    if not pen.contours:
        return Outline([])
    segments = chain.from_iterable(pen.contours)
    xs, ys = zip(*chain.from_iterable(segments), strict=True)
    return Outline(pen.contours, min(xs), max(xs) - min(xs), min(ys), max(ys))
