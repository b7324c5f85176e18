"""Many samples on one picture, each above its caption."""

import math
from collections.abc import Iterable, Sequence

from PIL import Image, ImageDraw

from inkdb.imaging.draw import fitted_strokes, picture
from inkdb.imaging.lettering import write
from inkdb.records import Glyph, Ink

MOST_SAMPLES = 10_000
TILE, GAP, LINE = 84, 8, 16  # pixels
_BLACK, _GREY, _RULE, _START = (0, 0, 0), (110, 110, 110), (220, 220, 220), (220, 50, 40)


def contact_sheet(items: Iterable[Ink | Glyph], captions: Sequence[Sequence[str]]) -> Image.Image:
    """Draw the samples in a grid, each above its caption.

    A caption is a few lines, of which the first stands out. A red dot marks where each stroke starts.
    """
    columns = min(len(captions), max(10, math.ceil(math.sqrt(len(captions) * 1.5) / 10) * 10))
    width, height = TILE + GAP, TILE + GAP + LINE * max(map(len, captions))
    image = Image.new("RGB", (columns * width + GAP, math.ceil(len(captions) / columns) * height + GAP), "white")
    canvas = ImageDraw.Draw(image)
    for index, (data, lines) in enumerate(zip(items, captions, strict=True)):
        left, top = GAP + index % columns * width, GAP + index // columns * height
        image.paste(Image.fromarray(255 - picture(data, TILE)), (left, top))
        canvas.rectangle((left, top, left + TILE - 1, top + TILE - 1), outline=_RULE)
        for stroke in fitted_strokes(data, TILE, 3 * TILE / 50) if isinstance(data, Ink) else ():
            canvas.circle((left + stroke[0, 0], top + stroke[0, 1]), 2.5, _START)
        for number, line in enumerate(lines):
            size, colour = (11, _GREY) if number else (14, _BLACK)
            write(canvas, (left, top + TILE + number * LINE), line, size=size, colour=colour, room=TILE + GAP - 2)
    return image
