"""Puts a row of a page right: its glyphs on one side, the layout's labels on the other, paired in order."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from inkdb.errors import UsageError
from inkdb.imaging import joining
from inkdb.imaging.joining import Cutting
from inkdb.records import Glyph
from inkdb.review.cards import Card
from inkdb.text.names import counted

LETTER = 0.5  # of the size of a row's usual glyph


@dataclass(frozen=True, eq=False)
class RowPiece:
    """A glyph: `parent`'s own, or with `is_new` one made from it. `out` is dropped; `guessed` says by the importer."""

    cutting: Cutting
    parent: Card
    is_new: bool = False
    out: bool = False
    guessed: bool = False


@dataclass(frozen=True, eq=False)
class Asked:
    """A label of the layout. `out` is skipped; `guessed` says by the importer."""

    label: str
    out: bool = False
    guessed: bool = False


Item = TypeVar("Item", RowPiece, Asked)


class RowFix:
    """It starts from the importer's best guess, whose drops and skips give way to the reviewer's. Nothing is stored."""

    def __init__(self, cards: Sequence[Card], asked: Sequence[str], focus: int, former: Mapping[str, str]) -> None:
        """`asked` are the layout's labels, and `former` leads from the classes' earlier names to today's."""
        pieces = [RowPiece(cutting_of(card), card) for card in cards]
        columns = [(card.sample.place.column if card.sample.place else 0) for card in cards]
        by_column = [piece for _, _, piece in sorted(zip(columns, range(len(cards)), pieces, strict=True))]
        self.rtl = by_column[0].cutting.upright_box[0] > by_column[-1].cutting.upright_box[0] and len(set(columns)) > 1
        side = {
            piece: (column, piece.cutting.upright_box[0] * (-1 if self.rtl else 1))
            for piece, column in zip(pieces, columns, strict=True)
        }
        pieces.sort(key=side.__getitem__)
        self.cards = [piece.parent for piece in pieces]
        self.pieces, self.labels = _as_guessed(pieces, asked, former)
        self.cursor = next((i for i, card in enumerate(self.cards) if card.sample.id == focus), 0)
        self._earlier: list[tuple[list[RowPiece], list[Asked], int]] = []

    def paired(self) -> list[int | None]:
        """For each piece, the index of its label; None if it is dropped or the labels have run out."""
        free = (i for i, asked in enumerate(self.labels) if not asked.out)
        return [None if piece.out else next(free, None) for piece in self.pieces]

    def outcome(self) -> list[tuple[RowPiece, str]]:
        pairs = [(piece, at) for piece, at in zip(self.pieces, self.paired(), strict=True) if not piece.out]
        if lacking := sum(at is None for _, at in pairs):
            raise UsageError(
                f"Not saved: no label is left for {counted(lacking, 'glyph')}. Drop, join or type a label."
            )
        return [(piece, self.labels[at].label) for piece, at in pairs if at is not None]

    def doubtful_drops(self) -> int:
        """How many glyphs that only the importer's guess drops are large enough to be letters."""
        sizes = [max(piece.cutting.box[2:]) for piece in self.pieces]
        least = LETTER * statistics.median(sizes)
        return sum(
            piece.out and piece.guessed and size >= least for piece, size in zip(self.pieces, sizes, strict=True)
        )

    def doubt(self) -> str | None:
        """Why a person should look again before the row is saved as it stands, or None."""
        spare = sum(not asked.out for asked in self.labels) - len(self.outcome())
        if large := self.doubtful_drops():
            return (
                f"Not saved: {counted(large, 'glyph')} as large as a letter would be dropped on the importer's guess. "
                "A label keeps it."
            )
        if spare:
            return f"Not saved: {counted(spare, 'label')} left over, as if the writer stopped early."
        return None

    @property
    def changed(self) -> bool:
        return bool(self._earlier)

    def move(self, by: int) -> None:
        self.cursor = min(max(self.cursor + by, 0), len(self.pieces) - 1)

    def drop(self) -> None:
        """Drop the glyph, so that its label and those after it move along; or take a dropped one back."""
        piece = self._begin()
        self.pieces[self.cursor] = replace(piece, out=not piece.out, guessed=False)
        self._balance()

    def skip(self) -> None:
        """Skip the glyph's label, as one that the writer left out."""
        if (at := self.paired()[self.cursor]) is None:
            raise UsageError("This glyph has no label to skip.")
        self._begin()
        self.labels[at] = replace(self.labels[at], out=True, guessed=False)
        self._balance()

    def restore(self) -> None:
        """Bring back the skipped label that is nearest to the glyph."""
        if not (skipped := [i for i, asked in enumerate(self.labels) if asked.out]):
            raise UsageError("No label is skipped.")
        self._begin()
        at = min(skipped, key=lambda i: abs(i - self._label_place() + 0.5))
        self.labels[at] = Asked(self.labels[at].label)
        self._balance()

    def label(self, label: str) -> None:
        """Give the glyph this label, and leave all others as they are."""
        at, place = self.paired()[self.cursor], self._label_place()
        if (
            at is None
            and not self.pieces[self.cursor].out
            and None in [a for p, a in zip(self.pieces[: self.cursor], self.paired(), strict=False) if not p.out]
        ):
            raise UsageError("An earlier glyph has no label either. Label or drop that one first.")
        piece = self._begin()
        self.pieces[self.cursor] = replace(piece, out=False, guessed=False)
        self.labels[place : place + (at is not None)] = [Asked(label)]

    def join(self) -> None:
        """Make one glyph of this and the next."""
        if self.cursor + 1 == len(self.pieces):
            raise UsageError("This is the last glyph. Go to the first of the two, and join again.")
        piece = self._begin()
        joined = joining.join(piece.cutting, self.pieces[self.cursor + 1].cutting)
        self.pieces[self.cursor : self.cursor + 2] = [RowPiece(joined, piece.parent, is_new=True)]
        self._balance()

    def split(self, column: int) -> None:
        """Make two glyphs of this one, at a column of its crop."""
        if (parts := joining.split(self.pieces[self.cursor].cutting, column)) is None:
            raise UsageError("All the ink is on one side of the line. Move it.")
        parent = self._begin().parent
        self.pieces[self.cursor : self.cursor + 1] = [
            RowPiece(p, parent, True) for p in parts[:: -1 if self.rtl else 1]
        ]
        self._balance()

    def undo(self) -> None:
        if not self._earlier:
            raise UsageError("Nothing to undo in this row.")
        self.pieces, self.labels, self.cursor = self._earlier.pop()

    def _begin(self) -> RowPiece:
        self._earlier.append((list(self.pieces), list(self.labels), self.cursor))
        return self.pieces[self.cursor]

    def _label_place(self) -> int:
        paired = self.paired()
        own = paired[self.cursor]
        return own if own is not None else max((at + 1 for at in paired[: self.cursor] if at is not None), default=0)

    def _balance(self) -> None:
        """Take back the importer's nearest guesses while that brings the two counts closer."""
        while surplus := sum(not piece.out for piece in self.pieces) - sum(not asked.out for asked in self.labels):
            if not (_release(self.labels, self._label_place()) if surplus > 0 else _release(self.pieces, self.cursor)):
                return


