"""Many samples of one class, writer or confused pair, some of them selected."""

from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.review.queues import Grouping as Grouping
from inkdb.corpus.review.queues import GroupKey
from inkdb.review.cards import Card, still_exists
from inkdb.review.session import Review


class SampleGrid:
    """One group of a review's samples at a time, in pages of `page_size`, with a cursor and a selection.

    A group keeps its samples while it is open, so that a decision can be seen, and changed.

    Samples are grouped `by` class, by writer, or by the pair of given and predicted class. A group's key has the ids of
    those. `groups` are all the keys, `key` is the open group's, `ids` are its samples, and `cursor` is a place in
    `ids`.
    """

    def __init__(self, review: Review) -> None:
        self._review = review
        self.whole_corpus = False
        self.page_size = 1
        self.selected: dict[int, Card] = {}
        has_predictions = review.card and review.card.best
        self.regroup("pair" if has_predictions else "class", around=review.card)

    def regroup(self, by: Grouping, around: Card | None) -> None:
        """Group the queue anew, and open the group of the card `around`, or else the first."""
        self.by = by
        queue = self._review.queue
        with self._review.database.read() as connection:
            self.groups = list(queue.groups(connection, by))
            key = next(iter(self.groups), None)
            if around and still_exists(connection, around):
                key = queue.key_of(connection, by, around.sample.id)
        if key is not None and key not in self.groups:
            self.groups.insert(0, key)
        self._open(key, around)

    def turn(self, by: int) -> None:
        """Open the next group if `by` is 1, or the one before if it is -1."""
        if self.key is not None:
            place = (self.groups.index(self.key) + by) % len(self.groups)
            self._open(self.groups[place], around=None)

    def widen(self) -> None:
        """Switch between the samples of the queue, and all that the corpus has of this group."""
        self.whole_corpus = not self.whole_corpus
        self._open(self.key, self.current)

    def _open(self, key: GroupKey | None, around: Card | None) -> None:
        """Show a group with nothing selected, and the cursor on `around` if that is in it."""
        self.key = key
        self.ids: list[int] = []
        self.title = "nothing"
        if key is not None:
            with self._review.database.read() as connection:
                self.ids = self._review.queue.group(connection, self.by, key, whole_corpus=self.whole_corpus)
                catalog = WRITERS if self.by == "writer" else CLASSES
                names = catalog.names_of(connection, key)
            # Such as "3", or "3 read as 8" for a pair.
            self.title = " read as ".join(names.get(part or 0, "(none)") for part in key)
        self.cursor = self.ids.index(around.sample.id) if around and around.sample.id in self.ids else 0
        self.selected.clear()
        self.reload()

    def reload(self) -> None:
        """Forget the cards that were read, so that they are read again."""
        self._loaded: dict[int, Card] = {}

    @property
    def start(self) -> int:
        """The place in `ids` at which the cursor's page starts."""
        return self.cursor - self.cursor % self.page_size

    @property
    def page(self) -> list[Card]:
        """The cards of the cursor's page. Samples that turn out to have been erased leave the group."""
        while True:
            ids = self.ids[self.start : self.start + self.page_size]
            lacking = [i for i in ids if i not in self._loaded]
            if not lacking:
                return [self._loaded[i] for i in ids]
            self._loaded = {i: self._loaded[i] for i in ids if i in self._loaded}
            self._loaded |= {card.sample.id: card for card in self._review.cards.load(lacking)}
            if erased := set(lacking) - self._loaded.keys():
                self._leave_out(erased)

    def _leave_out(self, erased: set[int]) -> None:
        """Take these samples out of the group. The cursor stays on its sample, or else goes to the next."""
        before_cursor = len(erased.intersection(self.ids[: self.cursor]))
        self.ids = [i for i in self.ids if i not in erased]
        self.move(-before_cursor)

    @property
    def current(self) -> Card | None:
        """The card under the cursor."""
        return next((card for card in self.page if card.sample.id == self.ids[self.cursor]), None)

    @property
    def chosen(self) -> list[Card]:
        """What a decision is about: the selected samples, or else the one under the cursor."""
        if self.selected:
            return list(self.selected.values())
        return [self.current] if self.current else []

    def move(self, by: int) -> None:
        self.cursor = max(min(self.cursor + by, len(self.ids) - 1), 0)

    def toggle(self) -> None:
        """Select the sample under the cursor, or unselect it."""
        card = self.current
        if card is None:
            return
        if card.sample.id in self.selected:
            del self.selected[card.sample.id]
        else:
            self.selected[card.sample.id] = card

    def toggle_page(self) -> None:
        """Select the page's undecided samples, or all if it has none. If they are selected already, select nothing."""
        undecided = [card for card in self.page if not card.decided] or self.page
        if all(card.sample.id in self.selected for card in undecided):
            self.selected.clear()
        else:
            self.selected |= {card.sample.id: card for card in undecided}

    def settle(self) -> None:
        """Move on after a decision: to the next undecided sample of the page, or else to the next page."""
        self.selected.clear()
        self.reload()
        waiting = [self.start + i for i, card in enumerate(self.page) if not card.decided]
        ahead = [place for place in waiting if place >= self.cursor]
        next_page = self.start + self.page_size
        if ahead:
            self.cursor = ahead[0]
        elif waiting:
            self.cursor = waiting[0]
        elif next_page < len(self.ids):
            self.cursor = next_page
