"""Writes labels on pictures, in a font that has their script where the system offers one."""

from functools import lru_cache
from itertools import groupby

from PIL import Image, ImageDraw

from inkdb.imaging.fonts import can_draw, draw_text

Colour = tuple[int, int, int]
_Drawn = tuple[Image.Image, int]  # a mask, and the row of its baseline
LONGEST = 200  # characters
SHORTEST = 3  # characters: a letter and two dots


@lru_cache(2048)
def _runs(text: str, size: int, font: str | None) -> list[_Drawn]:
    """Draw the text as one run if a single font has all of it, and else as alternate runs of ASCII and other letters.

    A run that no font has is shown as its code points, such as `0B95`.
    """
    runs = [text] if can_draw(text, font) else ["".join(run) for _, run in groupby(text, str.isascii)]
    masks = []
    for run in runs:
        spelt = run if can_draw(run, font) else " ".join(f"{ord(letter):04X}" for letter in run)
        if drawn := draw_text(spelt, size, font, circles=True):
            pixels, baseline = drawn
            masks.append((Image.fromarray(pixels), baseline))
    return masks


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
    """Write text with its top left corner `at`. What is wider than `room` pixels is cut short with two dots.

    `size` is the em in pixels, and `font` is a font file to try before the installed ones.
    """
    text = text[:LONGEST]
    gap = size // 6  # between runs

    def is_too_wide(shown: str) -> bool:
        width_with_gaps = sum(mask.width + gap for mask, _ in _runs(shown, size, font))
        return width_with_gaps > room + gap  # the gap after the last run needs no room

    while len(text) > SHORTEST and is_too_wide(text):
        text = text.removesuffix("..")[:-1] + ".."
    x, y = map(round, at)
    for mask, baseline in _runs(text, size, font):
        canvas.bitmap((x, y + size - baseline), mask, colour)
        x += mask.width + gap
