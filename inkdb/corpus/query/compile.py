"""Compiles a parsed query into a condition on the samples table.

A group is the terms between two `or`s. A view makes a connection read the tables as a release froze them, and None
stands for the corpus as it is today. `InView` asks one condition in a view, whichever the connection has.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlalchemy import ColumnElement, Connection, and_, false, func, or_, select, true

from inkdb.corpus.db.schema import classes, predictions, runs, samples, split_members
from inkdb.corpus.db.views import InView, View, view_of, viewing
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query import findings, releases, values
from inkdb.corpus.query.fields import AUDIT_FIELDS, RUN_FIELDS, field_named
from inkdb.corpus.query.lookup import run_row, split_row
from inkdb.corpus.query.syntax import Query, Term
from inkdb.corpus.query.unmatched import reused, unmatched
from inkdb.corpus.query.values import Where
from inkdb.errors import QueryError
from inkdb.text.names import counted

PARTS = ("train", "val", "test")


@dataclass(frozen=True, eq=False)
class Filter:
    """A compiled query, which says which samples are meant.

    `matches` is the query's condition on `samples`. `where` is the one to use: with `only_ok`, it also leaves out held
    and rejected samples. `run_id` is the run whose predictions go with the samples, and `view` the release that they
    are read in. `splits` are the ids of the splits that the query names.
    """

    matches: Where
    only_ok: bool = False
    run_id: int | None = None
    warnings: tuple[str, ...] = ()
    view: View | None = None
    splits: frozenset[int] = frozenset()

    @property
    def where(self) -> Where:
        return and_(self.matches, samples.c.status == "ok") if self.only_ok else self.matches

    @property
    def today(self) -> "Filter":
        """The same samples, for a connection that sees the corpus as it is."""
        if self.view is None:
            return self
        same = InView(samples.c.id, select(samples.c.id).where(self.where), self.view)
        return replace(self, matches=same, only_ok=False, view=None)

    def narrowed(self, condition: Where) -> "Filter":
        return replace(self, matches=and_(self.matches, condition))


def compile_query(
    connection: Connection, query: Query, *, run: str | None = None, any_status: bool = False, view: View | None = None
) -> Filter:
    """The filter for the samples that a query selects. With `view`, every term speaks of that release.

    Only ok samples are selected, unless `any_status` is given or the query names a status or an id.

    `run` names the run that terms about predictions refer to, where the query names none itself.
    """
    given_run = None if run is None else run_row(connection, run).id
    conditions = []
    run_ids: set[int] = set()
    views: set[View | None] = set()
    split_ids: set[int] = set()
    warnings: list[str] = []
    for group in query.groups:
        run_id = _run_of(connection, group, given_run)
        if run_id is not None:
            run_ids.add(run_id)
        for group_view in _views_of(connection, group, view):
            views.add(group_view)
            conditions.append(_group(connection, group, run_id, group_view))
            with viewing(connection, group_view):
                split_ids |= _splits_of(connection, group)
                warnings += _unmatched_in(connection, group)
    if len(views) > 1:
        warnings.append(
            "The query spans more than one version of the corpus. Each part is matched as it was, "
            "but the samples are given as they are today."
        )
    only_run = run_ids.pop() if len(run_ids) == 1 else None
    only_view = views.pop() if len(views) == 1 else None
    return Filter(
        matches=or_(*conditions),
        only_ok=not (any_status or query.names("status", "id")),
        run_id=given_run or only_run,
        warnings=tuple(dict.fromkeys(warnings)),
        view=only_view,
        splits=frozenset(split_ids),
    )


def _views_of(connection: Connection, group: tuple[Term, ...], given: View | None) -> Sequence[View | None]:
    """The views to match a group in: the `given` one, else those of the releases it names, else the connection's."""
    if given:
        return [given]
    release_ids = releases.releases_of(connection, group)
    if not release_ids:
        return [view_of(connection)]
    return [releases.view_for(connection, release_id) for release_id in release_ids]


def _unmatched_in(connection: Connection, group: tuple[Term, ...]) -> list[str]:
    """Warnings about the group's values that match nothing, or in a release not what they do today."""
    warnings = []
    for term in group:
        if not releases.is_release_term(connection, term):
            warnings += unmatched(connection, term) + reused(connection, term)
            continue
        for value in term.values:
            if value.wild and not releases.ids_named(connection, replace(term, values=(value,))):
                warnings.append(f"No release matches '{value.text}'.")
    return warnings


def _splits_of(connection: Connection, group: tuple[Term, ...]) -> set[int]:
    """The ids of the splits that the group names, as `main` in `split=main/test`."""
    split_terms = [term for term in group if term.field == "split"]
    names = (value.text.partition("/")[0] for term in split_terms for value in term.values)
    return {split_row(connection, name).id for name in names}


def _group(connection: Connection, group: tuple[Term, ...], run_id: int | None, view: View | None) -> Where:
    """The condition that a sample meets all the terms of `group`, in the release `view` if there is one.

    It selects the same samples whichever version of the corpus it is then asked of. `run_id` is the run that terms
    about predictions refer to.
    """
    with viewing(connection, view):
        conditions = [_condition(connection, term, run_id) for term in group]
    if view is None or view == view_of(connection):
        return and_(true(), *conditions)
    if all(releases.is_release_term(connection, term) for term in group):
        return and_(releases.is_member([view.release_id]), *conditions)
    with viewing(connection, view):
        pairs = zip(group, conditions, strict=True)
        quicker = [_within(connection, view, term, condition) for term, condition in pairs]
    return InView(samples.c.id, select(samples.c.id).where(*quicker), view)


