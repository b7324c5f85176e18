"""A review: a queue, a place in it, and the decisions. Each decision is committed before its method returns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from inkdb.api.corpus import Corpus
from inkdb.api.selection import Ids, Selection
from inkdb.corpus.history import changes, undo
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.syntax import Query
from inkdb.corpus.query.values import among
from inkdb.corpus.review import context, cuts, decisions, queues, voting
from inkdb.corpus.review.staleness import refuse_stale
from inkdb.errors import ConflictError, NotFoundError, UnconfirmedError, UsageError
from inkdb.records import Change
from inkdb.review.cards import Card, Cards
from inkdb.review.rows import RowFix
from inkdb.review.suggestions import Suggester
from inkdb.text.names import some

MOST_NAMED = 8  # ids in a change's summary
MOST_LABELS_NAMED = 3  # in a change's summary
# A query with one of these fields and values asks for samples that have been decided already.
DECIDED_TERMS = {("status", "rejected"), ("labelled_by", "person"), ("tag", f"{changes.CONFLICT}*")}


class _ReviewStep(NamedTuple):
    """A change that a review made."""

    change: Change
    position: int  # where the review was, and where an undo returns to
    decided: set[int]  # the samples of the queue that it decided


class Review:
    """Goes through a queue of samples one `card` at a time, and stores the decisions about them.

    With `run`, the queue is its mistakes; else what the query selects; with neither, what is held or flagged.
    A `Selection`, or a list of ids, may take the query's place, and is gone through in its own order.

    Only undecided samples come up, unless `again`. A decision is about `cards`, by default the current one, and then
    moves on. It raises `ConflictError` and changes nothing if someone else has changed one of them since it was read.
    With `blind`, cards show only the sample, and `relabel` and `reject` store votes.
    With a `suggester`, a held or unlabelled sample that has no prediction gets suggestions from the corpus.
    """

    def __init__(
        self,
        corpus: Corpus,
        query: "str | Selection | Ids" = "",
        *,
        run: str | None = None,
        again: bool = False,
        suggester: Suggester | None = None,
        blind: bool = False,
    ) -> None:
        if blind and run is not None:
            raise UsageError("A blind review shows no predictions. Leave out --run, or use run=RUN in the query.")
        self.corpus = corpus
        self.database = corpus._database
        self.blind = blind
        # `_today` has a release's samples as they are now, and `_exact` is a filter with the selection's limit in it.
        chosen = query._today if isinstance(query, Selection) else corpus.select(query, run=run, any_status=True)
        values = {value for part in chosen._queries for value in _values_asked_for(part)}
        settles_disputes = chosen._names("disputed")
        names_reviews = chosen._names("reviewed", "reviewer")
        asks_for_decided = settles_disputes or names_reviews or bool(DECIDED_TERMS & values)
        asks_for_unlabelled = ("labelled", "no") in values  # which cannot be a run's mistakes
        has_terms = any(chosen._query.groups)
        self.again = again or (asks_for_decided and not blind)
        if blind:
            self.queue = queues.blind_queue(chosen._exact, again, corpus.user)
        elif not isinstance(query, str):
            run_id = corpus.select(run=run)._filter.run_id if run else chosen._filter.run_id
            self.queue = queues.listed_queue(chosen.ids().tolist(), run_id, self.again)
        elif run is not None and not asks_for_unlabelled:
            self.queue = queues.mistakes_queue(chosen._filter, self.again)
        elif has_terms:
            worst_first = chosen._query.names("flagged", "suggested")
            self.queue = queues.query_queue(chosen._filter, self.again, worst_first)
        else:
            self.queue = queues.doubts_queue(self.again)
        self.warnings = chosen.warnings
        self.cards = Cards(
            self.database,
            self.queue.run_id,
            undecided=self.queue.undecided,
            blind=blind,
            by_votes=settles_disputes,
            suggester=suggester,
        )
        self.card: Card | None = None
        self._next: Card | None = None  # what `look_ahead` has read
        self.position = -1
        self._ids: list[int] = []  # the samples that have come up, which `position` is a place in
        self._coming = self._stream()
        self._steps: list[_ReviewStep] = []
        self.skip()

    def _stream(self) -> Iterator[int]:
        """Yield the id of each sample in the queue once, reading a page of them at a time."""
        seen = set()
        # A stretch is one sorted part of the queue. A sample may be in several.
        for stretch in self.queue.stretches:
            after = None
            while True:
                with self.database.read() as connection:
                    rows = stretch.page(connection, after)
                for row in rows:
                    sample_id = row[0]
                    if sample_id not in seen:
                        seen.add(sample_id)
                        yield sample_id
                is_last_page = len(rows) < queues.PAGE
                if is_last_page:
                    break
                after = rows[-1][1:]  # the sort key, which follows the id

    def count(self) -> int:
        """How many samples are in the queue now. With a long queue this is slow, so nothing else waits for it."""
        with self.database.read() as connection:
            return self.queue.count(connection)

    @property
    def decided(self) -> int:
        """How many of the queue's samples this review has decided, and not undone."""
        return len({sample_id for step in self._steps for sample_id in step.decided})

    def skip(self) -> None:
        """Go on to the next sample that still needs a decision. At the end, `card` is None."""
        if self._show_first(range(self.position + 1, len(self._ids))):
            return
        self.look_ahead()
        self.position = len(self._ids)
        self.card = self._next
        self._next = None
        if self.card:
            self._ids.append(self.card.sample.id)

    def look_ahead(self) -> Card | None:
        """Read and return the card after the last one seen, so that the next key is quick. None at the end."""
        if self._next and not self.cards.is_current(self._next):
            self._next = self._first_wanted([self._next.sample.id])
        self._next = self._next or self._first_wanted(self._coming)
        return self._next

    def _first_wanted(self, ids: Iterable[int]) -> Card | None:
        """The card of the first of these samples that still needs a decision, or None.

        Others may have decided samples since they were listed, and so may the grid or a mended row.
        """
        for sample_id in ids:
            for card in self.cards.load([sample_id]):  # none, if it has been erased
                if not self._is_settled(card):
                    return card
        return None

    def _is_settled(self, card: Card) -> bool:
        """Whether this review passes over the card."""
        return card.decided and not self.again

    def move_on(self) -> None:
        """As `skip`, but also past what this review decided before it went back."""
        self.skip()
        while self.card and self._is_settled(self.card):
            self.skip()

    def back(self) -> None:
        """Go back to the sample before, whether or not it has been decided."""
        if not self._show_first(reversed(range(self.position))):
            self.refresh()

    def refresh(self) -> None:
        """Read the current card again. If its sample has been erased, go on to the next."""
        if self.position == len(self._ids):
            self.card = None
        elif not self._show_first([self.position]):
            self.skip()

    def _show_first(self, positions: Iterable[int]) -> bool:
        """Go to the first of these positions whose sample has not been erased. False if there is none."""
        for position in positions:
            for card in self.cards.load([self._ids[position]]):
                self.position = position
                self.card = card
                return True
        return False

    def expect(self, sample_id: int, version: int) -> None:
        """Raise `ConflictError` unless this sample is the current card, and still has this version.

        A remote client, such as a browser, calls it before a decision, to check that what it showed still holds.
        """
        if self.card is None or self.card.sample.id != sample_id:
            raise ConflictError("Not saved: the review had moved on. Decide again.")
        if self.card.version != version:
            with self.database.read() as connection:
                refuse_stale(connection, {sample_id: version}, blind=self.blind)

    def keep(self, cards: Sequence[Card] | None = None) -> Change | None:
        """Confirm the label, and make the sample ok. One that has no label stays undecided."""
        chosen = self._chosen(cards)
        all_unlabelled = all(card.sample.label is None and card.sample.status != "rejected" for card in chosen)
        if chosen and all_unlabelled:
            raise NotFoundError("There is no label to keep. Give one, reject the sample, or skip it.")
        return self._decide(cards, decisions.accept, occasion=_occasion(chosen))

    def reject(self, cards: Sequence[Card] | None = None) -> Change | None:
        """Take the samples out of use. In a blind review, vote for that."""
        if self.blind:
            return self._decide(cards, voting.vote, label=None)
        return self._decide(cards, decisions.reject, occasion=_occasion(self._chosen(cards)))

    def relabel(self, label: str, cards: Sequence[Card] | None = None) -> Change | None:
        """Give the samples a label, which also brings rejected ones back. In a blind review, vote for the label."""
        if self.blind:
            return self._decide(cards, voting.vote, label=label)
        return self._decide(
            cards, decisions.relabel, label=label, restore=True, occasion=_occasion(self._chosen(cards))
        )

    def take(self, rank: int, cards: Sequence[Card] | None = None) -> Change | None:
        """Relabel each sample as the label at this `rank` of its own card's `best`, where 1 is the likeliest."""
        chosen = self._chosen(cards)
        labels: dict[int, str] = {}
        for card in chosen:
            if not 1 <= rank <= len(card.best):
                remedy = "" if card.best else " Type a label, or make predictions with `inkdb predict`."
                raise NotFoundError(f"Sample {card.sample.id} has no prediction {rank}.{remedy}")
            label, _ = card.best[rank - 1]
            labels[card.sample.id] = label

        def settle(connection: Any, where: object, told: str) -> Change | None:
            """Store `labels`. `where` is unused, since they are by id. `told` names the samples in the summary."""
            _refuse_renamed(connection, set(labels.values()))
            summary = f"relabel as {some(sorted(set(labels.values())), MOST_LABELS_NAMED)}: {told}"
            return decisions.settle(connection, labels, summary, _occasion(chosen))

        return self._decide(cards, settle)

    def tag(self, name: str, cards: Sequence[Card] | None = None) -> Change | None:
        """Add a tag, or take it off if all have it. A tag decides nothing, so the review stays where it is."""
        chosen = self._chosen(cards)
        ids = [card.sample.id for card in chosen]
        remove = all(name in card.sample.tags for card in chosen)
        with self._writing(cards=()) as connection:
            change = decisions.tag(connection, among(ids), name, _describe(ids), remove=remove)
        self._record_step(change, decided=set())
        if self._next:  # read it again, since it may have been tagged too
            self._next = self._first_wanted([self._next.sample.id])
        self.refresh()
        return change

    def row(self, card: Card | None = None) -> RowFix:
        """The row of the page that a glyph is in, to be put right and then given to `mend`."""
        if card is None:
            (card,) = self._chosen(cards=None)
        sample = card.sample
        with self.database.read() as connection:
            ids, asked = context.row_of(connection, sample.id)
            former = CLASSES.former_names(connection) if asked else {}
        if not ids and sample.place is None:
            raise NotFoundError("Only a character that was cut from a page has a row.")
        if not ids:
            raise NotFoundError("Every character of this row is rejected.")
        return RowFix(self.cards.load(ids), asked, sample.id, former)

    def mend(self, row: RowFix, *, confirmed: bool = True) -> Change | None:
        """Store a row as it stands, as one change. Cuts that were dropped, joined or split are rejected.

        Unless `confirmed`, it raises `UnconfirmedError` if that would drop a letter on a guess, or leave labels over.
        """
        if not confirmed and (doubt := row.doubt()):
            raise UnconfirmedError(doubt)
        outcome = row.outcome()
        first = row.cards[0].sample
        with self._writing(row.cards) as connection:
            _refuse_renamed(connection, row.offered.intersection(label for _, label in outcome))
            # None rejects a sample, so every cut that gets no label below is rejected.
            labels: dict[int, str | None] = dict.fromkeys(card.sample.id for card in row.cards)
            waiting = self.queue.members(connection, list(labels))
            for piece, label in outcome:
                sample_id = piece.parent.sample.id
                if piece.is_new:
                    sample_id = cuts.add_cut(connection, sample_id, piece.cutting.glyph, piece.cutting.box)
                labels[sample_id] = label
            summary = f"mend row {first.place.row if first.place else 0} of {first.source}"
            change = decisions.settle(connection, labels, summary, _occasion(row.cards))
        self._record_step(change, waiting)
        self.catch_up()
        return change

    def catch_up(self) -> None:
        """Read the current card again after decisions about other cards, and move on if it was among them."""
        self.refresh()
        if self.card and self._is_settled(self.card):
            self.move_on()

    def undo(self) -> Change:
        """Take back this review's last change, and return to where it was made."""
        if not self._steps:
            raise NotFoundError(
                "Nothing to undo in this review. For earlier changes, use `inkdb log` and `inkdb undo`."
            )
        change, position, _ = self._steps[-1]
        with self._writing(cards=()) as connection:
            if not changes.changed_samples(connection, change.id, limit=1):
                self._steps.pop()
                raise ConflictError("The samples of that change were erased meanwhile. Undo again for the one before.")
            if changes.change(connection, change.id).undone_by is None:
                undo.undo(connection, change.id)
        self._steps.pop()
        # Go through the queue anew, since samples that were passed over as decided may be undecided again.
        known = set(self._ids)
        self._coming = (sample_id for sample_id in self._stream() if sample_id not in known)
        self.position = position
        self._next = None
        self.refresh()
        return change

    def _chosen(self, cards: Sequence[Card] | None) -> Sequence[Card]:
        """The cards that a decision is about: those given, or else the current one."""
        if cards is not None:
            return cards
        if self.card is None:
            raise NotFoundError("The queue has ended, so there is no sample to decide.")
        return [self.card]

    def _decide(
        self, cards: Sequence[Card] | None, decision: Callable[..., Change | None], **more: Any
    ) -> Change | None:
        """Store a decision about `cards`, or about the current card and then move on.

        It calls `decision(connection, where, told=description, **more)`, where the history will show the description.
        """
        chosen = self._chosen(cards)
        ids = [card.sample.id for card in chosen]
        with self._writing(chosen) as connection:
            waiting = self.queue.members(connection, ids)
            description = "in a blind review" if self.blind else _describe(ids)
            change = decision(connection, among(ids), told=description, **more)
        self._record_step(change, waiting)
        if cards is None:
            self.move_on()
        return change

    def _record_step(self, change: Change | None, decided: set[int]) -> None:
        """Remember a change for `undo`, if there is one. `decided` are the queue's samples that it settled."""
        if change:
            self._steps.append(_ReviewStep(change, self.position, decided))

    @contextmanager
    def _writing(self, cards: Sequence[Card]) -> Iterator[Any]:
        """Open a transaction. If one of the cards is out of date, refresh the current one and raise `ConflictError`."""
        try:
            with self.database.write() as connection:
                refuse_stale(connection, {card.sample.id: card.version for card in cards}, blind=self.blind)
                yield connection
        except ConflictError:
            self.refresh()
            raise
        self.database.checkpoint()


