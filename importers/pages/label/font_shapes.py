"""What a layout's labels look like in a font. Looks judge pages and rows, and embeddings single characters.

A look is a quick, coarse vector of a character's shape. An embedding is the glyph encoder's finer one.
"""

import math
import string
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inkdb.imaging.encoder import EMBEDDING_SIZE, encode
from inkdb.imaging.fonts import draw_text
from inkdb.imaging.gradients import unit_rows
from inkdb.imaging.normalize import normalize
from inkdb.records import Floats, Glyph, Pixels
from inkdb.text.names import some

from ..layout import Layout
from ..pieces import Cut, Piece
from .appearance import Odds, describe, looks_of
from .damage import Anatomy

NO_FONT = "none"
EM = 64  # pixels: the size at which labels are drawn
USUAL = 0.35  # the likeness of handwriting to its label, for all but cursive hands
CHANCE = 0.13  # a page that is no more alike than this has other characters
CLEAR_ERRORS = 2  # standard errors by which a page is clearly below `USUAL`
ENOUGH_LABELS = 16  # on a page, for the font to be expected to confirm it
LEAST_CASED = 8  # labels that have another case, for the two cases to be compared
LONGEST_SHAPE = 12  # code points in a label that is drawn
# Standard deviations of the cosines between characters and labels.
LEAST_DEVIATION = 0.15  # in judging a page
LEAST_ODDS_DEVIATION = 0.2  # in giving odds
USUAL_DEVIATION = 0.25  # where the page's is not known
OTHER_CASE = 0.06  # how much more alike the other case must be
TEMPER = 0.8  # a writer's characters are not independent evidence
ODDS = -2.5, 3.0  # the limits for one character
READ_SHARE = 0.45  # of the labels, that the encoder must recognize
MOST_REPEATS = 8  # samples of each label that are encoded for that
UNICODE_BLOCK = 128  # code points
LATIN = 0.58  # the likeness to the nearest Latin letter or digit, from which writing is taken to be in that script


@dataclass(frozen=True)
class FontLikeness:
    """How like the font's labels a page's characters look.

    `mean` is the mean cosine of the characters with their own labels, and `deviation` the standard deviation of their
    cosines with all labels. `labels` is how many different labels were compared.
    """

    mean: float
    deviation: float
    labels: int

    def above(self, level: float) -> float:
        """By how many standard errors the mean is above a level."""
        return (self.mean - level) * math.sqrt(self.labels) / self.deviation

    @property
    def is_doubtful(self) -> bool:
        """Whether the font should have confirmed the page: it has labels enough, or is clearly unlike them."""
        return self.is_unlike or self.labels >= ENOUGH_LABELS

    @property
    def is_unlike(self) -> bool:
        """Whether the page is no more like its labels than chance, and clearly less than handwriting usually is."""
        return self.mean < CHANCE and self.above(USUAL) < -CLEAR_ERRORS


@dataclass(frozen=True, eq=False)
class Templates:
    """The glyph encoder's embedding of each label in a font. A row is NaN where the label cannot be drawn."""

    labels: list[str]
    embeddings: Floats

    def likeness(self, embeddings: Floats) -> Floats:
        """A row for each of the embeddings, and a column for each label."""
        return embeddings @ self.embeddings.T


class _FontLooks(NamedTuple):
    """The indices of the texts that a font draws, and the look of each as a unit vector from their mean."""

    numbers: list[int]
    looks: Floats


def _others_of_its_script(text: str) -> list[str]:
    """The other letters and digits of a single character's block of Unicode."""
    if len(text) != 1:
        return []
    first = ord(text) - ord(text) % UNICODE_BLOCK
    return [other for other in map(chr, range(first, first + UNICODE_BLOCK)) if other.isalnum() and other != text]


def _has_shape(label: str) -> bool:
    """Whether a label shows its character. `c001` and `kha` only name one."""
    return len(label) == 1 or (
        len(label) <= LONGEST_SHAPE and not any(letter in string.ascii_letters for letter in label)
    )


def _pictures(texts: Sequence[str], font: str | None) -> dict[int, Pixels]:
    """The picture of each text that has a shape and can be drawn, by its index."""
    pictures = {}
    for index, text in enumerate(texts):
        if _has_shape(text) and (drawn := draw_text(text, EM, font)):
            pictures[index], _baseline = drawn
    return pictures


def _drawn(texts: Sequence[str], font: str | None) -> _FontLooks:
    """The looks of those texts that can be drawn. It is empty unless at least two can."""
    pictures = _pictures(texts, font)
    if len(pictures) < 2:
        return _FontLooks([], np.zeros((0, 0)))
    usual = float(np.median([max(picture.shape) for picture in pictures.values()]))
    pieces = [
        Piece(Glyph(normalize(picture), picture), box=(0, 0, 0, 0), size=max(picture.shape) / usual)
        for picture in pictures.values()
    ]
    describe(pieces)
    looks = looks_of(pieces)
    return _FontLooks(list(pictures), unit_rows(looks - looks.mean(axis=0)))


