"""Real pictures in a terminal, by kitty's protocol or as sixel. All those of a frame are sent as one."""

import base64
import os
import re
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import cv2
import numpy as np
from rich.cells import cell_len

from inkdb.imaging.draw import picture
from inkdb.records import Glyph, Ink, Pixels
from inkdb.terminal.views.lines import Line
from inkdb.terminal.views.pictures import Drawing, PicturePlaceholder

USUAL_CELL = 8, 16  # pixels, where the terminal does not say
CHUNK = 4096  # characters that kitty takes at once
KITTY_CLEAR = "\x1b_Ga=d,d=A,q=2\x1b\\"  # deletes every picture on the screen
NO_COLOUR = (0, 0, 0)  # it is never drawn
# Four shades each, from paper to ink: greys for a sample, and pale reds for one that is set apart.
GREYS = ((255, 255, 255), (175, 175, 175), (90, 90, 90), (0, 0, 0))
REDS = ((240, 205, 205), (230, 175, 175), (220, 145, 145), (210, 115, 115))
PALETTE = np.array([NO_COLOUR, *GREYS, *REDS], np.uint8)
FIRST_GREY = 1
FIRST_RED = FIRST_GREY + len(GREYS)
LEVELS_A_SHADE = 256 // len(GREYS)
BAND = 6  # rows of pixels in a sixel, which is one character
EMPTY_SIXEL = ord("?")  # each pixel that is set adds its bit to this code
SAVE_CURSOR = "\x1b7"
RESTORE_CURSOR = "\x1b8"
CURSOR_HOME = "\x1b[H"
VTE_WITH_SEXTANTS = 6200  # the first version of GNOME's terminal library that is taken to draw them
_LONG_RUN = re.compile(rb"(.)\1{7,}")  # 8 or more of one sixel, which are sent with a count: ~~~~~~~~ as !8~
# Terminals that draw sextants, the block characters of 2 by 3 squares, as TERM or TERM_PROGRAM names them.
_HAS_SEXTANTS = re.compile("kitty|foot|ghostty|wezterm|alacritty|contour", re.IGNORECASE)


class _PictureStrip(NamedTuple):
    """One line of a picture, at its place on the screen in pixels."""

    top: int
    left: int
    placeholder: PicturePlaceholder
    is_apart: bool  # it is drawn in the reds


def drawing_for(asked: str) -> tuple[Drawing, str | None]:
    """Choose how to draw samples in this terminal. Returns the way, and a warning if `asked` cannot be used.

    `asked` is the value of `--pictures`. It goes by the environment alone, and sends nothing to the terminal.
    """
    names = os.environ.get("TERM", "") + os.environ.get("TERM_PROGRAM", "")
    vte = os.environ.get("VTE_VERSION", "")
    has_sextants = (
        _HAS_SEXTANTS.search(names)
        or "KITTY_WINDOW_ID" in os.environ
        or (vte.isdigit() and int(vte) >= VTE_WITH_SEXTANTS)
    )
    usual: Drawing = "sextants" if has_sextants else "braille"
    in_tmux_or_screen = "TMUX" in os.environ or "STY" in os.environ
    if asked in ("kitty", "sixel") and in_tmux_or_screen:
        return usual, f"Pictures do not last inside tmux or screen, so these are {usual}."
    known: tuple[Drawing, ...] = ("braille", "sextants", "kitty", "sixel")
    return next((drawing for drawing in known if drawing == asked), usual), None


def cell_size() -> tuple[int, int]:
    """The width and height of the terminal's cells, in pixels."""
    with suppress(ImportError, OSError, ValueError):
        import fcntl
        import termios

        window_size = fcntl.ioctl(sys.__stdin__ or 0, termios.TIOCGWINSZ, bytes(8))
        rows, columns, width, height = struct.unpack("HHHH", window_size)
        if width >= columns > 0 and height >= rows > 0:
            return width // columns, height // rows
    return USUAL_CELL


def _shades(data: Ink | Glyph, width: int, height: int) -> Pixels:
    """Draw a sample in the middle of a (height, width) array of shades, from 0 for paper to 3 for ink."""
    side = min(width, height)
    top = (height - side) // 2
    left = (width - side) // 2
    shades = np.zeros((height, width), np.uint8)
    shades[top : top + side, left : left + side] = picture(data, side) // LEVELS_A_SHADE
    return shades