def _refuse_renamed(connection: Any, labels: Iterable[str]) -> None:
    """Raise `ConflictError` if one of these labels was renamed since it was shown, and so would make a new class."""
    for label in labels:
        if CLASSES.row(connection, label) is None and label in CLASSES.former_names(connection):
            raise ConflictError(f"The class {label} was renamed meanwhile. Nothing was changed: look again.")


def _values_asked_for(query: Query) -> set[tuple[str, str]]:
    """Each field and value, in lower case, of the query's terms that are not negated."""
    values: set[tuple[str, str]] = set()
    for group in query.groups:
        for term in group:
            if not term.negated:
                values.update((term.field, value.text.lower()) for value in term.values)
    return values


def _occasion(cards: Sequence[Card]) -> decisions.Occasion:
    """Describe a decision for the history: the newest vote that each card showed, and which were undecided.

    A vote that came after its card was read was not seen, and stays open.
    """
    newest_seen = {card.sample.id: max((vote.change for vote in card.votes), default=0) for card in cards}
    return decisions.Occasion(newest_seen=newest_seen, asked={card.sample.id for card in cards if not card.decided})


def _describe(ids: Sequence[int]) -> str:
    """What a change's summary calls these samples."""
    return f"id={','.join(map(str, ids))}" if len(ids) <= MOST_NAMED else f"{len(ids):,} chosen in review"
