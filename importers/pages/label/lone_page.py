"""Reads a page by itself, with only the font as evidence. What other pages say can add to this, but not change it.

A verdict is `exact` if nothing had to be left out or put in to fit the layout, and `confirmed` if the characters look
like their labels. A font is `usable` if it draws at least two of the labels.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from inkdb.records import Reason

from ..layout import SKIP, Layout
from ..pieces import SQUARED, TYPESET, Attempt, CutPage, PageVerdict
from .appearance import TURNS, Odds, better_turns
from .font_shapes import FontLikeness, FontShapes
from .matching import match
from .placing import PRINTED
from .shifts import hold_shifted

SURE = 3.0, 0.15  # standard errors, and likeness, that confirm a reading which the page's geometry gave
SURE_CHOSEN = 4.0, 0.25  # the same for one that was chosen for its likeness

# Shares of the layout that are accepted.
GOOD = 0.8  # on a page that fits
ENOUGH = 0.93  # on a page that needs no other attempt
LEAST_IMPROVEMENT = 0.05  # how much more another attempt must accept, to replace the best so far
SHARE_SLACK = 0.2  # how much a reading may lack before that counts against it in the choice among layouts

# Heights of a line to try, in the page's usual marks.
TIGHT_HEIGHT = 0.6  # for lines that are close together
LOOSE_HEIGHT = 1.9  # for characters of many strokes
TOO_MANY_CUTS = 1.2  # for each character of the layout: with more, characters have probably fallen apart

CLEARLY = 0.1  # how much more like one layout than like the next a page must be

Recut = Callable[[Attempt], CutPage]


@dataclass(eq=False)
class PageReading:
    """One cut of a page, matched to one layout. `odds` are the font's, where it confirms the page.

    `verdict` has the characters with their labels, and `font` has the layout. `likeness` measures how like the font's
    labels the characters look.
    """

    cut_page: CutPage
    verdict: PageVerdict
    font: FontShapes | None = None
    likeness: FontLikeness | None = None
    odds: Odds | None = None
    settled: bool = False  # held for a reason that no other page can remove

    @property
    def layout(self) -> Layout | None:
        return self.font.layout if self.font else None

    @property
    def share(self) -> float:
        """The share of the layout's characters that are accepted, and 1 without a layout."""
        return len(self.verdict.accepted) / self.layout.written if self.layout else 1.0

    def hold(self, reason: str) -> "PageReading":
        """Hold the whole page for good, and return this reading."""
        self.verdict.hold(reason)
        self.settled = True
        return self


def read_alone(cut_page: CutPage, fonts: Sequence[FontShapes], recut: Recut, expected: int | None) -> PageReading:
    """Return the best reading of a page. One that fits badly is cut again in other ways, with `recut`.

    `fonts` has one entry for each layout. `expected` is the layout that the page's place in its file suggests.
    """
    if not fonts:
        return PageReading(cut_page, match(cut_page, layout=None))

    def read_again(attempt: Attempt) -> PageReading:
        """Cut the page as `attempt` says, and read it by the layout that fits best."""
        return _among_layouts(recut(attempt), fonts, expected)

    best = _among_layouts(cut_page, fonts, expected)
    other_readings = _other_cuts(best, read_again) if best.share < ENOUGH else ()
    for other in other_readings:
        if other.share > best.share + LEAST_IMPROVEMENT and (other.verdict.confirmed or other.verdict.exact):
            best = _with_doubts_of(best, other)
        if best.share >= ENOUGH:
            break
    if not best.verdict.cuts or not best.font or not best.font.usable:
        return best
    if best.font.prefers_other_case(best.verdict.cuts):
        return best.hold(
            Reason(
                "unlike", "the letters look like the other case of their labels. Check the layout, or give --layouts"
            )
        )
    if best.verdict.confirmed:
        return best
    return _turned(best, read_again) or _unconfirmed(best, best.font)


def _with_doubts_of(earlier: PageReading, later: PageReading) -> PageReading:
    """Hold the characters of the later reading that the earlier one found to be print, and return the later one.

    Another way of cutting the page does not make them handwriting.
    """
    printed = {cut.piece.box: cut.held for cut in earlier.verdict.cuts if cut.held in (TYPESET, PRINTED)}
    for cut in later.verdict.accepted:
        cut.held = printed.get(cut.piece.box)
    return later


