"""Draws a page with its boxes and labels, to check a cut at a glance."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageChops, ImageDraw

from inkdb.errors import InputError
from inkdb.imaging.lettering import write
from inkdb.records import Box, Found, Pixels
from inkdb.text.names import printable

SUFFIX = ".overlay.png"
LONGEST, SHORTEST = 2600, 1100  # pixels on the longer side
ACCEPTED = (0, 130, 60)  # green
HELD = (225, 30, 30)  # red
UNUSED = (255, 150, 0)  # orange
PALE_BLACK = 70  # the grey level that black is drawn in, so that the boxes stand out
LETTER_SHARE = 0.45  # the size of the labels, of the usual box's height
SMALLEST_LETTERS, LARGEST_LETTERS = 11, 40  # pixels


class Overlays:
    """Names the pictures of one import, so that pages of one name in two folders do not share a file."""

    def __init__(self, folder: str, font: str | None) -> None:
        self._folder = Path(folder)
        self._font = font
        self._used: set[str] = set()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the overlays ({error.strerror}). Name a folder.") from error

    def save(self, path: str, page: int | None, grey: Pixels, samples: Sequence[Found], unused: Sequence[Box]) -> None:
        """Draw a page of the scan at `path`, and write it into the folder under a name that this import has not used.

        `page` is None for a file of one page. `unused` are the boxes of the ink that went into no sample.
        """
        stem = Path(path).stem + ("" if page is None else f"-page-{page}")
        name = stem
        copies = 1
        while name.casefold() in self._used:
            copies += 1
            name = f"{stem}-{copies}"
        self._used.add(name.casefold())
        target = self._folder / (name + SUFFIX)
        try:
            draw_overlay(grey, samples, unused, self._font).save(target, compress_level=3)
        except OSError as error:
            raise InputError(f"its overlay {target} cannot be written ({error.strerror}).") from error


def draw_overlay(
    grey: Pixels, samples: Sequence[Found], unused: Sequence[Box] = (), font: str | None = None
) -> Image.Image:
    """Return the page with a box and a label drawn at each sample.

    Accepted characters are green. Held ones are red, with a thicker box and a ? after the best guess. The `unused`
    boxes, of ink that went into no sample, are on orange. `grey` is the page at the size that the boxes refer to, and
    `font` is the font for the labels, if the user gave one.
    """
    longer_side = max(grey.shape)
    zoom = min(max(longer_side, SHORTEST), LONGEST) / longer_side
    size = max(1, round(grey.shape[1] * zoom)), max(1, round(grey.shape[0] * zoom))
    resized = Image.fromarray(grey).resize(size, Image.Resampling.BILINEAR)
    picture = resized.point(lambda level: PALE_BLACK + level * (255 - PALE_BLACK) // 255).convert("RGB")
    marker = Image.new("RGB", size, "white")
    for box in unused:
        x, y, width, height = _zoomed(box, zoom)
        ImageDraw.Draw(marker).rectangle((x - 2, y - 2, x + width + 1, y + height + 1), UNUSED)
    picture = ImageChops.multiply(picture, marker)  # like a highlighter, so that the ink shows through
    canvas = ImageDraw.Draw(picture)
    boxes = [(found, _zoomed(found.place.box, zoom)) for found in samples if found.place]
    usual_height = statistics.median([height for _, (_, _, _, height) in boxes] or [0])
    letters = min(LARGEST_LETTERS, max(SMALLEST_LETTERS, round(LETTER_SHARE * usual_height)))
    for found, (x, y, width, height) in boxes:
        colour = HELD if found.held else ACCEPTED
        canvas.rectangle((x - 2, y - 2, x + width + 1, y + height + 1), outline=colour, width=3 if found.held else 1)
        text = printable(found.label or "") + ("?" if found.held else "")
        write(canvas, (x + width + 4, y - 4), text, size=letters, colour=colour, room=4 * letters, font=font)
    return picture


def _zoomed(box: Box, zoom: float) -> list[float]:
    return [side * zoom for side in box]
