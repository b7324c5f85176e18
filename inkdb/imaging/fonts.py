"""Finds a font for a text, and draws the text with its script's shaping.

Chinese characters have regional forms, which fonts' names abbreviate: JP (Japan), KR (Korea), SC (simplified), TC
(traditional) and HK (Hong Kong).
"""

import io
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import uharfbuzz as hb
from PIL import ImageFont

from inkdb.errors import InputError
from inkdb.imaging.directions import visual_runs
from inkdb.records import Pixels

FOLDERS_VARIABLE = "INKDB_FONTS"
_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc")
_STYLES = ("bold", "italic", "oblique", "light", "thin", "black", "condensed", "mono", "display", "symbol", "math")
_CODE_PAGES = {"JP": 17, "SC": 18, "KR": 19, "TC": 20, "HK": 20}  # bits in a font's OS/2 table
_CODE_PAGE_BYTES = slice(78, 82)
_NOT_TEXT = ("lastresort", "emoji", "dingbat", "wingding", "webding", "d050000l")  # these draw other things for letters


def font_folders() -> tuple[Path, ...]:
    """Return the folders to search for fonts: those in `INKDB_FONTS` if it is set, else the system's and the user's."""
    if FOLDERS_VARIABLE in os.environ:
        return tuple(Path(folder) for folder in os.environ[FOLDERS_VARIABLE].split(os.pathsep) if folder)
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32":
        personal = Path(os.environ.get("LOCALAPPDATA", home / "AppData/Local"), "Microsoft/Windows/Fonts")
        return Path(os.environ.get("WINDIR", "C:/Windows"), "Fonts"), personal
    if sys.platform == "darwin":
        return Path("/System/Library/Fonts"), Path("/Library/Fonts"), home / "Library/Fonts"
    shared = (os.environ.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share").split(":")
    personal = os.environ.get("XDG_DATA_HOME") or home / ".local/share"
    return *(Path(folder, "fonts") for folder in (*shared, personal)), home / ".fonts"


def _rank(path: Path) -> tuple[bool, bool, bool, int, str]:
    """Return a key that sorts the preferred font files first.

    Plain, upright faces without serifs look most like handwriting.
    """
    name = path.stem.lower()
    is_styled = any(style in name for style in _STYLES)
    return is_styled, "sans" not in name, "noto" not in name, len(name), str(path)


@cache
def _files(folders: tuple[Path, ...]) -> list[Path]:
    """Return the font files in and below the folders, the preferred first, without those that draw no text."""
    paths: list[Path] = []
    for folder in folders:
        for parent, _, names in os.walk(folder):
            paths += [Path(parent, name) for name in names]
    return sorted(filter(_is_text_font, paths), key=_rank)


def _is_text_font(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not any(word in path.stem.lower() for word in _NOT_TEXT)


@cache
def _faces(path: Path | None) -> tuple[Any, ...]:
    """Return the HarfBuzz fonts in a file.

    Empty for a file that is no font, and several for a collection. No path means Pillow's own small Latin font.
    """
    try:
        if path is None:
            # That font's `path` is a file in memory.
            font_file = getattr(ImageFont.load_default(size=10), "path", io.BytesIO())
            blob = hb.Blob(font_file.getvalue())
        else:
            blob = hb.Blob.from_file_path(path)
    except (hb.HarfBuzzError, UnicodeError):
        return ()
    faces = (hb.Face(blob, index) for index in range(hb.Face(blob).count))
    return tuple(hb.Font(face) for face in faces if face.glyph_count)


def check_font(path: str) -> None:
    """Raise `InputError` unless the path is a font file that can be read."""
    if not os.path.isfile(path) or not _faces(Path(path).resolve()):
        raise InputError(f"{path}: is not a font that can be read. Give a TrueType or OpenType file.")


def has_letters(path: Path, text: str) -> bool:
    """True if the font file has a glyph for every code point of the text."""
    fonts = _faces(path)
    return bool(fonts) and all(fonts[0].get_nominal_glyph(ord(letter)) for letter in text)


def _han_forms(language: str | None) -> str | None:
    """Which of the forms of Chinese characters a language uses, as fonts' names abbreviate it."""
    main, *rest = (language or "").lower().split("-")
    if main in ("zh", "yue"):
        if main == "yue" or {"hk", "mo"}.intersection(rest):
            return "HK"
        return "TC" if {"hant", "tw"}.intersection(rest) else "SC"
    return {"ja": "JP", "ko": "KR"}.get(main)


def _is_made_for(font: Any, forms: str) -> bool:
    """Whether a font has the `forms` of Chinese characters, such as `JP`.

    Its name decides, or else the one East Asian code page that it declares.
    """
    words = (font.face.get_name(hb.OTNameIdPredefined.FONT_FAMILY) or "").split()
    if _CODE_PAGES.keys() & words:
        return forms in words
    declared = int.from_bytes(font.face.reference_table("OS/2").data[_CODE_PAGE_BYTES])
    east_asian_bits = {bit for bit in _CODE_PAGES.values() if declared >> bit & 1}
    return east_asian_bits == {_CODE_PAGES[forms]}


def _fonts(first: str | None, folders: tuple[Path, ...], language: str | None) -> Iterator[Any]:
    """Yield fonts in the order of choice: those in the user's file `first`, then the installed ones.

    In each of the two groups, fonts with the language's forms of Chinese characters come first, and again later.
    """
    forms = _han_forms(language)
    given = [Path(first).resolve()] if first else []
    installed = [*_files(folders), None]  # None is Pillow's own font
    for paths in (given, installed):
        if forms:
            yield from (font for font in _fonts_in(paths) if _is_made_for(font, forms))
        yield from _fonts_in(paths)


def _fonts_in(paths: Iterable[Path | None]) -> Iterator[Any]:
    for path in paths:
        yield from _faces(path)


class Placed(NamedTuple):
    """A glyph of a font, and where it goes, in the font's units."""

    glyph: int
    x: int
    y: int


def _shaped(font: Any, text: str, language: str | None, circles: bool) -> list[Placed]:
    """Return the text's glyphs in a font, placed from left to right. HarfBuzz shapes one direction at a time.

    With `circles`, a lone vowel sign gets its dotted circle.
    """
    placed = []
    x = 0
    for run in visual_runs(text):
        buffer = hb.Buffer()
        buffer.add_str(run.text)
        buffer.direction = "rtl" if run.rtl else "ltr"
        if language and _han_forms(language):  # some fonts lack required ligatures under other languages
            buffer.language = language
        buffer.guess_segment_properties()
        # HarfBuzz adds a circle to a leading sign only if it is told that this is the beginning of the text (BOT).
        buffer.flags = hb.BufferFlags.BOT if circles else hb.BufferFlags.DO_NOT_INSERT_DOTTED_CIRCLE
        hb.shape(font, buffer)
        for glyph, place in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True):
            placed.append(Placed(glyph.codepoint, x + place.x_offset, place.y_offset))
            x += place.x_advance
    return placed


@lru_cache(1 << 14)
def _font_for(text: str, first: str | None, folders: tuple[Path, ...], language: str | None) -> Any:
    """Return the first of `_fonts` that has every glyph of the text, or None.

    `first` is a font file to try before those in `folders`, and `language` chooses the forms of Chinese characters.
    """
    letters = [ord(letter) for letter in text if letter.isalnum()]
    for font in _fonts(first, folders, language):
        if not all(map(font.get_nominal_glyph, letters)):  # a quick test, before the slower shaping
            continue
        if all(placed.glyph for placed in _shaped(font, text, language, circles=False)):  # glyph 0 is a missing one
            return font
    return None


def can_draw(text: str, font: str | None = None) -> bool:
    """Whether one font has all of the text. The file `font` is tried before the installed ones."""
    return not text or _font_for(text, font, font_folders(), language=None) is not None


def shaped_text(
    text: str, font: str | None, *, circles: bool, language: str | None = None
) -> tuple[Any, list[Placed]] | None:
    """Return a HarfBuzz font that has all of the text, and the text's placed glyphs. None if no one font has it all.

    The file `font` is tried first. With `circles`, a lone vowel sign gets its dotted circle. `language` is a code such
    as `ja`, which chooses the forms of Chinese characters.
    """
    if not text or (chosen := _font_for(text, font, font_folders(), language)) is None:
        return None
    return chosen, _shaped(chosen, text, language, circles)


def draw_text(text: str, size: int, font: str | None = None, *, circles: bool = False) -> tuple[Pixels, int] | None:
    """Draw a text light on black, and return the picture and the row of its baseline.

    Returns None if no one font has all of the text, or if it is blank.

    `size` is the em in pixels, and `font` is tried first. With `circles`, a lone vowel sign gets its dotted circle.
    """
    if (shaped := shaped_text(text, font, circles=circles)) is None:
        return None
    chosen, glyphs = shaped
    raster = hb.RasterDraw()
    scale = size / chosen.face.upem
    for glyph, x, y in glyphs:
        raster.transform = (scale, 0, 0, scale, x * scale, y * scale)
        raster.draw_glyph(chosen, glyph)
    image = raster.render()
    if image is None:
        return None
    extents = image.extents
    if not extents.width or not extents.height:
        return None
    rows = np.frombuffer(image.buffer, np.uint8).reshape(extents.height, extents.stride)
    top_down = rows[::-1, : extents.width]  # HarfBuzz's rows go upwards, and are padded to its stride
    baseline = extents.y_origin + extents.height
    return np.ascontiguousarray(top_down), baseline
