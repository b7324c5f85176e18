"""Checks the pages of one layout against one another, and against the corpus's samples of the same labels."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from inkdb.records import Floats, Reason

from ..layout import Layout
from ..pieces import CutPage, PageVerdict, Piece
from .appearance import better_turns
from .lone_page import PageReading, Recut, turned_reason
from .matching import match
from .references import Reference, References

AGREES = 0.74  # the agreement below which a page is not of this layout, or not the right way up
CHANCE = 0.45  # two or three labels may be much alike, so there a page must do worse than chance
FONT_SHARE = 0.4  # what is left of the font's say once handwriting can be compared with


class CrossCheck:
    """The first pages of an import are the references. Later pages are checked against them, which bounds memory.

    Other pages can hold a label that a page gave itself, or settle one that it held. They never replace one.
    """

    def __init__(self, layout: Layout, readings: Mapping[Hashable, PageReading], stored: Mapping[Hashable, Reference]):
        self._layout, self._agrees = layout, AGREES if len(layout.labels) > 3 else CHANCE
        pages = dict(stored)
        for key, reading in readings.items():
            if reference := Reference.of([(cut.label, cut.piece) for cut in reading.verdict.accepted], layout):
                pages[key] = reference
        compared, confirmed = len(pages), {key for key, reading in readings.items() if reading.verdict.confirmed}
        self._references: References | None = None
        while pages:
            self._references = References(pages, layout)
            shares = {key: self._references.agreement_of(pages[key], key) for key in pages if key not in confirmed}
            if not (
                unlike := {key: share for key, share in shares.items() if share is not None and share < self._agrees}
            ):
                break
            worst = min(unlike, key=unlike.__getitem__)
            pages = {key: page for key, page in pages.items() if key != worst}
        # With no majority there is no telling which pages are the right ones.
        self._divided = compared > 1 and len(pages) <= compared / 2 and not confirmed

    def check(self, reading: PageReading, key: Hashable, recut: Recut) -> PageReading:
        """A page that is found the wrong way up is cut again."""
        references, alone = self._references, reading.verdict
        if references is None or reading.settled or not alone.cuts:
            return reading
        if self._divided:
            return reading.hold(
                Reason(
                    "unlike",
                    "the pages do not look like one another, so some are turned or of another layout (see --layouts)",
                )
            )
        verdict = self._matched(reading, key, references) if references.can_place(key) else alone
        if alone.confirmed:
            return replace(reading, verdict=verdict)
        agreement = references.agreement(verdict.cuts, key)
        disagrees = agreement is not None and agreement < self._agrees
        doubtful = len(verdict.accepted) < 2 * len(verdict.cuts) / 3
        if (doubtful or disagrees) and (turned := self._turned(reading.sheet, key, references, recut)):
            return replace(reading, sheet=turned[0], verdict=turned[1])
        verdict.confirmed = verdict is not alone and agreement is not None and not disagrees
        if disagrees:
            verdict.hold(
                Reason(
                    "unlike", "the page does not look like the others, so it may be of another layout (see --layouts)"
                )
            )
        return replace(reading, verdict=verdict)

    def _matched(self, reading: PageReading, key: Hashable, references: References) -> PageVerdict:
        def odds(pieces: Sequence[Piece]) -> Floats:
            theirs = references.odds(pieces, key)
            if reading.odds is None:
                return theirs
            both: Floats = theirs + reading.odds(pieces) * (1 - (1 - FONT_SHARE) * (theirs != 0))
            return both

        verdict = match(reading.sheet, self._layout, odds, reading.font.anatomy if reading.font else None)
        verdict.confirmed = reading.verdict.confirmed
        own = {cut.piece: cut.label for cut in reading.verdict.accepted}
        for cut in verdict.accepted:
            if own.get(cut.piece, cut.label) != cut.label:
                cut.held = Reason("unlike", "the page alone suggests one label here, and the other pages another")
        return verdict

    def _turned(
        self, sheet: CutPage, key: Hashable, references: References, recut: Recut
    ) -> tuple[CutPage, PageVerdict] | None:
        if not (turns := better_turns(sheet.pieces, partial(references.nearest, key=key))):
            return None
        turned = recut(sheet.attempt._replace(turns=(sheet.attempt.turns + turns) % 4))
        verdict = match(turned, self._layout, partial(references.odds, key=key))
        agreement = references.agreement(verdict.cuts, key)
        if agreement is None or agreement < AGREES or len(self._layout.labels) <= 3:
            return None
        verdict.hold(turned_reason(turns, turned))
        return turned, verdict
