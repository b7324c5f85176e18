"""Draws every class in the fonts that have it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from encoder_training.characters import PLAIN_LATIN, Character
from encoder_training.skeletons import Skeleton, skeleton_of
from inkdb.imaging.fonts import draw_text, has_letters
from inkdb.imaging.normalize import normalize
from inkdb.records import Pixels

FONT_LIST = Path(__file__).with_name("fonts.txt")
EM = 72  # pixels
MOST_FONTS = 10  # for each class. Plain Latin letters and digits are drawn in all


@dataclass(frozen=True, eq=False)
class Drawing:
    """One class in one font: its 50×50 picture as printed, and its strokes."""

    character: Character
    printed: Pixels
    skeleton: Skeleton


def font_files(folder: Path) -> list[Path]:
    """The listed fonts, in a folder that has each package unpacked under its own name."""
    files: list[Path] = []
    for line in FONT_LIST.read_text().splitlines():
        if line.startswith("#"):
            continue
        package, *patterns = line.split()
        for pattern in patterns:
            found = [path for path in (folder / package).rglob(pattern) if path.suffix in (".ttf", ".otf", ".ttc")]
            if not found:
                raise SystemExit(f"{folder / package} has no font named {pattern}. See docs/encoder.md.")
            files += {path.stem: path for path in sorted(found) if path.is_file()}.values()
    return files


def draw_all(characters: Sequence[Character], fonts: Sequence[Path], random: np.random.Generator) -> list[Drawing]:
    """A picture that an earlier class has already, such as Greek Α after Latin A, is left out."""
    drawings = []
    seen = set()
    for character in characters:
        usable = [str(font) for font in fonts if has_letters(font, character.text)]
        if character.text not in PLAIN_LATIN:
            usable = random.permutation(usable)[:MOST_FONTS].tolist()
        for font in usable:
            if (drawn := draw_text(character.text, EM, font)) is None or not drawn[0].any():
                continue
            printed = normalize(_cropped(drawn[0]))
            if printed.tobytes() not in seen and (skeleton := skeleton_of(drawn[0])):
                drawings.append(Drawing(character, printed, skeleton))
                seen.add(printed.tobytes())
    return drawings


def _cropped(ink: Pixels) -> Pixels:
    rows, columns = np.nonzero(ink)
    return ink[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
