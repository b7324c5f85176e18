"""Finds a font for a text, and draws the text with its script's shaping."""

import io
import os
import sys
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import uharfbuzz as hb
from PIL import ImageFont

from inkdb.errors import InputError
from inkdb.records import Pixels

FOLDERS_VARIABLE = "INKDB_FONTS"
_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc")
_STYLES = ("bold", "italic", "oblique", "light", "thin", "black", "condensed", "mono", "display", "symbol", "math")
_NOT_TEXT = ("lastresort", "emoji", "dingbat", "wingding", "webding", "d050000l")  # these draw other things for letters


def font_folders() -> tuple[Path, ...]:
    if FOLDERS_VARIABLE in os.environ:
        return tuple(Path(folder) for folder in os.environ[FOLDERS_VARIABLE].split(os.pathsep) if folder)
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32":
        own = Path(os.environ.get("LOCALAPPDATA", home / "AppData/Local"), "Microsoft/Windows/Fonts")
        return Path(os.environ.get("WINDIR", "C:/Windows"), "Fonts"), own
    if sys.platform == "darwin":
        return Path("/System/Library/Fonts"), Path("/Library/Fonts"), home / "Library/Fonts"
    shared = (os.environ.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share").split(":")
    own = os.environ.get("XDG_DATA_HOME") or home / ".local/share"
    return *(Path(folder, "fonts") for folder in (*shared, own)), home / ".fonts"


def _rank(path: Path) -> tuple[bool, bool, bool, int, str]:
    """Plain, upright faces without serifs look most like handwriting."""
    name = path.stem.lower()
    return any(style in name for style in _STYLES), "sans" not in name, "noto" not in name, len(name), str(path)


@cache
def _files(folders: tuple[Path, ...]) -> list[Path]:
    found = (Path(at, name) for folder in folders for at, _, names in os.walk(folder) for name in names)
    fonts = (path for path in found if path.suffix.lower() in _SUFFIXES)
    return sorted((path for path in fonts if not any(word in path.stem.lower() for word in _NOT_TEXT)), key=_rank)


@cache
def _opened(path: Path | None) -> Any:
    """None for a file that is no font. No path means Pillow's own small font, which has the Latin letters."""
    try:
        if path is None:
            blob = hb.Blob(getattr(ImageFont.load_default(10), "path", io.BytesIO()).getvalue())
        else:
            blob = hb.Blob.from_file_path(path)
    except (hb.HarfBuzzError, UnicodeError):
        return None
    face = hb.Face(blob)
    return hb.Font(face) if face.glyph_count else None


def check_font(path: str) -> None:
    if not os.path.isfile(path) or _opened(Path(path).resolve()) is None:
        raise InputError(f"{path}: is not a font that can be read. Give a TrueType or OpenType file.")


def _fonts(first: str | None, folders: tuple[Path, ...]) -> Iterator[Any]:
    paths = (*([Path(first).resolve()] if first else []), *_files(folders), None)
    return (font for path in paths if (font := _opened(path)))


def _shaped(font: Any, text: str, circles: bool) -> Any:
    buffer = hb.Buffer()
    buffer.add_str(text)
    buffer.guess_segment_properties()
    buffer.flags = hb.BufferFlags.BOT if circles else hb.BufferFlags.DO_NOT_INSERT_DOTTED_CIRCLE
    hb.shape(font, buffer)
    return buffer


@lru_cache(1 << 14)
def _font_for(text: str, first: str | None, folders: tuple[Path, ...]) -> Any:
    letters = [ord(letter) for letter in text if letter.isalnum()]
    likely = (font for font in _fonts(first, folders) if all(map(font.get_nominal_glyph, letters)))
    return next((font for font in likely if all(g.codepoint for g in _shaped(font, text, False).glyph_infos)), None)


def can_draw(text: str, font: str | None = None) -> bool:
    return _font_for(text, font, font_folders()) is not None


def shaped_text(text: str, font: str | None, *, circles: bool) -> tuple[Any, Any] | None:
    """HarfBuzz's font and its buffer of glyphs. None if no one font has them all."""
    if not text or (chosen := _font_for(text, font, font_folders())) is None:
        return None
    return chosen, _shaped(chosen, text, circles)


def draw_text(text: str, size: int, font: str | None = None, *, circles: bool = False) -> tuple[Pixels, int] | None:
    """The text, ink high, and the row of its baseline. None if no one font has it all, or it is blank.

    `size` is the em in pixels, and `font` is tried first. With `circles`, a lone vowel sign gets its dotted circle.
    """
    if (shaped := shaped_text(text, font, circles=circles)) is None:
        return None
    chosen, buffer = shaped
    raster, scale, x = hb.RasterDraw(), size / chosen.face.upem, 0
    for glyph, place in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True):
        raster.transform = (scale, 0, 0, scale, (x + place.x_offset) * scale, place.y_offset * scale)
        raster.draw_glyph(chosen, glyph.codepoint)
        x += place.x_advance
    image = raster.render()
    if image is None or not (extents := image.extents).width or not extents.height:
        return None
    rows = np.frombuffer(image.buffer, np.uint8).reshape(extents.height, extents.stride)
    return np.ascontiguousarray(rows[::-1, : extents.width]), extents.y_origin + extents.height
