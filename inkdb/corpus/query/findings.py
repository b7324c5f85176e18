"""Stores the audit's findings, and finds them again."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, Select, and_, func, or_, select

from inkdb.corpus.db.bulk import insert_numbered, insert_rows
from inkdb.corpus.db.database import to_json
from inkdb.corpus.db.schema import classes, finding_samples, findings, samples
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.syntax import Term
from inkdb.corpus.query.values import TRUTH, Where, among, text
from inkdb.errors import QueryError
from inkdb.records import CHECKS, Finding

MEMBERS = findings.join(finding_samples)  # a row for each sample of each finding, with its state when it was audited
# A doubt ends when a person has decided since the audit, or when what was doubted has changed.
IS_OPEN = and_(
    samples.c.reviews <= finding_samples.c.reviews,
    samples.c.class_id.is_not_distinct_from(CLASSES.today(finding_samples.c.class_id)),
    samples.c.y_axis.is_not_distinct_from(finding_samples.c.y_axis),
)
APPLIES = or_(findings.c.check.in_(("duplicate", "leak")), IS_OPEN)  # copies stay copies


class Audited(NamedTuple):
    """A sample as the audit saw it. `reviews` counts the decisions on it that the audit's doubt already covers."""

    class_id: int | None
    y_axis: str | None
    reviews: int


def flagged(*conditions: Where) -> Where:
    """The condition that a sample is in a finding that still applies to it, and that meets the `conditions`."""
    sample_findings = (
        select(findings.c.id).select_from(MEMBERS).where(finding_samples.c.sample_id == samples.c.id, APPLIES)
    )
    return sample_findings.where(*conditions).correlate(samples).exists()


def condition(term: Term) -> Where:
    """The condition for a term about the field `flagged` or `suggested`."""
    if term.field == "suggested":
        named = select(classes.c.id).where(text(classes.c.name, term)).correlate(None)
        return flagged(CLASSES.today(findings.c.suggested_id).in_(named))
    conditions = []
    for word in (value.text.lower() for value in term.values):
        if word in CHECKS:
            conditions.append(flagged(findings.c.check == word))
        elif word in TRUTH or word == "*":
            wants_flagged = word == "*" or TRUTH[word]
            conditions.append(flagged() if wants_flagged else ~flagged())
        else:
            raise QueryError(f"flagged is yes, no or one of {', '.join(CHECKS)}, not '{word}'.")
    return or_(*conditions)


def replace_findings(
    connection: Connection,
    checks: Sequence[str],
    audited: Select[Any],
    found: Sequence[Finding],
    seen: Mapping[int, Audited],
    class_ids: Mapping[str, int],
) -> None:
    """Delete the findings of these `checks` that involve an audited sample, and store `found` in their place.

    `audited` selects the ids of the samples that were audited. `seen` has the state of each sample in `found`, by its
    id, and `class_ids` has the id of each label that `found` names.
    """
    earlier = select(finding_samples.c.finding_id).where(finding_samples.c.sample_id.in_(audited))
    connection.execute(findings.delete().where(findings.c.check.in_(checks), findings.c.id.in_(earlier)))
    rows = [_finding_row(finding, class_ids) for finding in found]
    columns = ("check", "score", "message", "mend", "facts", "suggested_id", "best")
    finding_ids = insert_numbered(connection, findings, columns, rows)
    members: list[tuple[Any, ...]] = []
    for finding_id, finding in zip(finding_ids, found, strict=True):
        members += [(finding_id, sample_id, *seen[sample_id]) for sample_id in finding.ids]
    insert_rows(connection, finding_samples, ("finding_id", "sample_id", *Audited._fields), members)


def _finding_row(finding: Finding, class_ids: Mapping[str, int]) -> tuple[Any, ...]:
    """The finding's values for the table, with its labels as class ids."""
    suggested_id = None if finding.suggested is None else class_ids[finding.suggested]
    best = to_json([(class_ids[label], share) for label, share in finding.best]) if finding.best else None
    mend = to_json(finding.mend)
    facts = to_json(finding.facts)
    return finding.check, finding.score, finding.message, mend, facts, suggested_id, best


def count_flagged(connection: Connection, where: Where) -> dict[str, int]:
    """By check, how many of the samples are in a finding that still applies."""
    if not connection.scalar(select(findings.c.id).limit(1)):
        return {}
    total = func.count(samples.c.id.distinct()).label("total")
    tally = select(findings.c.check, total).select_from(MEMBERS.join(samples)).where(where, APPLIES)
    counts = {row.check: row.total for row in connection.execute(tally.group_by(findings.c.check))}
    return {check: counts[check] for check in CHECKS if check in counts}


def stored_findings(connection: Connection, where: Where, *, most_ids: int | None = None) -> list[Finding]:
    """The findings that still apply to any of the samples, worst first.

    With `most_ids`, each finding lists only that many of its samples.
    """
    finding_ids = select(findings.c.id).select_from(MEMBERS.join(samples)).where(where, APPLIES).correlate(None)
    ordered = select(findings).where(findings.c.id.in_(finding_ids)).order_by(findings.c.score.desc(), findings.c.id)
    rows = connection.execute(ordered).all()
    class_ids = [row.suggested_id for row in rows]
    for row in rows:
        class_ids += [class_id for class_id, _ in row.best or ()]
    labels = CLASSES.names_of(connection, class_ids)
    sample_ids = _sample_ids(connection, [row.id for row in rows], most_ids)
    return [_finding(row, sample_ids[row.id], labels) for row in rows]


def _sample_ids(connection: Connection, finding_ids: list[int], most: int | None) -> defaultdict[int, list[int]]:
    """The ids of each finding's samples, or of its first `most`. That limit takes a query for each finding."""
    members = select(*finding_samples.c["finding_id", "sample_id"]).order_by(*finding_samples.primary_key)
    batches = [finding_ids] if most is None else [[finding_id] for finding_id in finding_ids]
    by_finding: defaultdict[int, list[int]] = defaultdict(list)
    for batch in batches:
        query = members.where(among(batch, finding_samples.c.finding_id)).limit(most)
        for finding_id, sample_id in connection.execute(query):
            by_finding[finding_id].append(sample_id)
    return by_finding


def _finding(row: Row[Any], sample_ids: list[int], labels: Mapping[int, str]) -> Finding:
    """The `Finding` for a row of `findings`. `labels` are the classes' names by id."""
    suggested = labels.get(row.suggested_id)
    best = tuple((labels[class_id], share) for class_id, share in row.best or ())
    return Finding(row.check, row.score, tuple(sample_ids), row.message, row.facts, suggested, best, tuple(row.mend))