def _release(items: list[Item], near: int) -> bool:
    if guesses := [i for i, item in enumerate(items) if item.out and item.guessed]:
        at = min(guesses, key=lambda i: abs(i - near))
        items[at] = replace(items[at], out=False, guessed=False)
    return bool(guesses)


def cutting_of(card: Card) -> Cutting:
    assert isinstance(card.data, Glyph)
    assert card.sample.place
    turned = card.sample.attributes.get("rotation", "0")
    return Cutting(card.data, card.sample.place.box, int(turned) // 90 if turned.isdigit() else 0)


def _as_guessed(
    pieces: Sequence[RowPiece], asked: Sequence[str], former: Mapping[str, str]
) -> tuple[list[RowPiece], list[Asked]]:
    """Drops and skips under which every glyph has the label that it has now."""
    labels, done = [], 0
    asked = [former.get(label, label) for label in asked]
    for sample in (piece.parent.sample for piece in pieces):
        if sample.label is None:
            continue
        slot = sample.imported_label or sample.label  # a label given in review takes the place of the imported one
        slot = former.get(slot, slot)
        if slot in asked[done:]:
            at = asked.index(slot, done)
            labels += [Asked(label, out=True, guessed=True) for label in asked[done:at]]
            done = at + 1
        labels.append(Asked(sample.label))
    labels += [Asked(label, out=True, guessed=True) for label in asked[done:]]
    if not any(not label.out for label in labels):  # nothing was guessed, so nothing is taken for a stray
        return list(pieces), [Asked(label.label) for label in labels]
    return [replace(p, out=True, guessed=True) if p.parent.sample.label is None else p for p in pieces], labels
