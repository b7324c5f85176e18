"""Draws review.png: the review screen on the demo's mistakes. Run it from the repository's root: python docs/review.py

It needs the font DejaVu Sans Mono.
"""

import asyncio
import contextlib
import tempfile
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

import inkdb
from inkdb.terminal.screen import ReviewApp

COLUMNS, LINES, WIDE, HIGH, MARGIN = 90, 26, 10, 20, 12
PAPER, INK, FAINT = "#fcfcfa", "#1c1c1c", "#77777a"
COLOURS = {"blue": "#1f5fd0", "magenta": "#a626a4", "green": "#2a7d2e", "red": "#c62828"}
DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


async def screen_lines(corpus: inkdb.Corpus) -> list:
    app = ReviewApp(inkdb.Review(corpus, run="tablet"))
    async with app.run_test(size=(COLUMNS, LINES)) as pilot:
        app.counting.join()
        await pilot.press("1")
        return app.canvas.lines


def draw_cell(canvas: ImageDraw.ImageDraw, x: int, y: int, letter: str, style: list[str]) -> None:
    colour = next((COLOURS[word] for word in style if word in COLOURS), FAINT if "dim" in style else INK)
    if "reverse" in style:
        canvas.rectangle((x, y, x + WIDE, y + HIGH - 1), colour)
        colour = PAPER
    if 0x2800 <= ord(letter) <= 0x28FF:
        for bit, (across, down) in enumerate(DOTS):
            if ord(letter) >> bit & 1:
                canvas.ellipse((x + 5 * across + 1, y + 5 * down + 1, x + 5 * across + 4, y + 5 * down + 4), colour)
    else:
        font = ImageFont.truetype(f"DejaVuSansMono{'-Bold' * ('bold' in style)}.ttf", 16)
        canvas.text((x, y), letter, colour, font)


target = Path("docs/review.png").resolve()
with (
    tempfile.TemporaryDirectory() as scratch,
    contextlib.chdir(scratch),
    inkdb.open(inkdb.run_demo().corpus) as corpus,
):
    lines = asyncio.run(screen_lines(corpus))
picture = Image.new("RGB", (COLUMNS * WIDE + 2 * MARGIN, LINES * HIGH + 2 * MARGIN), PAPER)
for row, spans in enumerate(lines):
    for column, (letter, style) in enumerate((letter, style) for text, style in spans for letter in text):
        draw_cell(ImageDraw.Draw(picture), MARGIN + column * WIDE, MARGIN + row * HIGH, letter, style.split())
picture.quantize(64).save(target, optimize=True)
