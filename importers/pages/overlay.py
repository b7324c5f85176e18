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
ACCEPTED, HELD, UNUSED = (0, 130, 60), (225, 30, 30), (255, 150, 0)


class Overlays:
    """Names the pictures of one import, so that pages of one name in two folders do not share a file."""

    def __init__(self, folder: str, font: str | None) -> None:
        self._folder, self._font, self._used = Path(folder), font, set[str]()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the overlays ({error.strerror}). Name a folder.") from error

    def save(self, path: str, page: int | None, grey: Pixels, samples: Sequence[Found], unused: Sequence[Box]) -> None:
        stem = Path(path).stem + ("" if page is None else f"-page-{page}")
        name = next(
            n for k in range(1, 1 << 30) if (n := stem + (f"-{k}" if k > 1 else "")).casefold() not in self._used
        )
        self._used.add(name.casefold())
        target = self._folder / (name + SUFFIX)
        try:
            draw_overlay(grey, samples, unused, self._font).save(target, compress_level=3)
        except OSError as error:
            raise InputError(f"its overlay {target} cannot be written ({error.strerror}).") from error


def draw_overlay(
    grey: Pixels, samples: Sequence[Found], unused: Sequence[Box] = (), font: str | None = None
) -> Image.Image:
    """Accepted characters are green. Held ones are red, with a thicker box and a ? after the best guess.

    Ink that went into no sample is on orange.
    """
    zoom = min(max(max(grey.shape), SHORTEST), LONGEST) / max(grey.shape)
    size = max(1, round(grey.shape[1] * zoom)), max(1, round(grey.shape[0] * zoom))
    picture = (
        Image.fromarray(grey)
        .resize(size, Image.Resampling.BILINEAR)
        .point(lambda v: 70 + v * 185 // 255)
        .convert("RGB")
    )
    marker = Image.new("RGB", size, "white")
    for x, y, width, height in ([side * zoom for side in box] for box in unused):
        ImageDraw.Draw(marker).rectangle((x - 2, y - 2, x + width + 1, y + height + 1), UNUSED)
    picture = ImageChops.multiply(picture, marker)
    canvas = ImageDraw.Draw(picture)
    boxes = [(found, [side * zoom for side in found.place.box]) for found in samples if found.place]
    letters = min(40, max(11, round(0.45 * statistics.median([box[3] for _, box in boxes] or [0]))))
    for found, (x, y, width, height) in boxes:
        colour = HELD if found.held else ACCEPTED
        canvas.rectangle((x - 2, y - 2, x + width + 1, y + height + 1), outline=colour, width=3 if found.held else 1)
        text = printable(found.label or "") + ("?" if found.held else "")
        write(canvas, (x + width + 4, y - 4), text, size=letters, colour=colour, room=4 * letters, font=font)
    return picture