def _read(cut_page: CutPage, font: FontShapes) -> PageReading:
    """Match a page with the font's layout: first by geometry alone, and again with shapes if the font confirms it."""
    blind = match(cut_page, font.layout, anatomy=font.anatomy)
    if not font.usable or not blind.cuts:
        return PageReading(cut_page, blind, font)
    trial = blind
    likeness = font.likeness(blind.cuts)
    if not (blind.exact and _confirms(likeness, *SURE)):
        trial = match(cut_page, font.layout, font.odds(blind.cuts))
        trial_likeness = font.likeness(trial.cuts)
        if not _confirms(trial_likeness, *SURE_CHOSEN):
            if font.draws_most:  # among names such as `kha`, `a` is a name too
                hold_shifted(blind.cuts, font.layout, font.odds(blind.cuts))
            return PageReading(cut_page, blind, font, likeness)
        likeness = trial_likeness
    odds = font.odds([cut for cut in trial.cuts if cut.label], likeness)
    verdict = match(cut_page, font.layout, odds, font.anatomy)
    verdict.confirmed = True
    return PageReading(cut_page, verdict, font, likeness, odds)


def _confirms(likeness: FontLikeness | None, errors: float, least: float) -> bool:
    """Whether the mean likeness is at least `least`, and at least so many standard `errors` above 0."""
    return likeness is not None and likeness.above(0) >= errors and likeness.mean >= least


class _Candidate(NamedTuple):
    """A reading that the font confirms, with its mean likeness and its layout's name."""

    reading: PageReading
    likeness: float
    name: str

    @property
    def score(self) -> float:
        """The likeness, reduced if much of the layout was not accepted."""
        return self.likeness * min(self.reading.share + SHARE_SLACK, 1)


def _likeliest(candidates: Sequence[_Candidate]) -> PageReading:
    """The reading with the best score. It is held if another is nearly as good, and gives other labels."""
    best, *rivals = sorted(candidates, key=lambda candidate: -candidate.score)
    labels = {cut.piece: cut.label for cut in best.reading.verdict.accepted}
    for rival in rivals:
        differs = any(labels.get(cut.piece, cut.label) != cut.label for cut in rival.reading.verdict.accepted)
        is_nearly_as_good = rival.likeness > best.likeness - CLEARLY and rival.reading.share > best.reading.share / 2
        if differs and is_nearly_as_good:
            return best.reading.hold(Reason("layout", f"the page fits both {best.name} and {rival.name}"))
    return best.reading


def _among_layouts(cut_page: CutPage, fonts: Sequence[FontShapes], expected: int | None) -> PageReading:
    """Read the page by each layout, and return the reading that fits. It is held if several do.

    Shapes decide where they confirm any, and otherwise an exact fit. Failing both, the `expected` layout is the guess,
    or the one that accepts most. `fonts` has an entry for each layout, and `expected` is an index into it.
    """
    readings = [_read(cut_page, font) for font in fonts]
    if len(readings) == 1:
        return readings[0]
    confirmed = [
        _Candidate(reading, reading.likeness.mean, font.layout.name)
        for reading, font in zip(readings, fonts, strict=True)
        if reading.verdict.confirmed and reading.likeness
    ]
    if confirmed:
        return _likeliest(confirmed)
    fitting = [reading for reading in readings if reading.verdict.exact and reading.share >= GOOD]
    if len(fitting) == 1 and not fitting[0].verdict.notes:
        return fitting[0]
    guess = max(readings, key=lambda reading: reading.share) if expected is None else readings[expected]
    if not fitting:
        return guess
    return guess.hold(
        Reason("layout", "nothing tells which layout this page has. Give --blank, or import it with its own --layout")
    )


