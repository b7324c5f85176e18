"""A sample as a reviewer sees it, with all that helps to decide."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from inkdb.api.scans import decoded_page
from inkdb.corpus.db.database import Database
from inkdb.corpus.query import listing
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.contents import contents
from inkdb.corpus.query.findings import stored_findings
from inkdb.corpus.query.values import Where, among
from inkdb.corpus.query.votes import Vote, votes_of
from inkdb.corpus.review import context
from inkdb.corpus.review.queues import UNDECIDED
from inkdb.errors import NotFoundError
from inkdb.imaging.draw import picture
from inkdb.records import Finding, Glyph, Ink, Pixels, Sample
from inkdb.review.suggestions import Suggester

MOST_PEERS = 8  # other samples of each sort that are shown beside a card
MOST_VOTED = 5  # labels on a card that come from votes
THUMBNAIL = (10, 10)  # pixels, at which the samples of a class are compared

RankedLabels = tuple[tuple[str, float], ...]  # labels with their confidences, the likeliest first


@dataclass(frozen=True, eq=False)
class Card:
    """A sample with all that a reviewer is shown of it.

    `best` are the labels to offer, with their confidences, and `judge` names their source, such as "the audit".
    `findings` are the audit's. `version` is the id of the sample's last change, or 0. It is `decided` if the review
    asks nothing more about it.
    """

    sample: Sample
    data: Ink | Glyph
    best: RankedLabels
    judge: str | None
    findings: tuple[Finding, ...]
    version: int
    votes: tuple[Vote, ...] = ()
    decided: bool = False

    @property
    def rival(self) -> str | None:
        """The likeliest label that is not the given one."""
        return next((label for label, _ in self.best if label != self.sample.label), None)


class Cards:
    """Reads cards afresh each time. Only what is slow to make and safe to keep is cached.

    Predictions are those of the run `run_id`, else the audit's, else the newest run's, else the `suggester`'s. With
    `by_votes`, people's votes come before them all. With `blind`, a card gives no hint of its label. A sample that
    matches `undecided` is not decided, even if it has been reviewed.
    """

    def __init__(
        self,
        database: Database,
        run_id: int | None,
        *,
        undecided: Where = UNDECIDED,
        blind: bool = False,
        by_votes: bool = False,
        suggester: Suggester | None = None,
    ) -> None:
        self._suggester = suggester
        self._undecided = undecided
        self._database = database
        self._run_id = run_id
        self._blind = blind
        self._by_votes = by_votes
        self._typical: dict[tuple[str, str], list[tuple[int, Ink | Glyph]]] = {}
        # `peers(card)` is `_find_peers(card)`, remembered for the last few cards.
        self.peers = lru_cache(maxsize=4)(self._find_peers)

    def load(self, ids: Sequence[int]) -> list[Card]:
        """Read the cards of these samples, in the order asked. Samples that no longer exist are left out."""
        cards = []
        with self._database.read() as connection:
            described = listing.describe(connection, Filter(among(ids), run_id=self._run_id))
            samples = {sample.id: sample for sample in described}
            versions = context.last_changes(connection, ids)
            run_name = context.run_name(connection, self._run_id) if self._run_id else None
            ids = [i for i in ids if i in samples]
            votes_by_sample = votes_of(connection, among(ids))
            settled = [i for i in ids if samples[i].reviewed or samples[i].status == "rejected"]
            decided = set(settled) - context.matching(connection, settled, self._undecided)
            for sample_id, data in zip(ids, contents(connection, ids), strict=True):
                sample = samples[sample_id]
                version = versions.get(sample_id, 0)
                votes = tuple(votes_by_sample.get(sample_id, ()))
                if self._blind:
                    cards.append(self._blind_card(sample, data, version, votes))
                    continue
                # A finding lists the sample itself, and so one more id than the copies that are shown.
                findings = tuple(stored_findings(connection, among([sample_id]), most_ids=MOST_PEERS + 1))
                best, judge = self._best_labels(connection, sample, data, votes, findings, run_name)
                cards.append(Card(sample, data, best, judge, findings, version, votes, sample_id in decided))
        return cards

    def _blind_card(self, sample: Sample, data: Ink | Glyph, version: int, votes: Sequence[Vote]) -> Card:
        """A card with no hint of the label, and only this user's votes. It is decided once they have voted."""
        users_votes = tuple(vote for vote in votes if vote.voter == self._database.user)
        return Card(
            _without_hints(sample),
            data,
            best=(),
            judge=None,
            findings=(),
            version=version,
            votes=users_votes,
            decided=bool(users_votes),
        )

    def _best_labels(
        self,
        connection: Any,
        sample: Sample,
        data: Ink | Glyph,
        votes: Sequence[Vote],
        findings: Sequence[Finding],
        run_name: str | None,
    ) -> tuple[RankedLabels, str | None]:
        """The labels to offer for a sample, and the name of their source.

        The sources are tried in the order that the class's docstring gives, and the first that has any is taken.
        `run_name` is the name of the run whose prediction `sample` carries.
        """
        if self._by_votes and (best := _voted_labels(votes)):
            return best, "the votes"
        if best := _predicted_labels(sample):
            return best, f"run {run_name}" if run_name else None
        for finding in findings:
            if finding.best:
                return finding.best, "the audit"
        if newest := context.newest_run(connection, sample.id):
            newest_id, newest_name = newest
            predicted = next(listing.describe(connection, Filter(among([sample.id]), run_id=newest_id)))
            if best := _predicted_labels(predicted):
                return best, f"run {newest_name}"
        needs_label = sample.status == "held" or sample.label is None
        if self._suggester and needs_label and (best := self._suggester.best(data)):
            return best, "likeness to the corpus"
        return (), None

    def typical(self, label: str, card: Card) -> list[Ink | Glyph]:
        """Samples of the class `label` that look most like its median, of the card's kind and other than its own."""
        return self.typical_of(label, card.sample.kind, but=[card.sample.id])

    def typical_of(self, label: str, kind: str, *, but: Sequence[int]) -> list[Ink | Glyph]:
        """Typical samples of a class and a kind ("ink" or "image"), other than the ids in `but`.

        They are remembered once there are enough to show `MOST_PEERS` beside any one of them. Until then they are
        looked for each time, since a new class may have grown.
        """
        has_enough = len(self._typical.get((label, kind), ())) > MOST_PEERS
        if not has_enough:
            self._typical[label, kind] = self._find_typical(label, kind)
        return [data for sample_id, data in self._typical[label, kind] if sample_id not in but]

    def _find_typical(self, label: str, kind: str) -> list[tuple[int, Ink | Glyph]]:
        """The ids and data of those samples of a class whose thumbnails are nearest to their median."""
        with self._database.read() as connection:
            ids = context.spread_of_class(connection, label, kind)
            candidates = list(zip(ids, contents(connection, ids), strict=True))
        if not candidates:
            return []
        thumbnails = [cv2.resize(picture(data), THUMBNAIL, interpolation=cv2.INTER_AREA) for _, data in candidates]
        # A row for each candidate. One more than `MOST_PEERS` is returned, since the card's own may be among them.
        pixels = np.array([thumbnail.ravel() for thumbnail in thumbnails])
        distances = np.abs(pixels - np.median(pixels, axis=0)).sum(axis=1)
        return [candidates[i] for i in np.argsort(distances)[: MOST_PEERS + 1]]

    def is_current(self, card: Card) -> bool:
        """True if the sample has been neither changed nor erased since its card was read."""
        with self._database.read() as connection:
            version = context.last_changes(connection, [card.sample.id]).get(card.sample.id, 0)
            return version == card.version and still_exists(connection, card)

    def _find_peers(self, card: Card) -> tuple[list[Ink | Glyph], list[Ink | Glyph]]:
        """The writer's other samples of the class, and the sample's copies."""
        copies: set[int] = set()
        for finding in card.findings:
            if finding.check == "duplicate":
                copies.update(finding.ids)
        copies.discard(card.sample.id)
        with self._database.read() as connection:
            others = context.same_writer_and_class(connection, card.sample.id, MOST_PEERS)
            data = list(contents(connection, others + sorted(copies)))
        return data[: len(others)], data[len(others) :]

    def page(self, card: Card) -> Pixels:
        """The whole scan that a glyph was cut from, as dark ink on light paper."""
        assert card.sample.place
        with self._database.read() as connection:
            if not still_exists(connection, card):
                raise NotFoundError("The sample was erased meanwhile.")
            source_id = context.source_of(connection, card.sample.id)
        # The importer sets the attribute `zoom` if it drew a PDF's page finer for cutting. The page must be drawn so
        # again, or the glyph's box would not fit it.
        is_zoomed = "zoom" in card.sample.attributes
        return decoded_page(self._database, source_id, card.sample.place.page, is_zoomed)


def still_exists(connection: Any, card: Card) -> bool:
    """False if the card's sample has been erased or retracted since it was read."""
    return listing.count(connection, Filter(among([card.sample.id]))) > 0


def _without_hints(sample: Sample) -> Sample:
    """Return a copy without what could give the label away, such as the file's name, the place or an attribute."""
    hidden: dict[str, Any] = dict.fromkeys(
        ("label", "imported_label", "labelled_by", "reason", "line", "place", "prediction")
    )
    return replace(sample, **hidden, status="ok", reviewed=False, source="", position=0, tags=(), attributes={})


def _voted_labels(votes: Sequence[Vote]) -> RankedLabels:
    """The labels that have most votes, each with its share of all the votes."""
    counts = Counter(vote.label for vote in votes if vote.label)
    return tuple((label, count / len(votes)) for label, count in counts.most_common(MOST_VOTED))


def _predicted_labels(sample: Sample) -> RankedLabels:
    """The labels of the sample's prediction. Classes that were merged since then have their confidences summed."""
    shares: dict[str, float] = {}
    if prediction := sample.prediction:
        for label, confidence in zip(prediction.labels, prediction.confidences, strict=True):
            shares[label] = shares.get(label, 0) + confidence
    return tuple(shares.items())
