"""The order in which samples come up for review. A queue is read a page at a time, so its length costs nothing.

A queue normally has only the samples that still wait for a decision. With `again`, it has the decided ones too.

Of the audit's findings, `MEMBERS` joins each to its samples. One `IS_OPEN` until the sample is decided or changed, and
`APPLIES` while it is open, or for good if it is about copies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from sqlalchemy import ColumnElement, Connection, Select, and_, func, or_, select, true, union

from inkdb.corpus.db.schema import HELD, changes, edits, finding_samples, findings, predictions, runs, samples
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.undo import IN_FORCE
from inkdb.corpus.query.compile import Filter, mistaken, predicted
from inkdb.corpus.query.findings import APPLIES, IS_OPEN, MEMBERS, flagged
from inkdb.corpus.query.values import Where, among
from inkdb.corpus.query.votes import has_vote_of
from inkdb.corpus.review.labelling import SHUFFLED

PAGE = 200  # samples that are read at once
REVIEWED_CHECKS = ("label", "outlier", "duplicate", "writer")  # the audit's checks whose findings come up
_IN_USE = samples.c.status != "rejected"
# Nobody has decided on it, or the audit doubts what was decided.
UNDECIDED = and_(_IN_USE, or_(samples.c.reviews == 0, flagged(findings.c.check.in_(REVIEWED_CHECKS), IS_OPEN)))
Grouping: TypeAlias = Literal["class", "writer", "pair"]
GroupKey: TypeAlias = tuple[int | None, ...]


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of a queue. `query` selects a sample's id, and then the keys that the samples are sorted by.

    All keys sort upwards, except the first if `falling`.
    """

    query: Select[Any]
    falling: bool = False

    def page(self, connection: Connection, after: Sequence[Any] | None) -> Sequence[Any]:
        """The next `PAGE` rows. `after` has the sort keys of the last row read, or is None at the start."""
        keys = list(self.query.selected_columns)[1:]
        first, *rest = keys
        query = self.query.order_by(first.desc() if self.falling else first, *rest).limit(PAGE)
        if after is not None:
            # From the last key outwards: a row is beyond if a key is, or if that is equal and the later keys are.
            beyond: Where = keys[-1] > after[-1]
            for key, value in reversed(list(zip(keys[:-1], after[:-1], strict=True))):
                comes_later = key < value if self.falling and key is first else key > value
                beyond = or_(comes_later, and_(key == value, beyond))
            query = query.where(beyond)
        return connection.execute(query).all()


@dataclass(frozen=True, eq=False)
class Listed(Stretch):
    """Samples in the order of `ids`, whose places are the keys. The review passes over those that are decided."""

    ids: Sequence[int] = ()

    def page(self, connection: Connection, after: Sequence[Any] | None) -> Sequence[Any]:
        start = 0 if after is None else after[0] + 1
        return [(sample_id, place) for place, sample_id in enumerate(self.ids[start : start + PAGE], start)]


@dataclass(frozen=True, eq=False)
class Queue:
    """The samples to review, as stretches that come one after another.

    `subject` is the same samples as one condition. `run_id` is the run whose predictions are shown, and `undecided`
    says which samples still wait for a decision.
    """

    stretches: tuple[Stretch, ...]
    subject: Where
    run_id: int | None
    undecided: Where

    def count(self, connection: Connection) -> int:
        """How many samples the queue has now. One that is in several stretches counts once."""
        queries = [stretch.query for stretch in self.stretches]
        ids = union(*(query.with_only_columns(samples.c.id, maintain_column_froms=True) for query in queries))
        return connection.execute(select(func.count(ids.subquery().c.id.distinct()))).scalar_one()

    def members(self, connection: Connection, ids: Sequence[int]) -> set[int]:
        """Those of the ids that are in the queue now."""
        return set(connection.scalars(select(samples.c.id).where(among(ids), self.subject)))

    def keys(self, by: Grouping) -> list[ColumnElement[Any]]:
        """The SQL values that samples are grouped by.

        A pair is a sample's class and what it was read as: by the queue's run, or else by the audit.
        """
        if by != "pair":
            return [samples.c.class_id if by == "class" else samples.c.writer_id]
        of_this_sample = (predictions.c.run_id == self.run_id, predictions.c.sample_id == samples.c.id)
        read_as = select(predictions.c.class_1).where(*of_this_sample).correlate(samples).scalar_subquery()
        suggested = select(func.max(findings.c.suggested_id)).select_from(MEMBERS)
        suggested = suggested.where(finding_samples.c.sample_id == samples.c.id, APPLIES).correlate(samples)
        return [samples.c.class_id, CLASSES.today(func.coalesce(read_as, suggested.scalar_subquery()))]

    def groups(self, connection: Connection, by: Grouping) -> dict[GroupKey, int]:
        """How many samples each class, writer or confused pair has, the largest first."""
        keyed = select(*(key.label(f"key_{i}") for i, key in enumerate(self.keys(by)))).where(self.subject).subquery()
        tally = select(*keyed.c, func.count()).group_by(*keyed.c).order_by(func.count().desc(), *keyed.c)
        return {tuple(row[:-1]): row[-1] for row in connection.execute(tally)}

    def key_of(self, connection: Connection, by: Grouping, sample_id: int) -> GroupKey:
        return tuple(connection.execute(select(*self.keys(by)).where(samples.c.id == sample_id)).one())

    def group(self, connection: Connection, by: Grouping, key: GroupKey, *, whole_corpus: bool) -> list[int]:
        """The ids of the samples whose `keys(by)` equal `key`.

        They come from this queue or, with `whole_corpus`, from all samples that are not rejected.
        """
        same = [
            column.is_(None) if value is None else column == value
            for column, value in zip(self.keys(by), key, strict=True)
        ]
        scope = _IN_USE if whole_corpus else self.subject
        query = select(samples.c.id).where(scope, *same)
        if by == "writer":
            query = query.order_by(samples.c.class_id)
        return list(connection.scalars(query.order_by(samples.c.id)))


