"""Writes labels on pictures, in a font that has their script where the system offers one."""

import subprocess
from functools import lru_cache

from PIL import ImageDraw, ImageFont

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont
Colour = tuple[int, int, int]


@lru_cache(256)
def _font(block: int, sample: str, size: int) -> Font | None:
    if not block:
        return ImageFont.load_default(size)
    try:
        command = ["fc-list", "--format=%{file}\\n", f":charset={ord(sample):x}"]
        files = subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout.splitlines()
        plain = min(files, key=lambda file: ("Sans" not in file, "Regular" not in file, len(file), file))
        return ImageFont.truetype(plain, size)
    except (OSError, ValueError, subprocess.SubprocessError):
        return None


def write(
    canvas: ImageDraw.ImageDraw, at: tuple[float, float], text: str, size: int, colour: Colour, room: float
) -> None:
    """Write at most `room` pixels of text. With no font for it, code points stand in for the letters."""
    highest = max(text, default=" ")
    font = _font(ord(highest) >> 7, "" if highest.isascii() else highest, size)
    if font is None:
        text = "".join(letter if letter.isascii() else f"{ord(letter):04X} " for letter in text)
        font = _font(0, "", size)
    text = text[:200]
    while len(text) > 3 and canvas.textlength(text, font) > room:
        text = text.removesuffix("..")[:-1] + ".."
    canvas.text(at, text, colour, font)
