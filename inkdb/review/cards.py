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
from inkdb.imaging.draw import picture
from inkdb.records import Finding, Glyph, Ink, Pixels, Sample
from inkdb.review.suggestions import Suggester

MOST_PEERS = 8


@dataclass(frozen=True, eq=False)
class Card:
    """`best` are labels with confidences, and `judge` names who gave them. `version` is the sample's last change.

    It is `decided` if the review asks nothing more about it.
    """

    sample: Sample
    data: Ink | Glyph
    best: tuple[tuple[str, float], ...]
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
    """Reads cards afresh each time. Only what is slow to make and safe to keep is cached."""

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
        self._database, self._run_id, self._blind, self._by_votes = database, run_id, blind, by_votes
        self._typical: dict[tuple[str, str], list[tuple[int, Ink | Glyph]]] = {}
        self.peers = lru_cache(4)(self._find_peers)

    def load(self, ids: Sequence[int]) -> list[Card]:
        """In the order asked. Predictions are those of the review's run, else the audit's, else the newest run's."""
        with self._database.read() as connection:
            found = {s.id: s for s in listing.describe(connection, Filter(among(ids), run_id=self._run_id))}
            versions, cards = context.last_changes(connection, ids), []
            run = self._run_id and context.run_name(connection, self._run_id)
            ids = [i for i in ids if i in found]
            votes = votes_of(connection, among(ids))
            settled = [i for i in ids if found[i].reviewed or found[i].status == "rejected"]
            decided = set(settled) - context.matching(connection, settled, self._undecided)
            for sample_id, data in zip(ids, contents(connection, ids), strict=True):
                sample, one, cast = found[sample_id], among([sample_id]), tuple(votes.get(sample_id, ()))
                if self._blind:
                    own = tuple(vote for vote in cast if vote.voter == self._database.user)
                    cards.append(Card(_bare(sample), data, (), None, (), versions.get(sample_id, 0), own, bool(own)))
                    continue
                findings = tuple(stored_findings(connection, one, most_ids=MOST_PEERS + 1))
                best, judge = _best(sample), run and f"run {run}"
                if self._by_votes and (labels := Counter(vote.label for vote in cast if vote.label)):
                    best, judge = tuple((label, n / len(cast)) for label, n in labels.most_common(5)), "the votes"
                if not best:
                    best, judge = next((finding.best for finding in findings if finding.best), ()), "the audit"
                if not best and (newest := context.newest_run(connection, sample_id)):
                    best = _best(next(listing.describe(connection, Filter(one, run_id=newest[0]))))
                    judge = f"run {newest[1]}"
                if not best and self._suggester and (sample.status == "held" or sample.label is None):
                    best, judge = self._suggester.best(data), "likeness to the corpus"
                judge = judge or None if best else None
                version = versions.get(sample_id, 0)
                cards.append(Card(sample, data, best, judge, findings, version, cast, sample_id in decided))
        return cards

    def typical(self, label: str, card: Card) -> list[Ink | Glyph]:
        """Samples of a class that are nearest to its mean, other than the card's own."""
        return self.typical_of(label, card.sample.kind, but=[card.sample.id])

    def typical_of(self, label: str, kind: str, *, but: Sequence[int]) -> list[Ink | Glyph]:
        if len(self._typical.get((label, kind), ())) <= MOST_PEERS:  # a class that is new may have grown
            self._typical[label, kind] = self._find_typical(label, kind)
        return [data for sample_id, data in self._typical[label, kind] if sample_id not in but]

    def _find_typical(self, label: str, kind: str) -> list[tuple[int, Ink | Glyph]]:
        with self._database.read() as connection:
            ids = context.spread_of_class(connection, label, kind)
            found = list(zip(ids, contents(connection, ids), strict=True))
        if not found:
            return []
        looks = np.array(
            [cv2.resize(picture(data), (10, 10), interpolation=cv2.INTER_AREA).ravel() for _, data in found]
        )
        distances = np.abs(looks - np.median(looks, axis=0)).sum(axis=1)
        return [found[i] for i in np.argsort(distances)[: MOST_PEERS + 1]]

    def is_current(self, card: Card) -> bool:
        with self._database.read() as connection:
            return context.last_changes(connection, [card.sample.id]).get(card.sample.id, 0) == card.version

    def _find_peers(self, card: Card) -> tuple[list[Ink | Glyph], list[Ink | Glyph]]:
        """The writer's other samples of the class, and the sample's copies."""
        copies = {i for finding in card.findings if finding.check == "duplicate" for i in finding.ids}
        with self._database.read() as connection:
            others = context.same_writer_and_class(connection, card.sample.id, MOST_PEERS)
            found = list(contents(connection, others + sorted(copies - {card.sample.id})))
        return found[: len(others)], found[len(others) :]

    def page(self, card: Card) -> Pixels:
        """The whole scan that a glyph was cut from."""
        assert card.sample.place
        with self._database.read() as connection:
            source_id = context.source_of(connection, card.sample.id)
        return decoded_page(self._database, source_id, card.sample.place.page, "zoom" in card.sample.attributes)


def _bare(sample: Sample) -> Sample:
    """A file's name, a place on a page or an attribute can give the label away."""
    hidden: dict[str, Any] = dict.fromkeys(
        ("label", "imported_label", "labelled_by", "reason", "line", "place", "prediction")
    )
    return replace(sample, **hidden, status="ok", reviewed=False, source="", position=0, tags=(), attributes={})


def _best(sample: Sample) -> tuple[tuple[str, float], ...]:
    """Classes that were merged since the prediction are one."""
    shares: dict[str, float] = {}
    if found := sample.prediction:
        for label, confidence in zip(found.labels, found.confidences, strict=True):
            shares[label] = shares.get(label, 0) + confidence
    return tuple(shares.items())