def frame_of(lines: Sequence[Line], cell: tuple[int, int]) -> Pixels | None:
    """One image of all the pictures in the lines, as places in `PALETTE`. None if they have none.

    It reaches from the top left of the screen to the last picture. `cell` is a cell's width and height in pixels.
    """
    cell_width, cell_height = cell
    strips = []
    for row, spans in enumerate(lines):
        column = 0
        for text, style in spans:
            if isinstance(text, PicturePlaceholder):
                is_apart = "red" in style or "blue" in style  # an excluded or a selected sample
                strips.append(_PictureStrip(row * cell_height, column * cell_width, text, is_apart))
            column += cell_len(text)
    if not strips:
        return None
    right = max(strip.left + len(strip.placeholder) * cell_width for strip in strips)
    frame = np.zeros((strips[-1].top + cell_height, right), np.uint8)
    drawn: dict[tuple[int, int], Pixels] = {}  # whole pictures, by their top left corner
    for top, left, placeholder, is_apart in strips:
        width = len(placeholder) * cell_width
        offset = placeholder.row * cell_height
        corner = top - offset, left
        if corner not in drawn:
            shades = _shades(placeholder.data, width, placeholder.rows * cell_height)
            drawn[corner] = shades + (FIRST_RED if is_apart else FIRST_GREY)
        frame[top : top + cell_height, left : left + width] = drawn[corner][offset : offset + cell_height]
    return frame


def as_kitty(frame: Pixels, cell: tuple[int, int]) -> str:
    """The escape codes that show an image from `frame_of` at the cursor, by kitty's protocol.

    `cell` is the width and height of a terminal's cell, in pixels.
    """
    cell_width, cell_height = cell
    opacity = np.arange(len(PALETTE)).clip(0, 1) * 255  # only `NO_COLOUR` is clear
    colours = np.column_stack([PALETTE[:, ::-1], opacity]).astype(np.uint8)  # in OpenCV's order
    _, png = cv2.imencode(".png", colours[frame])
    text = base64.b64encode(png.tobytes()).decode()
    # Show a PNG over so many columns and rows, without answering or moving the cursor.
    settings = f"a=T,f=100,q=2,C=1,c={frame.shape[1] // cell_width},r={len(frame) // cell_height},"
    chunks = []
    for start in range(0, len(text), CHUNK):
        head = settings if start == 0 else ""
        more_follows = int(start + CHUNK < len(text))
        chunks.append(f"\x1b_G{head}m={more_follows};{text[start : start + CHUNK]}\x1b\\")
    return "".join(chunks)


def as_sixel(frame: Pixels) -> str:
    """The escape codes that show an image from `frame_of` as sixel. What has no colour leaves the text as it is."""
    height, width = frame.shape
    # Begin an image of this size with square pixels and a clear background, and then define its colours.
    parts = [f'\x1bP0;1q"1;1;{width};{height}']
    percentages = (PALETTE.astype(int) * 100 // 255).tolist()
    for number, (red, green, blue) in enumerate(percentages[FIRST_GREY:], FIRST_GREY):
        parts.append(f"#{number};2;{red};{green};{blue}")
    # `bands` is (bands, BAND, width). A band is sent once for each colour in it, as a character for each column, whose
    # bits say which of the column's six pixels have that colour.
    bands = np.pad(frame, ((0, -height % BAND), (0, 0))).reshape(-1, BAND, width)
    bits = (1 << np.arange(BAND, dtype=np.uint8))[:, None]
    for band in bands:
        pixels_by_colour = np.bincount(band.ravel())
        used_colours = np.flatnonzero(pixels_by_colour[FIRST_GREY:]) + FIRST_GREY
        for colour in used_colours:
            codes = ((band == colour) * bits).sum(axis=0, dtype=np.uint8) + np.uint8(EMPTY_SIXEL)
            sixels = codes.tobytes().rstrip(b"?")  # empty sixels at the end need not be sent
            shortened = _LONG_RUN.sub(lambda run: b"!%d%b" % (len(run[0]), run[1]), sixels)
            parts.append(f"#{colour}{shortened.decode()}$")  # $ returns to the start of the band
        parts.append("-")  # on to the next band
    return "".join(parts[:-1]) + "\x1b\\"  # the end of the image takes the place of the last "-"


def escapes(lines: Sequence[Line], drawing: Drawing) -> str:
    """The escape codes that put the lines' pictures on the screen, once their text is there."""
    cell = cell_size()
    clearing = KITTY_CLEAR if drawing == "kitty" else ""
    frame = frame_of(lines, cell)
    if frame is None:
        return clearing
    image = as_kitty(frame, cell) if drawing == "kitty" else as_sixel(frame)
    return f"{clearing}{SAVE_CURSOR}{CURSOR_HOME}{image}{RESTORE_CURSOR}"
