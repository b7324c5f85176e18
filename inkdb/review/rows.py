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

LEAST_LETTER_SIZE = 0.5  # of the size of a row's usual glyph: a smaller one is taken for a stray mark


@dataclass(frozen=True, eq=False)
class RowPiece:
    """A glyph of a row: that of the card `parent`, or with `is_new` one that was joined or split from it.

    `out` says that it is dropped, and `guessed` that only the importer dropped it.
    """

    cutting: Cutting
    parent: Card
    is_new: bool = False
    out: bool = False
    guessed: bool = False


@dataclass(frozen=True, eq=False)
class RowLabel:
    """A label of the layout. `out` says that it is skipped, and `guessed` that only the importer skipped it."""

    label: str
    out: bool = False
    guessed: bool = False


Item = TypeVar("Item", RowPiece, RowLabel)


class RowFix:
    """A row that is being put right. Edits act on the glyph at `cursor`, and nothing is stored.

    `pieces` are its glyphs and `labels` its labels. Those that are not `out` are paired in order. It starts with the
    drops and skips that the importer guessed, and takes those back where the reviewer's edits make them needless.
    """

    def __init__(self, cards: Sequence[Card], asked: Sequence[str], focus: int, former: Mapping[str, str]) -> None:
        """Start with the cursor on the sample whose id is `focus`.

        `cards` are the row's glyphs, in any order. `asked` are the labels that the layout asked the writer for in this
        row, and `former` maps a class's earlier name to its present one.
        """
        pieces = [RowPiece(cutting_of(card), card) for card in cards]
        columns = [(card.sample.place.column if card.sample.place else 0) for card in cards]
        column_of = dict(zip(pieces, columns, strict=True))
        by_column = sorted(pieces, key=lambda piece: column_of[piece])
        # The row was written from right to left if its first column lies to the right of its last.
        self.rtl = _left_edge(by_column[0]) > _left_edge(by_column[-1]) and len(set(columns)) > 1
        direction = -1 if self.rtl else 1
        pieces.sort(key=lambda piece: (column_of[piece], direction * _left_edge(piece)))
        self.cards = [piece.parent for piece in pieces]
        self.pieces, self.labels = _as_guessed(pieces, asked, former)
        self.offered = {asked.label for asked in self.labels}  # the labels that it starts with, none of them typed
        self.cursor = next((i for i, card in enumerate(self.cards) if card.sample.id == focus), 0)
        self._undo_states: list[tuple[list[RowPiece], list[RowLabel], int]] = []

    def paired(self) -> list[int | None]:
        """For each piece, the index of its label; None if it is dropped or the labels have run out."""
        free = (i for i, asked in enumerate(self.labels) if not asked.out)
        return [None if piece.out else next(free, None) for piece in self.pieces]

    def outcome(self) -> list[tuple[RowPiece, str]]:
        """Each glyph that is not dropped, with its label. Raises `UsageError` if the labels run out."""
        pairs = [(piece, at) for piece, at in zip(self.pieces, self.paired(), strict=True) if not piece.out]
        if lacking := sum(at is None for _, at in pairs):
            raise UsageError(
                f"Not saved: no label is left for {counted(lacking, 'glyph')}. Drop, join or type a label."
            )
        return [(piece, self.labels[at].label) for piece, at in pairs if at is not None]

    def doubtful_drops(self) -> int:
        """How many glyphs that only the importer's guess drops are large enough to be letters."""
        boxes = [piece.cutting.box for piece in self.pieces]
        sizes = [max(width, height) for _, _, width, height in boxes]
        least = LEAST_LETTER_SIZE * statistics.median(sizes)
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
        return bool(self._undo_states)

    def move(self, by: int) -> None:
        self.cursor = min(max(self.cursor + by, 0), len(self.pieces) - 1)

    def drop(self) -> None:
        """Drop the glyph, so that its label and those after it move along; or take a dropped one back."""
        piece = self._begin_edit()
        self.pieces[self.cursor] = replace(piece, out=not piece.out, guessed=False)
        self._balance()

    def skip(self) -> None:
        """Skip the glyph's label, as one that the writer left out."""
        if (at := self.paired()[self.cursor]) is None:
            raise UsageError("This glyph has no label to skip.")
        self._begin_edit()
        self.labels[at] = replace(self.labels[at], out=True, guessed=False)
        self._balance()

    def restore(self) -> None:
        """Bring back the skipped label that is nearest to the glyph."""
        skipped = [i for i, asked in enumerate(self.labels) if asked.out]
        if not skipped:
            raise UsageError("No label is skipped.")
        self._begin_edit()
        gap_before = self._label_place() - 0.5  # half-way between the glyph's label and the one before
        at = min(skipped, key=lambda i: abs(i - gap_before))
        self.labels[at] = RowLabel(self.labels[at].label)
        self._balance()

    def label(self, label: str) -> None:
        """Give the glyph this label, and leave all others as they are."""
        paired = self.paired()
        has_label = paired[self.cursor] is not None
        earlier_lacks_label = any(paired[i] is None and not self.pieces[i].out for i in range(self.cursor))
        if not has_label and not self.pieces[self.cursor].out and earlier_lacks_label:
            raise UsageError("An earlier glyph has no label either. Label or drop that one first.")
        place = self._label_place()
        piece = self._begin_edit()
        self.pieces[self.cursor] = replace(piece, out=False, guessed=False)
        if has_label:
            self.labels[place] = RowLabel(label)
        else:
            self.labels.insert(place, RowLabel(label))

    def join(self) -> None:
        """Make one glyph of this and the next."""
        if self.cursor + 1 == len(self.pieces):
            raise UsageError("This is the last glyph. Go to the first of the two, and join again.")
        piece = self._begin_edit()
        joined = joining.join(piece.cutting, self.pieces[self.cursor + 1].cutting)
        self.pieces[self.cursor : self.cursor + 2] = [RowPiece(joined, piece.parent, is_new=True)]
        self._balance()

    def split(self, column: int) -> None:
        """Make two glyphs of this one, at a column of its crop."""
        if (parts := joining.split(self.pieces[self.cursor].cutting, column)) is None:
            raise UsageError("All the ink is on one side of the line. Move it.")
        parent = self._begin_edit().parent
        in_order = parts[::-1] if self.rtl else parts
        self.pieces[self.cursor : self.cursor + 1] = [RowPiece(part, parent, is_new=True) for part in in_order]
        self._balance()

    def undo(self) -> None:
        """Take back the last edit of the row."""
        if not self._undo_states:
            raise UsageError("Nothing to undo in this row.")
        self.pieces, self.labels, self.cursor = self._undo_states.pop()

    def _begin_edit(self) -> RowPiece:
        """Remember the row for `undo`, and return the glyph at the cursor."""
        self._undo_states.append((list(self.pieces), list(self.labels), self.cursor))
        return self.pieces[self.cursor]

    def _label_place(self) -> int:
        """The index in `labels` of the cursor's label, or of where one would go if the glyph has none."""
        paired = self.paired()
        if (place := paired[self.cursor]) is not None:
            return place
        return max((at + 1 for at in paired[: self.cursor] if at is not None), default=0)

    def _balance(self) -> None:
        """Take back the importer's drops or skips, nearest first, to make the counts of glyphs and labels agree."""
        while surplus := self._surplus_glyphs():
            if surplus > 0:
                took_back = _take_back_guess(self.labels, self._label_place())
            else:
                took_back = _take_back_guess(self.pieces, self.cursor)
            if not took_back:
                return

    def _surplus_glyphs(self) -> int:
        """How many more glyphs than labels are in use. It is negative if there are more labels."""
        glyphs = sum(not piece.out for piece in self.pieces)
        labels = sum(not asked.out for asked in self.labels)
        return glyphs - labels


