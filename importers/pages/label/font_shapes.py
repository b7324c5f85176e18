"""What a layout's labels look like in a font. Looks judge pages and rows, and embeddings single characters."""

import math
import string
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inkdb.imaging.encoder import EMBEDDING_SIZE, encode
from inkdb.imaging.fonts import draw_text
from inkdb.imaging.gradients import unit_rows
from inkdb.imaging.normalize import normalize
from inkdb.records import Floats, Glyph
from inkdb.text.names import some

from ..layout import Layout
from ..pieces import Cut, Piece
from .appearance import Odds, describe, looks_of
from .damage import Anatomy

NO_FONT = "none"
EM = 64  # pixels
USUAL = 0.35  # the likeness of handwriting to its label, for all but cursive hands
CHANCE = 0.13  # a page that is no more alike than this has other characters
ENOUGH_LABELS = 16
OTHER_CASE = 0.06  # how much more alike the other case must be
TEMPER = 0.8  # a writer's characters are not independent evidence
ODDS = -2.5, 3.0  # the limits for one character
READ_SHARE, MOST_REPEATS = 0.45, 8  # of the labels; and the samples of each that are encoded
UNICODE_BLOCK = 128  # code points
LATIN = 0.58  # the likeness to the nearest Latin letter or digit, from which writing is taken to be in that script


@dataclass(frozen=True)
class FontLikeness:
    """The mean cosine of a page's characters with their labels, its deviation with any label, and how many labels."""

    mean: float
    deviation: float
    labels: int

    def above(self, level: float) -> float:
        """By how many standard errors the mean is above a level."""
        return (self.mean - level) * math.sqrt(self.labels) / self.deviation

    @property
    def is_doubtful(self) -> bool:
        """For a page that it does not confirm: whether there were labels enough that it should have."""
        return self.is_unlike or self.labels >= ENOUGH_LABELS

    @property
    def is_unlike(self) -> bool:
        return self.mean < CHANCE and self.above(USUAL) < -2


@dataclass(frozen=True, eq=False)
class Templates:
    """The glyph encoder's embedding of each label in a font. A row is NaN where the label cannot be drawn."""

    labels: list[str]
    embeddings: Floats

    def likeness(self, embeddings: Floats) -> Floats:
        """A row for each of the embeddings, and a column for each label."""
        return embeddings @ self.embeddings.T


def _others_of_its_script(text: str) -> list[str]:
    """The other letters and digits of a single character's block of Unicode."""
    if len(text) != 1:
        return []
    first = ord(text) - ord(text) % UNICODE_BLOCK
    return [other for other in map(chr, range(first, first + UNICODE_BLOCK)) if other.isalnum() and other != text]


def _has_shape(label: str) -> bool:
    """`c001` and `kha` name a character, and do not show it."""
    return len(label) == 1 or (len(label) <= 12 and not any(letter in string.ascii_letters for letter in label))


def _drawn(texts: Sequence[str], font: str | None) -> tuple[list[int], Floats]:
    """Which of the texts can be drawn, and their looks about their own mean."""
    pictures = {
        i: drawn[0] for i, text in enumerate(texts) if _has_shape(text) and (drawn := draw_text(text, EM, font))
    }
    if len(pictures) < 2:
        return [], np.zeros((0, 0))
    usual = float(np.median([max(picture.shape) for picture in pictures.values()]))
    pieces = [Piece(Glyph(normalize(own), own), (0, 0, 0, 0), max(own.shape) / usual) for own in pictures.values()]
    describe(pieces)
    looks = looks_of(pieces)
    return list(pictures), unit_rows(looks - looks.mean(axis=0))


