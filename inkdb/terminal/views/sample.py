"""One sample, large, with what helps to judge it."""

from inkdb.errors import NotFoundError
from inkdb.records import Glyph, Ink, Sample
from inkdb.review.cards import Card
from inkdb.review.rows import cutting_of
from inkdb.terminal.views import pictures
from inkdb.terminal.views.deciding import Deciding
from inkdb.terminal.views.grid import GridView
from inkdb.terminal.views.lines import ALERT, FAINT, STRONG, Line, beside, exactly, line, spelt, tail, wrapped
from inkdb.terminal.views.prompts import help_key
from inkdb.terminal.views.row import RowView
from inkdb.terminal.views.stack import Key, ViewStack
from inkdb.text.names import counted
from inkdb.text.shell import command_line

BAR = 8  # cells
FACTS = 40  # the least width of the facts, in cells
# On its page, a glyph takes this share of the height.
FIRST_ZOOM = 0.3
LEAST_ZOOM = 0.02
MOST_ZOOM = 0.7
ZOOM_STEP = 1.5  # the factor for each key


class SampleView(Deciding):
    """The review's current sample, with its facts beside it and samples to compare below it."""

    def __init__(self, stack: ViewStack) -> None:
        super().__init__(stack)
        self._on_page = self._zoomed = False
        self._zoom = FIRST_ZOOM
        self.keys = [
            *self.decision_keys("enter"),
            Key(("space", "right", "s"), "Space, s, →", "Skip", lambda _: self.review.skip(), "skip"),
            Key(("b", "left", "backspace"), "b, ←", "Back", lambda _: self.review.back(), "back"),
            Key(("g",), "g", "A grid of many samples", lambda _: stack.open(GridView(stack)), "grid"),
            Key(
                ("r",),
                "r",
                "Put the row right: drop, skip, join and split",
                lambda _: stack.open(RowView(stack)),
                "row",
            ),
            Key(("p",), "p", "Show the glyph in its place on the page, or alone", self._toggle_page, "page"),
            Key(("+", "=", "-"), "+, -", "See less or more of the page", self._scale),
            Key(("z",), "z", "Draw the sample as large and as fine as fits", self._toggle_zoom, "zoom"),
            Key(("q",), "q", "Quit. Every decision is stored already", stack.close, "quit"),
            help_key(stack),
        ]

    @property
    def title(self) -> str:  # type: ignore[override]
        card = self.review.card
        return f"inkdb review · {self.review.position + 1:,} · id={card.sample.id}" if card else "inkdb review"

    def prepare(self) -> None:
        """Read the next card and the samples that it is compared with, so that the next key is quick."""
        if card := self.review.look_ahead():
            self.review.cards.peers(card)
            for label in filter(None, (card.sample.label, card.rival)):
                self.review.cards.typical(label, card)

    def _toggle_page(self, _: str) -> None:
        if not self._on_page and not (self.review.card and self.review.card.sample.place):
            raise NotFoundError("Only a character that was cut from a page has a place on one.")
        self._on_page = not self._on_page

    def _toggle_zoom(self, _: str) -> None:
        self._zoomed = not self._zoomed

    def _scale(self, key: str) -> None:
        factor = 1 / ZOOM_STEP if key == "-" else ZOOM_STEP
        self._zoom = min(max(self._zoom * factor, LEAST_ZOOM), MOST_ZOOM)

    def draw(self, width: int, height: int) -> list[Line]:
        if (card := self.review.card) is None:
            ended = f"That was the last one. You decided {counted(self.review.decided, 'sample')}."
            return [[], line(f" {ended}", STRONG), line(" Press q to quit, or b to go back to any that you skipped.")]
        if self._on_page and card.sample.place:
            page = pictures.on_its_page(self.review.cards.page(card), cutting_of(card), width, height - 1, self._zoom)
            guesses = "".join(f"   {rank} {spelt(label)}" for rank, (label, _) in enumerate(card.best, 1))
            return [[*line("Given ", FAINT), *line(spelt(card.sample.label), STRONG), *line(guesses)], *page]
        peer_lines = 0 if self._zoomed else min(max(height // 4, 4), 9)
        tall = height - (peer_lines + 1 if peer_lines else 0)
        wide = min(width - FACTS - 2, round(2.8 * tall))
        picture = pictures.large(card.data, wide, tall, fine=self._zoomed)
        facts_width = width - wide - 2
        facts = exactly(self._facts(card, facts_width, tall), tall)
        top = beside([(picture, wide), (facts, facts_width)], gap=2)
        return top + (self._peers(card, width, peer_lines) if peer_lines else [])

    def _facts(self, card: Card, width: int, height: int) -> list[Line]:
        """The lines beside the picture: the given label, the predictions, the writer, the source and any notes."""
        sample = card.sample
        about = self.stack.completer.about
        state = _state_words(sample)
        given = [
            *line("Given  ", FAINT),
            *line(spelt(sample.label), STRONG),
            *line(f"  [{', '.join(state)}]" if state else ""),
        ]
        facts = [[*given, *line(f"  {about(sample.label or '')}", FAINT)]]
        for rank, (label, share) in enumerate(card.best, 1):
            bar = ("█" * round(share * BAR)).ljust(BAR, "·")
            facts.append(
                [
                    *line(f"{rank}", STRONG),
                    *line(f" {share:4.0%} "),
                    *line(f"{bar} ", FAINT),
                    *line(spelt(label), STRONG),
                    *line(f"  {about(label)}", FAINT),
                ]
            )
        place = sample.place
        where = f" row {place.row}, column {place.column}" if place else f":{sample.line}" if sample.line else ""
        where = (f" page {place.page}," if place and place.page else "") + where
        source = [
            [*line("Writer ", FAINT), *line(sample.writer or "unknown"), *line(f"  {sample.session}", FAINT)],
            [*line("Source ", FAINT), *line(tail(sample.source, max(width - 7 - len(where), 8)) + where)],
        ]
        judge = [line(f"Predictions by {card.judge}" if card.judge else "No predictions", FAINT)]
        notes = [row for note in _notes(card) for row in wrapped(note, width, ALERT)]
        gap: list[Line] = [[]] if len(facts) + len(source) + len(notes) + 4 <= height else []
        return [facts[0], *gap, *judge, *facts[1:], *gap, *source, *gap, *notes]

    def _peers(self, card: Card, width: int, lines: int) -> list[Line]:
        """Groups of small samples to compare with.

        They are typical ones of the label, the sample's copies or else typical ones of its rival, and the writer's own.
        """
        cards = self.review.cards
        label = card.sample.label
        rival = card.rival
        groups: list[tuple[str, list[Ink | Glyph]]] = [
            (f"Typical {spelt(name)}", cards.typical(name, card)) for name in (label, rival) if name is not None
        ]
        others, copies = cards.peers(card)
        if copies:
            groups[1:] = [("Its copies", copies)]
        if label is not None and card.sample.writer:
            groups.append((f"This writer's {spelt(label)}", others))
        wide = (width - 3 * (len(groups) - 1)) // max(len(groups), 1)
        count = max((wide + 1) // (2 * lines + 2), 1)
        each = (wide + 1) // count - 1
        blocks = []
        for caption, peers in groups:
            drawn = beside([(pictures.small(data, each, lines), each) for data in peers[:count]]) or [
                line("none", FAINT)
            ]
            blocks.append(([line(f"{caption} ".ljust(wide, "─")[: max(wide, len(caption))], FAINT), *drawn], wide))
        return beside(blocks, 3)


def _state_words(sample: Sample) -> list[str]:
    """What is shown in brackets after the label: a status other than ok, who decided, the tags and the old label."""
    words: list[str] = []
    if sample.status != "ok":
        words.append(sample.status)
    if sample.reviewed:
        words.append("reviewed")
    if sample.labelled_by == "model":
        words.append("by a model")
    words += [f"#{tag}" for tag in sample.tags]
    if sample.imported_label not in (None, sample.label):
        words.append(f"was {spelt(sample.imported_label)}")
    return words


def _notes(card: Card) -> list[str]:
    """Why a sample is held, how people voted, and what the audit found apart from its label."""
    sample = card.sample
    notes = []
    for finding in card.findings:
        mend = f". Quit, and mend it with: inkdb {command_line(finding.mend)}" if finding.check == "writer" else ""
        others = [str(i) for i in finding.ids if i != sample.id] if finding.check == "duplicate" else []
        if finding.check != "label":
            notes.append(
                finding.message[0].upper()
                + finding.message[1:]
                + mend
                + (f": id={','.join(others[:4])}" if others else "")
            )
    if card.votes:
        cast = (f"{vote.voter} {spelt(vote.label) if vote.label else 'no character'}" for vote in card.votes)
        notes.insert(0, f"Votes: {', '.join(cast)}.")
    if sample.reason and sample.status == "held":
        notes.insert(0, f"Held: {sample.reason}.{' Press r for its row.' if sample.place else ''}")
    return notes
