"""Reads a page by itself, with only the font as evidence. What other pages say can add to this, but not change it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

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
GOOD, ENOUGH = 0.8, 0.93  # shares of the layout accepted: on a page that fits, and on one that needs no other attempt
OTHER_HEIGHTS = 0.6, 1.9  # of the usual mark: for lines that are close together, and for characters of many strokes
CLEARLY = 0.1  # how much more like one layout than like the next a page must be

Recut = Callable[[Attempt], CutPage]


@dataclass(eq=False)
class PageReading:
    """One cut of a page, matched to one layout. `odds` are the font's, where it confirms the page."""

    sheet: CutPage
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
        return len(self.verdict.accepted) / self.layout.written if self.layout else 1.0

    def hold(self, reason: str) -> "PageReading":
        self.verdict.hold(reason)
        self.settled = True
        return self


def read_alone(sheet: CutPage, fonts: Sequence[FontShapes], recut: Recut, expected: int | None) -> PageReading:
    """`fonts` has one entry for each layout. `expected` is the layout that the page's place in its file suggests."""
    if not fonts:
        return PageReading(sheet, match(sheet, None))

    def read(sheet: CutPage) -> PageReading:
        return _among_layouts(sheet, fonts, expected)

    best = read(sheet)
    for other in _other_cuts(best, lambda attempt: read(recut(attempt))) if best.share < ENOUGH else ():
        if other.share > best.share + 0.05 and (other.verdict.confirmed or other.verdict.exact):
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
    return _turned(best, lambda attempt: read(recut(attempt))) or _unconfirmed(best, best.font)


def _with_doubts_of(earlier: PageReading, later: PageReading) -> PageReading:
    """The later reading, without the characters that the earlier one found to be print.

    Another way of cutting the page does not make them handwriting.
    """
    printed = {cut.piece.box: cut.held for cut in earlier.verdict.cuts if cut.held in (TYPESET, PRINTED)}
    for cut in later.verdict.accepted:
        cut.held = printed.get(cut.piece.box)
    return later


def _read(sheet: CutPage, font: FontShapes) -> PageReading:
    blind = match(sheet, font.layout, anatomy=font.anatomy)
    if not font.usable or not blind.cuts:
        return PageReading(sheet, blind, font)
    trial, likeness = blind, font.likeness(blind.cuts)
    if not (blind.exact and _confirms(likeness, *SURE)):
        trial = match(sheet, font.layout, font.odds(blind.cuts))
        if not _confirms(chosen := font.likeness(trial.cuts), *SURE_CHOSEN):
            if font.draws_most:  # among names such as `kha`, `a` is a name too
                hold_shifted(blind.cuts, font.layout, font.odds(blind.cuts))
            return PageReading(sheet, blind, font, likeness)
        likeness = chosen
    odds = font.odds([cut for cut in trial.cuts if cut.label], likeness)
    verdict = match(sheet, font.layout, odds, font.anatomy)
    verdict.confirmed = True
    return PageReading(sheet, verdict, font, likeness, odds)


def _confirms(likeness: FontLikeness | None, errors: float, least: float) -> bool:
    return likeness is not None and likeness.above(0) >= errors and likeness.mean >= least


def _among_layouts(sheet: CutPage, fonts: Sequence[FontShapes], expected: int | None) -> PageReading:
    readings = [_read(sheet, font) for font in fonts]
    if len(readings) == 1:
        return readings[0]
    if confirmed := [
        (r.likeness.mean, r.share, i) for i, r in enumerate(readings) if r.verdict.confirmed and r.likeness
    ]:
        (likeness, share, first), *rest = sorted(confirmed, key=lambda own: -own[0] * min(own[1] + 0.2, 1))
        best = readings[first]
        ours = {cut.piece: cut.label for cut in best.verdict.accepted}
        for other_likeness, other_share, other in rest:
            differs = any(ours.get(cut.piece, cut.label) != cut.label for cut in readings[other].verdict.accepted)
            if differs and other_likeness > likeness - CLEARLY and other_share > share / 2:
                return best.hold(
                    Reason("layout", f"the page fits both {fonts[first].layout.name} and {fonts[other].layout.name}")
                )
        return best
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
    """A learnt form may be wrong, lines may not be cells, one ink may be print, and marks may be no measure."""
    sheet, attempt = first.sheet, first.sheet.attempt
    if sheet.learnt and first.share < GOOD / 2:
        yield read(attempt._replace(form=False))
    if sheet.tables and first.layout:
        squares = sum(table.shape[0] * table.shape[1] for table in sheet.tables) / first.layout.written
        may_be_cells = GOOD <= squares <= SQUARED
        fits_layout = any(table.roomy_shape == first.layout.shape for table in sheet.tables)
        if first.share >= GOOD / 2 or fits_layout:
            return
        unruled = read(attempt._replace(ruled=False))
        # The stems of prompts that stand in columns can pass for lines.
        if unruled.verdict.confirmed and (unruled.sheet.has_prompts or not may_be_cells):
            yield unruled
        if may_be_cells:
            return
    if sheet.blue is not None:
        coloured, black = (read(attempt._replace(ruled=False, ink=ink)) for ink in ("coloured", "black"))
        # Prompts fit the layout too, so it must be the one ink that does. A blue one is hardly ever the print.
        if black.share < GOOD:
            yield coloured
        if coloured.share < GOOD / 2 and not sheet.blue:
            yield black
    if sheet.lines and first.layout:
        rows, (tight, loose) = len({cut.row for cut in first.verdict.cuts}), OTHER_HEIGHTS
        asked = sum(any(label != SKIP for label in row) for row in first.layout.rows)
        if rows < asked:
            yield read(attempt._replace(height=tight))
        elif rows > asked or len(first.verdict.cuts) > 1.2 * first.layout.written:
            yield read(attempt._replace(height=loose))


def _turned(first: PageReading, read: Callable[[Attempt], PageReading]) -> PageReading | None:
    assert first.font
    attempt, likely = first.sheet.attempt, better_turns(first.sheet.pieces, first.font.nearest)
    doubtful = first.share < GOOD / 2 or (first.likeness and first.likeness.is_doubtful)
    for turns in dict.fromkeys([likely, *((2, 1, 3) if doubtful else ())]):
        other = read(attempt._replace(turns=(attempt.turns + turns) % 4)) if turns else first
        if other.verdict.confirmed and other.sheet.attempt.turns != attempt.turns and other.share >= GOOD / 2:
            return other.hold(turned_reason(turns, other.sheet))
    return None


def turned_reason(turns: int, sheet: CutPage) -> str:
    return Reason(
        "turned",
        f"the page seems to be {TURNS[turns]}, so it was turned before it was cut and labelled. "
        f"If that is right, cut it with --rotate {90 * sheet.attempt.turns}",
    )


def _unconfirmed(reading: PageReading, font: FontShapes) -> PageReading:
    """Geometry alone does not label a page that looks like something else."""
    if not (reading.likeness and reading.likeness.is_doubtful):
        return reading
    rows = font.layout.rows
    for other, reason in (
        (
            tuple(row[::-1] for row in rows),
            Reason("turned", "the rows seem to run the other way (see --rtl and --ltr)"),
        ),
        (
            tuple(zip_longest(*rows, fillvalue=SKIP)),
            Reason("turned", "the page seems to run down the columns. Transpose the layout"),
        ),
    ):
        verdict = match(reading.sheet, Layout(other))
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
