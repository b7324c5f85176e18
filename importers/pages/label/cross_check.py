"""Matches the pages of one import to their layout, each in the light of the others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from inkdb.records import Glyph

from ..layout import Layout
from ..pieces import Piece, Sheet, Verdict
from .appearance import Evidence, Reference, describe
from .matching import match

AGREES = 0.74  # the agreement below which a page is not of this layout, or not the right way up
TURNED_GAIN = 0.06  # how much more alike the turned characters must be
_TURNS = {1: "sideways", 2: "upside down", 3: "sideways"}
Recut = Callable[[int], Sheet]
"""Cuts the page again with more quarter turns."""


class CrossCheck:
    """The first pages of an import are its references. Later pages are judged by them, which bounds memory."""

    def __init__(self, sheets: Sequence[Sheet], layout: Layout | None) -> None:
        self._layout = layout
        self._references: dict[Sheet, Reference] = {}
        self._evidence: Evidence | None = None
        self._divided = False
        if layout and layout.is_varied and len(sheets) > 1:
            self._compare(sheets, layout)

    def _compare(self, sheets: Sequence[Sheet], layout: Layout) -> None:
        verdicts = {sheet: match(sheet, layout) for sheet in sheets}
        references = {s: reference for s, v in verdicts.items() if (reference := Reference.of(v.cuts, layout.labels))}
        compared = len(references)
        while references:
            self._references, self._evidence = references, Evidence(list(references.values()))
            accepted = {sheet: [cut for cut in verdicts[sheet].cuts if not cut.held] for sheet in references}
            shares = {s: self._evidence.agreement(accepted[s], layout.labels, w) for s, w in references.items()}
            if not (
                unlike := {sheet: share for sheet, share in shares.items() if share is not None and share < AGREES}
            ):
                break
            worst = min(unlike, key=unlike.__getitem__)
            references = {sheet: reference for sheet, reference in references.items() if sheet is not worst}
        # With no majority there is no telling which pages are the right ones.
        self._divided = compared > 1 and len(references) <= compared / 2

    def judge(self, sheet: Sheet, recut: Recut) -> tuple[Sheet, Verdict]:
        """The verdict, and the sheet that it is about: a page found the wrong way up is cut again."""
        layout, evidence, own = self._layout, self._evidence, self._references.get(sheet)
        if layout is None or evidence is None or not sheet.pieces:
            return sheet, match(sheet, layout)
        if self._divided:
            verdict = match(sheet, layout)
            verdict.hold("the pages do not look like one another, so some are turned or of another layout")
            return sheet, verdict
        verdict = match(sheet, layout, partial(evidence.odds, own=own) if evidence.is_telling else None)
        agreement = evidence.agreement(verdict.cuts, layout.labels, own)
        disagrees = agreement is not None and agreement < AGREES
        doubtful = sum(bool(cut.held) for cut in verdict.cuts) > len(verdict.cuts) / 3
        if (doubtful or disagrees) and (turns := _better_turns(sheet, evidence, own)):
            turned = recut(turns)
            other = match(turned, layout, partial(evidence.odds, own=own)) if turned.pieces else Verdict([])
            if (evidence.agreement(other.cuts, layout.labels, own) or 0) >= AGREES:
                other.hold(f"the page seems to be {_TURNS[turns]}, so it was turned before it was cut and labelled")
                return turned, other
        if disagrees:
            verdict.hold("the page does not look like the others, so it may be of another layout")
        return sheet, verdict


def _better_turns(sheet: Sheet, evidence: Evidence, own: Reference | None) -> int:
    pieces = sheet.pieces[:: len(sheet.pieces) // 150 + 1]
    scores = []
    for turns in range(4):
        turned = [_turned(piece, turns) for piece in pieces]
        describe(turned)
        scores.append(evidence.likeness(turned, own))
    return int(np.argmax(scores)) if max(scores) > scores[0] + TURNED_GAIN else 0


def _turned(piece: Piece, turns: int) -> Piece:
    return replace(piece, glyph=Glyph(np.ascontiguousarray(np.rot90(piece.glyph.image, -turns)), piece.glyph.crop))