def _within(connection: Connection, view: View, term: Term, condition: Where) -> Where:
    """Return a quicker form of the term's `condition` if there is one, and else that condition.

    The result is valid only in a query that runs in `view`. It spares a lookup for each of the release's samples.
    """
    if term.negated:
        return condition
    if releases.is_release_term(connection, term):
        return true() if view.release_id in releases.ids_named(connection, term) else condition
    if term.field in ("writer", "session"):
        return releases.in_groups(view, term.field, field_named(connection, term.field).linked_ids(term))
    return condition


def _run_of(connection: Connection, group: tuple[Term, ...], given: int | None) -> int | None:
    """The id of the run that a group's `wrong`, `predicted` and `confidence` speak of.

    It is the one that the group names, else the caller's `given` one, else the corpus's only run if a term needs one.
    """
    run_terms = [term for term in group if term.field == "run" and not term.negated]
    named = {value.text for term in run_terms for value in term.values}
    if len(named) == 1:
        return int(run_row(connection, named.pop()).id)
    needing = [term.field for term in group if term.field in RUN_FIELDS and term.field != "run"]
    takes_given = given and not named
    if not needing or takes_given:
        return given
    stored = connection.execute(select(runs.c.id, runs.c.name).order_by(runs.c.id.desc())).all()
    if len(stored) == 1:
        return int(stored[0].id)
    remedy = f"Name one, as in run={stored[0].name}" if stored else "Make one with: inkdb train SPLIT"
    raise QueryError(f"{needing[0]} needs exactly one run. {remedy}")


def _condition(connection: Connection, term: Term, run_id: int | None) -> Where:
    """The SQL condition for one term. `run_id` is the run that a term about predictions refers to."""
    if term.field == "split":
        condition = or_(*(_in_split(connection, value.text) for value in term.values))
    elif releases.is_release_term(connection, term):
        condition = releases.is_member(releases.ids_named(connection, term))
    elif term.field == "run":
        condition = or_(*(predicted(run_row(connection, value.text).id) for value in term.values))
    elif term.field in AUDIT_FIELDS:
        condition = findings.condition(term)
    elif term.field in RUN_FIELDS:
        condition = predicted(run_id, _prediction(term))
    else:
        condition = field_named(connection, term.field).where(term)
    # A sample with no writer is "not w01" too, though SQL would leave it undecided.
    return ~func.coalesce(condition, false()) if term.negated else condition


def predicted(run_id: int | None, *conditions: Where) -> Where:
    """The condition that a sample has a prediction in the run, which meets the `conditions`."""
    of_this_sample = and_(predictions.c.run_id == run_id, predictions.c.sample_id == samples.c.id)
    return select(predictions.c.sample_id).where(of_this_sample, *conditions).correlate(samples).exists()


def _predicted_class() -> ColumnElement[int]:
    """The id of a prediction's best class, or of the class that it has been merged into since."""
    return CLASSES.today(predictions.c.class_1)


def mistaken() -> Where:
    """The condition that a prediction differs from the sample's label. An unlabelled one is neither right nor wrong."""
    return _predicted_class() != samples.c.class_id


def mistakes(chosen: Filter, part: str) -> Filter:
    """Those of the samples that the filter's run got wrong in one part of its split."""
    return chosen.narrowed(predicted(chosen.run_id, mistaken(), predictions.c.part == part))


def _prediction(term: Term) -> Where:
    """The condition on a prediction for a term about it: whether it is wrong, its confidence, or its class."""
    if term.field == "wrong":
        return values.truth(mistaken(), term)
    if term.field == "confidence":
        return values.number(predictions.c.confidence_1, term)
    return _predicted_class().in_(select(classes.c.id).where(values.text(classes.c.name, term)).correlate(None))


def _in_split(connection: Connection, text: str) -> Where:
    """The condition that a sample is in the split that `text` names, as NAME[/FOLD][/PART]."""
    match = re.fullmatch(r"([^/]+)(?:/([0-9]{1,9}))?(?:/(train|val|test))?", text)
    if match is None:
        raise QueryError(f"split={text} is not NAME or NAME/PART. The parts are {', '.join(PARTS)}.")
    name, fold_text, part = match.groups()
    split = split_row(connection, name)
    fold = None if fold_text is None else int(fold_text)
    if fold is not None and fold >= split.folds:
        raise QueryError(f"The split {split.name} has {counted(split.folds, 'fold')}, numbered from 0.")
    members = select(split_members.c.sample_id).where(split_members.c.split_id == split.id)
    if part:
        members = members.where(in_part(part, fold, split.folds))
    if (view := releases.split_view(connection, split.id)) and view != view_of(connection):
        return InView(samples.c.id, members, view)
    return samples.c.id.in_(members)


def in_part(part: str, fold: int | None, folds: int) -> Where:
    """The condition that a split's member is in this part of the fold, or of any fold if `fold` is None.

    `folds` is how many the split has. A member with a fold is in its `part` there, and trains in the other folds. A
    member with none is in its `part` in every fold.
    """
    member = split_members.c
    if fold is None:
        elsewhere = member.fold.is_not(None) if part == "train" and folds > 1 else false()
        return or_(member.part == part, elsewhere)
    in_fold = and_(member.part == part, or_(member.fold.is_(None), member.fold == fold))
    return or_(in_fold, member.fold != fold) if part == "train" else in_fold