def _other_cuts(first: PageReading, read: Callable[[Attempt], PageReading]) -> Iterator[PageReading]:
    """Yield readings of the page cut in other ways, where the `first` suggests them. `read` cuts and reads it.

    They are: without a learnt form, which may be wrong; by lines of writing instead of cells; with only one of two
    inks, since the other may be print; and with lower or taller lines than the marks suggested.
    """
    cut_page = first.cut_page
    attempt = cut_page.attempt
    if cut_page.learnt and first.share < GOOD / 2:
        yield read(attempt._replace(form=False))
    if cut_page.tables and first.layout:
        cells_per_character = sum(table.shape[0] * table.shape[1] for table in cut_page.tables) / first.layout.written
        may_be_cells = GOOD <= cells_per_character <= SQUARED
        fits_layout = any(table.roomy_shape == first.layout.shape for table in cut_page.tables)
        if first.share >= GOOD / 2 or fits_layout:
            return
        unruled = read(attempt._replace(ruled=False))
        # The stems of prompts that stand in columns can pass for lines.
        if unruled.verdict.confirmed and (unruled.cut_page.has_prompts or not may_be_cells):
            yield unruled
        if may_be_cells:
            return
    if cut_page.blue is not None:  # the page has two inks
        coloured, black = (read(attempt._replace(ruled=False, ink=ink)) for ink in ("coloured", "black"))
        # Prompts fit the layout too, so it must be the one ink that does. A blue one is hardly ever the print.
        if black.share < GOOD:
            yield coloured
        if coloured.share < GOOD / 2 and not cut_page.blue:
            yield black
    if cut_page.lines and first.layout:
        rows = len({cut.row for cut in first.verdict.cuts})
        asked = sum(any(label != SKIP for label in row) for row in first.layout.rows)
        if rows < asked:
            yield read(attempt._replace(height=TIGHT_HEIGHT))
        elif rows > asked or len(first.verdict.cuts) > TOO_MANY_CUTS * first.layout.written:
            yield read(attempt._replace(height=LOOSE_HEIGHT))


def _turned(first: PageReading, read: Callable[[Attempt], PageReading]) -> PageReading | None:
    """The page's reading another way up, held, if the font confirms one. `read` cuts and reads the page again."""
    assert first.font
    attempt = first.cut_page.attempt
    turns_to_try = [better_turns(first.cut_page.pieces, first.font.nearest)]
    if first.share < GOOD / 2 or (first.likeness and first.likeness.is_doubtful):
        turns_to_try += [2, 1, 3]  # upside down, and then both ways sideways
    for turns in dict.fromkeys(turns_to_try):
        other = read(attempt._replace(turns=(attempt.turns + turns) % 4)) if turns else first
        if other.verdict.confirmed and other.cut_page.attempt.turns != attempt.turns and other.share >= GOOD / 2:
            return other.hold(turned_reason(turns, other.cut_page))
    return None


def turned_reason(turns: int, cut_page: CutPage) -> str:
    """The reason to hold a page that had to be turned by `turns` more quarters to give `cut_page`."""
    return Reason(
        "turned",
        f"the page seems to be {TURNS[turns]}, so it was turned before it was cut and labelled. "
        f"If that is right, cut it with --rotate {90 * cut_page.attempt.turns}",
    )


def _unconfirmed(reading: PageReading, font: FontShapes) -> PageReading:
    """Return a reading that the font did not confirm, held or with a note if the font should have confirmed it.

    Geometry alone does not label a page that looks like something else.
    """
    if not (reading.likeness and reading.likeness.is_doubtful):
        return reading
    rows = font.layout.rows
    mirrored = tuple(row[::-1] for row in rows)
    transposed = tuple(zip_longest(*rows, fillvalue=SKIP))
    for other_rows, reason in (
        (mirrored, Reason("turned", "the rows seem to run the other way (see --rtl and --ltr)")),
        (transposed, Reason("turned", "the page seems to run down the columns. Transpose the layout")),
    ):
        verdict = match(reading.cut_page, Layout(other_rows))
        if verdict.exact and _confirms(font.likeness(verdict.cuts), *SURE_CHOSEN):
            return reading.hold(reason)
    if not reading.verdict.accepted or (reading.verdict.exact and font.is_read_by_encoder(reading.verdict.cuts)):
        return reading
    if font.may_be_names and not font.looks_latin([cut.piece for cut in reading.verdict.cuts]):
        reading.verdict.notes.append(
            "the characters do not look like their labels, which were taken for names of another script's. "
            "If they are not, this is the wrong layout"
        )
        return reading
    return reading.hold(
        Reason(
            "unlike",
            "the characters do not look like their labels. Check the layout, give --layouts for a form of "
            "several pages, or --font none if the labels are only names",
        )
    )
