"""Writes labels on pictures, in a font that has their script where the system offers one."""

from functools import lru_cache
from itertools import groupby

from PIL import Image, ImageDraw

from inkdb.imaging.fonts import can_draw, draw_text

Colour = tuple[int, int, int]
_Drawn = tuple[Image.Image, int]


@lru_cache(2048)
def _runs(text: str, size: int, font: str | None) -> list[_Drawn]:
    """The text in as few fonts as can draw it. With no font for a letter, its code point stands in."""
    runs = [text] if can_draw(text, font) else ["".join(run) for _, run in groupby(text, str.isascii)]
    spelt = (run if can_draw(run, font) else " ".join(f"{ord(letter):04X}" for letter in run) for run in runs)
    drawn = (draw_text(run, size, font, circles=True) for run in spelt)
    return [(Image.fromarray(pixels), baseline) for pixels, baseline in filter(None, drawn)]


def write(
    canvas: ImageDraw.ImageDraw,
    at: tuple[float, float],
    text: str,
    *,
    size: int,
    colour: Colour,
    room: float,
    font: str | None = None,
) -> None:
    """Write at most `room` pixels of text."""
    text, gap = text[:200], size // 6
    while len(text) > 3 and sum(mask.width + gap for mask, _ in _runs(text, size, font)) > room + gap:
        text = text.removesuffix("..")[:-1] + ".."
    x, y = map(round, at)
    for mask, baseline in _runs(text, size, font):
        canvas.bitmap((x, y + size - baseline), mask, colour)
        x += mask.width + gap
