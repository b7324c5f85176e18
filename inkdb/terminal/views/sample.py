"""One sample, large, with what helps to judge it."""

from inkdb.errors import NotFoundError
from inkdb.records import Finding, Glyph, Ink, Sample
from inkdb.review.cards import Card
from inkdb.review.rows import cutting_of
from inkdb.terminal.views import pictures
from inkdb.terminal.views.deciding import Deciding
from inkdb.terminal.views.grid import GridView
from inkdb.terminal.views.lines import (
    ALERT,
    FAINT,
    STRONG,
    Line,
    beside,
    exactly,
    line,
    spelt,
    spelt_vote,
    tail,
    wrapped,
)
from inkdb.terminal.views.prompts import help_key
from inkdb.terminal.views.row import RowView
from inkdb.terminal.views.stack import Key, ViewStack
from inkdb.text.names import counted
from inkdb.text.shell import command_line

BAR = 8  # cells of a prediction's bar
FACTS_WIDTH = 40  # cells, at least
FACTS_GAP = 2  # cells between the picture and the facts
FACTS_GAPS = 3  # empty lines among the facts, if they fit
WIDEST = 2.8  # columns of the picture for each of its lines
LEAST_PATH = 8  # cells of the source's path
MOST_COPIES_NAMED = 4
# The samples to compare with take a quarter of the height, within these limits.
LEAST_PEER_LINES = 4
MOST_PEER_LINES = 9
GROUP_GAP = 3  # cells between their groups
# On its page, a glyph takes this share of the height.
FIRST_ZOOM = 0.3
LEAST_ZOOM = 0.02
MOST_ZOOM = 0.7
ZOOM_STEP = 1.5  # the factor for each key

PeerGroup = tuple[str, list[Ink | Glyph]]  # a caption and its samples


