"""Checks the pages of one layout against one another, and against the corpus's samples of the same labels.

A page's agreement is how often its characters are more like their own labels than like another, where 0.5 is chance.
A verdict is `confirmed` if its characters look like their labels, and a reading is `settled` if it is held for good.
"""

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
MOSTLY_ACCEPTED = 2 / 3  # of a page's characters: with fewer accepted, it is tried another way up
FONT_SHARE = 0.4  # what is left of the font's say once handwriting can be compared with
FEW_LABELS = 3  # a layout with no more than these is judged by `CHANCE`, and its pages are never turned


class CrossCheck:
    """The first pages of an import are the references. Later pages are checked against them, which bounds memory.

    Other pages can hold a label that a page gave itself, or settle one that it held. They never replace one.
    """

    def __init__(self, layout: Layout, readings: Mapping[Hashable, PageReading], stored: Mapping[Hashable, Reference]):
        """Take the first pages' `readings` and the corpus's `stored` pages as references, both by their keys.

        The page that agrees least with the rest is dropped, again and again, until all that are left agree. A page that
        the font confirmed is never dropped.
        """
        self._layout = layout
        self._least_agreement = AGREES if len(layout.labels) > FEW_LABELS else CHANCE
        pages = dict(stored)
        for key, reading in readings.items():
            if reference := Reference.of([(cut.label, cut.piece) for cut in reading.verdict.accepted], layout):
                pages[key] = reference
        compared = len(pages)
        confirmed = {key for key, reading in readings.items() if reading.verdict.confirmed}
        self._references: References | None = None
        while pages:
            self._references = References(pages, layout)
            unlike = {}
            for key, page in pages.items():
                agreement = None if key in confirmed else self._references.agreement_of(page, key)
                if agreement is not None and agreement < self._least_agreement:
                    unlike[key] = agreement
            if not unlike:
                break
            worst = min(unlike, key=unlike.__getitem__)
            pages = {key: page for key, page in pages.items() if key != worst}
        # With no majority there is no telling which pages are the right ones.
        self._divided = compared > 1 and len(pages) <= compared / 2 and not confirmed

    def check(self, reading: PageReading, key: Hashable, recut: Recut) -> PageReading:
        """Return the page's reading after comparing it with the references. `key` identifies the page among them.

        A page that is found the wrong way up is cut again.
        """
        references = self._references
        alone = reading.verdict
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
        disagrees = agreement is not None and agreement < self._least_agreement
        doubtful = len(verdict.accepted) < MOSTLY_ACCEPTED * len(verdict.cuts)
        if (doubtful or disagrees) and (turned := self._turned(reading.cut_page, key, references, recut)):
            turned_page, turned_verdict = turned
            return replace(reading, cut_page=turned_page, verdict=turned_verdict)
        was_matched_again = verdict is not alone
        verdict.confirmed = was_matched_again and agreement is not None and not disagrees
        if disagrees:
            verdict.hold(
                Reason(
                    "unlike", "the page does not look like the others, so it may be of another layout (see --layouts)"
                )
            )
        return replace(reading, verdict=verdict)

    def _matched(self, reading: PageReading, key: Hashable, references: References) -> PageVerdict:
        """Match the page again with the other pages' looks. A label that differs from the page's first one is held.

        `key` identifies the page among the `references`, so that it is not compared with itself.
        """

        def odds(pieces: Sequence[Piece]) -> Floats:
            """The other pages' odds, plus the font's, which count for less wherever the pages have a say."""
            by_pages = references.odds(pieces, key)
            if reading.odds is None:
                return by_pages
            font_weight = 1 - (1 - FONT_SHARE) * (by_pages != 0)
            both: Floats = by_pages + reading.odds(pieces) * font_weight
            return both

        verdict = match(reading.cut_page, self._layout, odds, reading.font.anatomy if reading.font else None)
        verdict.confirmed = reading.verdict.confirmed
        labels_alone = {cut.piece: cut.label for cut in reading.verdict.accepted}
        for cut in verdict.accepted:
            if labels_alone.get(cut.piece, cut.label) != cut.label:
                cut.held = Reason("unlike", "the page alone suggests one label here, and the other pages another")
        return verdict

    def _turned(
        self, cut_page: CutPage, key: Hashable, references: References, recut: Recut
    ) -> tuple[CutPage, PageVerdict] | None:
        """Cut the page another way up, and return that cut and its verdict if it then agrees with the `references`.

        Otherwise the result is None. Every character of the verdict is held, for the user to confirm the turn. `key`
        identifies the page among the references, and `recut` cuts it again.
        """
        turns = better_turns(cut_page.pieces, partial(references.nearest, key=key))
        if not turns:
            return None
        turned = recut(cut_page.attempt._replace(turns=(cut_page.attempt.turns + turns) % 4))
        verdict = match(turned, self._layout, partial(references.odds, key=key))
        agreement = references.agreement(verdict.cuts, key)
        if agreement is None or agreement < AGREES or len(self._layout.labels) <= FEW_LABELS:
            return None
        verdict.hold(turned_reason(turns, turned))
        return turned, verdict