class FontShapes:
    """`spelt` gives the class that a layout's label stands for."""

    def __init__(self, layout: Layout, font: str | None, spelt: Callable[[str], str]) -> None:
        self.layout, self._font = layout, font
        self._texts = [spelt(label) for label in layout.labels]

    @cached_property
    def _templates(self) -> tuple[list[int], Floats]:
        return _drawn([] if self._font == NO_FONT else self._texts, self._font)

    @cached_property
    def templates(self) -> Templates:
        """Those of the layout's labels. A single label is followed by the rest of its script, to be compared with."""
        others = _others_of_its_script(self._texts[0]) if len(self._texts) == 1 else []
        embeddings = np.full((len(self._texts) + len(others), EMBEDDING_SIZE), np.nan, np.float32)
        texts = enumerate([*self._texts, *others] if self._font != NO_FONT else ())
        drawn = {row: own[0] for row, text in texts if _has_shape(text) and (own := draw_text(text, EM, self._font))}
        if drawn:
            embeddings[list(drawn)] = encode(np.stack(list(map(normalize, drawn.values())))).embeddings
        return Templates([*self.layout.labels, *others], embeddings)

    def is_read_by_encoder(self, cuts: Sequence[Cut]) -> bool:
        """Whether the glyph encoder takes far more of the labels for themselves than chance would.

        It sees through a cursive hand, which looks take for other characters.
        """
        by_label = defaultdict(list)
        for cut in cuts:
            if cut.label in self.layout.numbers:
                by_label[self.layout.numbers[cut.label]].append(cut.piece.glyph.image)
        read = []
        for number, images in by_label.items():
            likeness = self.templates.likeness(encode(np.stack(images[:MOST_REPEATS])).embeddings).mean(axis=0)
            if not np.isnan(likeness[number]):
                read.append(np.nanargmax(likeness) == number)
        return len(read) >= ENOUGH_LABELS and bool(np.mean(read) >= READ_SHARE)

    @cached_property
    def anatomy(self) -> dict[str, Anatomy]:
        shown = zip(self.layout.labels, self._texts, strict=True) if self._font != NO_FONT else ()
        drawn = {label: draw_text(text, EM, self._font) for label, text in shown if _has_shape(text)}
        return {label: Anatomy.of(own[0], label) for label, own in drawn.items() if own}

    @property
    def usable(self) -> bool:
        return bool(self._templates[0])

    @property
    def draws_most(self) -> bool:
        return len(self._templates[0]) >= len(self._texts) / 2

    @property
    def may_be_names(self) -> bool:
        """Latin letters and digits often stand for the characters of another script."""
        return all(self._texts[number].isascii() for number in self._templates[0])

    @property
    def lack(self) -> str | None:
        """Why the shapes cannot be checked, and what would help."""
        if self._font == NO_FONT or not self.layout.is_varied or self.draws_most:
            return None
        if missing := [text for text in self._texts if _has_shape(text) and not draw_text(text, EM, self._font)]:
            return f"no font here draws {some(missing, 3)} (install one, or give --font)"
        return f"labels such as {some(self._texts, 2)} have no shape (--label-map can give their characters)"

    def _cosines(self, pieces: Sequence[Piece], centre: Floats) -> Floats:
        known, templates = self._templates
        cosines = np.full((len(pieces), len(self._texts)), np.nan, np.float32)
        cosines[:, known] = unit_rows(looks_of(pieces) - centre) @ templates.T
        return cosines

    def likeness(self, cuts: Sequence[Cut]) -> FontLikeness | None:
        numbers = self.layout.numbers
        known = {self.layout.labels[number] for number in self._templates[0]}
        if not (cuts := [cut for cut in cuts if cut.label in known]):
            return None
        pieces, own = [cut.piece for cut in cuts], np.array([numbers[cut.label or ""] for cut in cuts])
        cosines, counts = self._cosines(pieces, looks_of(pieces).mean(axis=0)), np.bincount(own)
        means = np.bincount(own, cosines[np.arange(len(own)), own])[counts > 0] / counts[counts > 0]
        return FontLikeness(float(means.mean()), max(float(np.nanstd(cosines)), 0.15), len(means))

    def odds(self, cuts: Sequence[Cut], likeness: FontLikeness | None = None) -> Odds:
        """Log odds for a page with these cuts, on the scale of its own likeness if that is known."""
        centre = looks_of([cut.piece for cut in cuts]).mean(axis=0)
        level, deviation = (max(likeness.mean, USUAL), likeness.deviation) if likeness else (USUAL, 0.25)
        gain = TEMPER * level / max(deviation, 0.2) ** 2
        return lambda pieces: np.nan_to_num(np.clip((self._cosines(pieces, centre) - level / 2) * gain, *ODDS))

    def nearest(self, pieces: Sequence[Piece]) -> float:
        """How much the pieces look like any labels at all."""
        return float(np.nanmax(self._cosines(pieces, looks_of(pieces).mean(axis=0)), axis=1).mean())

    @cached_property
    def _other_case(self) -> "FontShapes":
        return FontShapes(self.layout, self._font, lambda label: self._texts[self.layout.numbers[label]].swapcase())

    def prefers_other_case(self, cuts: Sequence[Cut]) -> bool:
        """Small letters are enough like their capitals to pass for them."""
        if sum(text != text.swapcase() for text in self._texts) < 8 or not self._other_case.usable:
            return False
        ours, theirs = self.likeness(cuts), self._other_case.likeness(cuts)
        return bool(ours and theirs and theirs.labels >= 8 and theirs.mean > max(ours.mean + OTHER_CASE, USUAL))

    def looks_latin(self, pieces: Sequence[Piece]) -> bool:
        looks, templates = looks_of(pieces), _drawn(string.ascii_letters + string.digits, self._font)[1]
        return bool(np.median((unit_rows(looks - looks.mean(axis=0)) @ templates.T).max(axis=1)) >= LATIN)
