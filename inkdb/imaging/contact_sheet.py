"""Many samples on one picture, each above its caption."""

import math
from collections.abc import Iterable, Sequence

from PIL import Image, ImageDraw

from inkdb.imaging.draw import fitted_strokes, picture
from inkdb.imaging.lettering import write
from inkdb.records import Glyph, Ink

MOST_SAMPLES = 10_000
COLUMN_STEP = 10  # full rows have a multiple of this many samples, which makes them easy to count
COLUMNS_PER_ROW = 1.5  # roughly
# In pixels:
TILE = 84
GAP = 8
LINE = 16  # of a caption
FIRST_LINE_SIZE = 14
LATER_LINE_SIZE = 11
INK_MARGIN = 3 * TILE / 50  # what `picture` leaves round ink
START_RADIUS = 2.5

_BLACK = (0, 0, 0)
_GREY = (110, 110, 110)
_PALE_GREY = (220, 220, 220)
_RED = (220, 50, 40)


def contact_sheet(items: Iterable[Ink | Glyph], captions: Sequence[Sequence[str]]) -> Image.Image:
    """Draw the samples in a grid, each above its caption.

    There must be at least one. A caption is a few lines, of which the first stands out. A red dot marks where each
    stroke starts.
    """
    steps = math.ceil(math.sqrt(len(captions) * COLUMNS_PER_ROW) / COLUMN_STEP)
    columns = min(len(captions), steps * COLUMN_STEP)
    cell_width = TILE + GAP
    cell_height = TILE + GAP + LINE * max(map(len, captions))
    rows = math.ceil(len(captions) / columns)
    image = Image.new("RGB", (columns * cell_width + GAP, rows * cell_height + GAP), "white")
    canvas = ImageDraw.Draw(image)
    for index, (data, lines) in enumerate(zip(items, captions, strict=True)):
        row, column = divmod(index, columns)
        left = GAP + column * cell_width
        top = GAP + row * cell_height
        image.paste(Image.fromarray(255 - picture(data, TILE)), (left, top))
        canvas.rectangle((left, top, left + TILE - 1, top + TILE - 1), outline=_PALE_GREY)
        if isinstance(data, Ink):
            for stroke in fitted_strokes(data, TILE, INK_MARGIN):
                x, y = stroke[0]
                canvas.circle((left + x, top + y), START_RADIUS, _RED)
        for number, line in enumerate(lines):
            size = LATER_LINE_SIZE if number else FIRST_LINE_SIZE
            colour = _GREY if number else _BLACK
            write(canvas, (left, top + TILE + number * LINE), line, size=size, colour=colour, room=cell_width - 2)
    return image