def mistakes_queue(chosen: Filter, again: bool) -> Queue:
    """The run's mistakes, the most confident first. A prediction for an unlabelled sample is no mistake."""
    undecided = or_(UNDECIDED, _labelled_in_bulk_before(chosen.run_id))
    wanted = and_(chosen.matches, true() if again else undecided)
    query = select(samples.c.id, predictions.c.confidence_1, predictions.c.sample_id).join_from(predictions, samples)
    stretch = Stretch(query.where(predictions.c.run_id == chosen.run_id, mistaken(), wanted), falling=True)
    subject = and_(wanted, predicted(chosen.run_id, mistaken()))
    return Queue((stretch,), subject, chosen.run_id, undecided)


def _labelled_in_bulk_before(run_id: int | None) -> Where:
    """The condition that a sample is in use, and nobody has checked it singly or decided on it since the run."""
    before_run = select(runs.c.last_change).where(runs.c.id == run_id).scalar_subquery()
    since = select(edits.c.step).join_from(edits, changes).where(IN_FORCE, edits.c.change_id > before_run)
    since = since.where(edits.c.subject == "samples", edits.c.subject_id == samples.c.id)
    since = since.where(edits.c.field == "reviews", edits.c.old != edits.c.new)  # a decision adds a review
    return and_(_IN_USE, ~samples.c.checked, ~since.correlate(samples).exists())


def query_queue(chosen: Filter, again: bool, worst_first: bool) -> Queue:
    """The queue of the chosen samples in id order. With `worst_first`, those that the audit flagged come first."""
    subject = and_(chosen.matches, true() if again else UNDECIDED)
    by_id = Stretch(select(samples.c.id, samples.c.id.label("key")).where(subject))
    worst = _flagged(subject) if worst_first else []
    return Queue((*worst, by_id), subject, chosen.run_id, UNDECIDED)


def listed_queue(ids: Sequence[int], run_id: int | None, again: bool) -> Queue:
    """The queue of these samples, in the order given. `run_id` is the run whose predictions are shown, if any."""
    undecided = UNDECIDED if run_id is None else or_(UNDECIDED, _labelled_in_bulk_before(run_id))
    subject = and_(among(ids), true() if again else undecided)
    return Queue((Listed(select(samples.c.id).where(subject), ids=ids),), subject, run_id, undecided)


def blind_queue(chosen: Filter, again: bool, voter: str) -> Queue:
    """The queue of the chosen samples that `voter` has not voted on, or with `again` of all, but no rejected ones.

    It is shuffled, since the order of writing gives the labels away.
    """
    subject = and_(chosen.matches, samples.c.status != "rejected", true() if again else ~has_vote_of(voter))
    shuffled = Stretch(select(samples.c.id, SHUFFLED.label("key")).where(subject))
    return Queue((shuffled,), subject, run_id=None, undecided=UNDECIDED)


def doubts_queue(again: bool) -> Queue:
    """What the importer held, in reading order, and then what the audit flagged, worst first."""
    wanted = true() if again else UNDECIDED
    held = Stretch(select(samples.c.id, samples.c.id.label("key")).where(HELD, wanted))
    subject = and_(wanted, or_(HELD, flagged(findings.c.check.in_(REVIEWED_CHECKS))))
    return Queue((held, *_flagged(wanted)), subject, run_id=None, undecided=UNDECIDED)


def _flagged(wanted: Where) -> list[Stretch]:
    """A stretch for each reviewed check, with the `wanted` samples that it flagged, worst first."""
    keys = (findings.c.score, findings.c.id.label("finding"), finding_samples.c.sample_id)
    query = select(samples.c.id, *keys).select_from(MEMBERS.join(samples)).where(wanted, APPLIES)
    return [Stretch(query.where(findings.c.check == check), falling=True) for check in REVIEWED_CHECKS]