class SampleView(Deciding):
    """The review's current sample, with its facts beside it and samples to compare below it."""

    def __init__(self, stack: ViewStack) -> None:
        super().__init__(stack)
        self._on_page = False
        self._zoomed = False  # the picture takes the whole height
        self._page_zoom = FIRST_ZOOM  # the glyph's share of the height, on its page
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
            Key(("+", "=", "-"), "+, -", "See less or more of the page", self._zoom_page),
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
        """Switch between the glyph in its place on the page, and the glyph alone."""
        is_from_page = self.review.card and self.review.card.sample.place
        if not self._on_page and not is_from_page:
            raise NotFoundError("Only a character that was cut from a page has a place on one.")
        self._on_page = not self._on_page

    def _toggle_zoom(self, _: str) -> None:
        self._zoomed = not self._zoomed

    def _zoom_page(self, key: str) -> None:
        factor = 1 / ZOOM_STEP if key == "-" else ZOOM_STEP
        self._page_zoom = min(max(self._page_zoom * factor, LEAST_ZOOM), MOST_ZOOM)

    def draw(self, width: int, height: int) -> list[Line]:
        """The sample on its page, or else beside its facts. Unless it is zoomed, samples to compare are below."""
        card = self.review.card
        if card is None:
            ended = f"That was the last one. You decided {counted(self.review.decided, 'sample')}."
            return [[], line(f" {ended}", STRONG), line(" Press q to quit, or b to go back to any that you skipped.")]
        if self._on_page and card.sample.place:
            return self._draw_on_page(card, width, height)
        if self._zoomed:
            return self._draw_with_facts(card, width, height)
        peer_lines = min(max(height // 4, LEAST_PEER_LINES), MOST_PEER_LINES)
        top = self._draw_with_facts(card, width, height - peer_lines - 1)
        return top + _draw_groups(self._peer_groups(card), width, peer_lines)

    def _draw_on_page(self, card: Card, width: int, height: int) -> list[Line]:
        """A line with the given and predicted labels, above the part of the scan around the glyph."""
        page = pictures.on_its_page(self.review.cards.page(card), cutting_of(card), width, height - 1, self._page_zoom)
        guesses = "".join(f"   {rank} {spelt(label)}" for rank, (label, _) in enumerate(card.best, 1))
        return [[*line("Given ", FAINT), *line(spelt(card.sample.label), STRONG), *line(guesses)], *page]

    def _draw_with_facts(self, card: Card, width: int, height: int) -> list[Line]:
        """The sample's large picture with its facts to the right, in `width` cells by `height` lines."""
        wide = min(width - FACTS_WIDTH - FACTS_GAP, round(WIDEST * height))
        picture = pictures.large(card.data, wide, height, fine=self._zoomed)
        facts_width = width - wide - FACTS_GAP
        facts = exactly(self._facts(card, facts_width, height), height)
        return beside([(picture, wide), (facts, facts_width)], gap=FACTS_GAP)

    def _facts(self, card: Card, width: int, height: int) -> list[Line]:
        """The lines beside the picture: the given label, the predictions, the writer, the source and any notes.

        Empty lines part them if `height` leaves room.
        """
        given = [self._given_line(card.sample)]
        predictions = [line(f"Predictions by {card.judge}" if card.judge else "No predictions", FAINT)]
        for rank, (label, share) in enumerate(card.best, 1):
            predictions.append(self._prediction_line(rank, label, share))
        origin = _origin_lines(card.sample, width)
        notes: list[Line] = []
        for note in _notes(card):
            notes += wrapped(note, width, ALERT)
        has_room = len(given) + len(predictions) + len(origin) + len(notes) + FACTS_GAPS <= height
        gap: list[Line] = [[]] if has_room else []
        return [*given, *gap, *predictions, *gap, *origin, *gap, *notes]

    def _given_line(self, sample: Sample) -> Line:
        """The line with the sample's present label, its state in brackets, and the label's description."""
        state = _state_words(sample)
        return [
            *line("Given  ", FAINT),
            *line(spelt(sample.label), STRONG),
            *line(f"  [{', '.join(state)}]" if state else ""),
            *line(f"  {self.stack.completer.about(sample.label or '')}", FAINT),
        ]

    def _prediction_line(self, rank: int, label: str, share: float) -> Line:
        """The line of one prediction. `rank` is also the key that takes it, and `share` is its confidence, up to 1."""
        bar = ("█" * round(share * BAR)).ljust(BAR, "·")
        return [
            *line(f"{rank}", STRONG),
            *line(f" {share:4.0%} "),
            *line(f"{bar} ", FAINT),
            *line(spelt(label), STRONG),
            *line(f"  {self.stack.completer.about(label)}", FAINT),
        ]

    def _peer_groups(self, card: Card) -> list[PeerGroup]:
        """Groups of samples to compare with.

        They are typical ones of the label, the sample's copies or else typical ones of its rival, and the writer's own.
        The rival is the likeliest label other than the given one.
        """
        cards = self.review.cards
        label = card.sample.label
        groups: list[PeerGroup] = [
            (f"Typical {spelt(name)}", cards.typical(name, card)) for name in (label, card.rival) if name is not None
        ]
        others, copies = cards.peers(card)
        if copies:
            groups = [*groups[:1], ("Its copies", copies)]
        if label is not None and card.sample.writer:
            groups.append((f"This writer's {spelt(label)}", others))
        return groups


def _draw_groups(groups: list[PeerGroup], width: int, lines: int) -> list[Line]:
    """The groups side by side, each as a caption above as many pictures of `lines` lines as fit."""
    group_width = (width - GROUP_GAP * (len(groups) - 1)) // max(len(groups), 1)
    # A cell is half as wide as it is high, so a square picture is `2 * lines` cells. Each also has a margin and a gap,
    # but the last needs no gap.
    count = max((group_width + 1) // (2 * lines + 2), 1)
    wide = (group_width + 1) // count - 1
    blocks = []
    for caption, peers in groups:
        heading = f"{caption} ".ljust(group_width, "─")[: max(group_width, len(caption))]
        drawn = beside([(pictures.small(data, wide, lines), wide) for data in peers[:count]])
        if not drawn:
            drawn = [line("none", FAINT)]
        blocks.append(([line(heading, FAINT), *drawn], group_width))
    return beside(blocks, GROUP_GAP)


def _origin_lines(sample: Sample, width: int) -> list[Line]:
    """A line with the writer and the session, and one with the file and the place in it."""
    where = _place_in_file(sample)
    path = tail(sample.source, max(width - len("Source ") - len(where), LEAST_PATH))
    return [
        [*line("Writer ", FAINT), *line(sample.writer or "unknown"), *line(f"  {sample.session}", FAINT)],
        [*line("Source ", FAINT), *line(path + where)],
    ]


def _place_in_file(sample: Sample) -> str:
    """What follows the file's name: a glyph's page, row and column, or else the sample's line if it has one."""
    if place := sample.place:
        page = f" page {place.page}," if place.page else ""
        return f"{page} row {place.row}, column {place.column}"
    return f":{sample.line}" if sample.line else ""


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
    if sample.reason and sample.status == "held":
        hint = " Press r for its row." if sample.place else ""
        notes.append(f"Held: {sample.reason}.{hint}")
    if card.votes:
        votes = ", ".join(f"{vote.voter} {spelt_vote(vote.label)}" for vote in card.votes)
        notes.append(f"Votes: {votes}.")
    notes += [_finding_note(finding, sample.id) for finding in card.findings if finding.check != "label"]
    return notes


def _finding_note(finding: Finding, sample_id: int) -> str:
    """A finding as a sentence, with the command that mends a writer, or the ids of the sample's copies."""
    note = finding.message[0].upper() + finding.message[1:]
    if finding.check == "writer":
        note += f". Quit, and mend it with: inkdb {command_line(finding.mend)}"
    elif finding.check == "duplicate":
        copies = [str(i) for i in finding.ids if i != sample_id]
        if copies:
            note += f": id={','.join(copies[:MOST_COPIES_NAMED])}"
    return note