def _take_back_guess(items: list[Item], near: int) -> bool:
    """Undo the importer's drop or skip that is nearest to the index `near`. False if there is none."""
    guesses = [i for i, item in enumerate(items) if item.out and item.guessed]
    if not guesses:
        return False
    at = min(guesses, key=lambda i: abs(i - near))
    items[at] = replace(items[at], out=False, guessed=False)
    return True


def _left_edge(piece: RowPiece) -> float:
    left, _, _, _ = piece.cutting.upright_box
    return left


def cutting_of(card: Card) -> Cutting:
    """The glyph of a card that was cut from a page, with its box and the page's turn."""
    assert isinstance(card.data, Glyph)
    assert card.sample.place
    # The importer sets the attribute `rotation` if it turned the page upright.
    degrees = card.sample.attributes.get("rotation", "0")
    quarter_turns = int(degrees) // 90 if degrees.isdigit() else 0
    return Cutting(card.data, card.sample.place.box, quarter_turns)


def _as_guessed(
    pieces: Sequence[RowPiece], asked: Sequence[str], former: Mapping[str, str]
) -> tuple[list[RowPiece], list[RowLabel]]:
    """Work out from the glyphs' present labels what the importer dropped and skipped, and mark that as guessed.

    It returns the pieces and the row's labels. A glyph without a label was dropped, and a label of the layout's `asked`
    that no glyph has was skipped. If no glyph has a label, nothing is marked. `former` maps a class's earlier name to
    its present one.
    """
    labels = []
    done = 0  # how many of the layout's labels have been passed
    asked = [former.get(label, label) for label in asked]
    for piece in pieces:
        sample = piece.parent.sample
        if sample.label is None:
            continue
        # The glyph's place in the layout goes by its imported label, even if a reviewer has given it another.
        slot = sample.imported_label or sample.label
        slot = former.get(slot, slot)
        if slot in asked[done:]:
            at = asked.index(slot, done)
            labels += [RowLabel(label, out=True, guessed=True) for label in asked[done:at]]
            done = at + 1
        labels.append(RowLabel(sample.label))
    labels += [RowLabel(label, out=True, guessed=True) for label in asked[done:]]
    if all(label.out for label in labels):  # no glyph has a label
        return list(pieces), [RowLabel(label.label) for label in labels]
    with_drops = [
        replace(piece, out=True, guessed=True) if piece.parent.sample.label is None else piece for piece in pieces
    ]
    return with_drops, labels