class FontShapes:
    """Compares handwriting with a layout's labels as a font draws them.

    `font` is the user's font, None for the installed ones, or `NO_FONT` to compare nothing. `spelt` gives the class
    that a layout's label stands for.
    """

    def __init__(self, layout: Layout, font: str | None, spelt: Callable[[str], str]) -> None:
        self.layout = layout
        self._font = font
        self._texts = [spelt(label) for label in layout.labels]

    @cached_property
    def _font_looks(self) -> _FontLooks:
        return _drawn([] if self._font == NO_FONT else self._texts, self._font)

    @cached_property
    def templates(self) -> Templates:
        """The embeddings of the labels. A single label is followed by the rest of its script, to be compared with."""
        others = _others_of_its_script(self._texts[0]) if len(self._texts) == 1 else []
        embeddings = np.full((len(self._texts) + len(others), EMBEDDING_SIZE), np.nan, np.float32)
        drawn = {} if self._font == NO_FONT else _pictures([*self._texts, *others], self._font)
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
        """The bars and dots of each label that can be drawn."""
        pictures = {} if self._font == NO_FONT else _pictures(self._texts, self._font)
        labels = self.layout.labels
        return {labels[number]: Anatomy.of(picture, labels[number]) for number, picture in pictures.items()}

    @property
    def usable(self) -> bool:
        """Whether enough labels can be drawn to compare anything."""
        return bool(self._font_looks.numbers)

    @property
    def draws_most(self) -> bool:
        """Whether at least half of the labels can be drawn."""
        return len(self._font_looks.numbers) >= len(self._texts) / 2

    @property
    def may_be_names(self) -> bool:
        """Whether all the drawn labels are ASCII, which often stands for the characters of another script."""
        return all(self._texts[number].isascii() for number in self._font_looks.numbers)

    @property
    def lack(self) -> str | None:
        """Why the shapes cannot be checked, and what would help."""
        if self._font == NO_FONT or not self.layout.is_varied or self.draws_most:
            return None
        missing = [text for text in self._texts if _has_shape(text) and not draw_text(text, EM, self._font)]
        if missing:
            return f"no font here draws {some(missing, 3)} (install one, or give --font)"
        return f"labels such as {some(self._texts, 2)} have no shape (--label-map can give their characters)"

    def _cosines(self, pieces: Sequence[Piece], centre: Floats) -> Floats:
        """The cosine of each piece's look, less `centre`, with each label's. NaN for a label that is not drawn."""
        known, templates = self._font_looks
        cosines = np.full((len(pieces), len(self._texts)), np.nan, np.float32)
        cosines[:, known] = unit_rows(looks_of(pieces) - centre) @ templates.T
        return cosines

    def likeness(self, cuts: Sequence[Cut]) -> FontLikeness | None:
        """How like their labels the cuts are, with each label counted once. None if none of their labels is drawn."""
        numbers = self.layout.numbers
        known = {self.layout.labels[number] for number in self._font_looks.numbers}
        cuts = [cut for cut in cuts if cut.label in known]
        if not cuts:
            return None
        pieces = [cut.piece for cut in cuts]
        cut_numbers = np.array([numbers[cut.label or ""] for cut in cuts])
        cosines = self._cosines(pieces, looks_of(pieces).mean(axis=0))
        to_its_label = cosines[np.arange(len(cuts)), cut_numbers]
        counts = np.bincount(cut_numbers)
        sums = np.bincount(cut_numbers, weights=to_its_label)
        means = sums[counts > 0] / counts[counts > 0]  # of each label that the page has
        return FontLikeness(float(means.mean()), max(float(np.nanstd(cosines)), LEAST_DEVIATION), len(means))

    def odds(self, cuts: Sequence[Cut], likeness: FontLikeness | None = None) -> Odds:
        """A function that gives log odds for the pieces of a page with these cuts.

        The odds are on the scale of the page's `likeness`, if that is known.
        """
        centre = looks_of([cut.piece for cut in cuts]).mean(axis=0)
        level = max(likeness.mean, USUAL) if likeness else USUAL
        deviation = likeness.deviation if likeness else USUAL_DEVIATION
        # Cosines are taken to be normal: round `level` for the right label, and round 0 for a wrong one.
        gain = TEMPER * level / max(deviation, LEAST_ODDS_DEVIATION) ** 2

        def odds_of(pieces: Sequence[Piece]) -> Floats:
            """Return the log odds that each piece (rows) is each label (columns), and 0 for a label not drawn."""
            unlimited = (self._cosines(pieces, centre) - level / 2) * gain
            limited: Floats = np.nan_to_num(np.clip(unlimited, *ODDS))
            return limited

        return odds_of

    def nearest(self, pieces: Sequence[Piece]) -> float:
        """Return the mean, over the pieces, of each one's cosine with the label that it is most like."""
        return float(np.nanmax(self._cosines(pieces, looks_of(pieces).mean(axis=0)), axis=1).mean())

    @cached_property
    def _other_case(self) -> "FontShapes":
        """The same comparison, with each label drawn in its other case."""
        return FontShapes(self.layout, self._font, lambda label: self._texts[self.layout.numbers[label]].swapcase())

    def prefers_other_case(self, cuts: Sequence[Cut]) -> bool:
        """Whether the cuts look clearly more like their labels in the other case.

        Small letters are enough like their capitals to pass for them.
        """
        if sum(text != text.swapcase() for text in self._texts) < LEAST_CASED or not self._other_case.usable:
            return False
        as_given = self.likeness(cuts)
        swapped = self._other_case.likeness(cuts)
        if not (as_given and swapped):
            return False
        return swapped.labels >= LEAST_CASED and swapped.mean > max(as_given.mean + OTHER_CASE, USUAL)

    def looks_latin(self, pieces: Sequence[Piece]) -> bool:
        """Whether most of the pieces look like some Latin letter or digit."""
        looks = looks_of(pieces)
        latin = _drawn(string.ascii_letters + string.digits, self._font).looks
        to_nearest = (unit_rows(looks - looks.mean(axis=0)) @ latin.T).max(axis=1)
        return bool(np.median(to_nearest) >= LATIN)
