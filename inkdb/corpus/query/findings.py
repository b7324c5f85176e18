"""Stores the audit's findings, and finds them again."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, and_, func, or_, select

from inkdb.corpus.db.bulk import insert_numbered, insert_rows
from inkdb.corpus.db.database import to_json
from inkdb.corpus.db.schema import classes, finding_samples, findings, samples
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.syntax import Term
from inkdb.corpus.query.values import TRUTH, Where, among, text
from inkdb.errors import QueryError
from inkdb.records import CHECKS, Finding

MEMBERS = findings.join(finding_samples)
# A doubt ends when a person has decided since the audit, or when what was doubted has changed.
IS_OPEN = and_(
    samples.c.reviews <= finding_samples.c.reviews,
    samples.c.class_id.is_not_distinct_from(CLASSES.today(finding_samples.c.class_id)),
    samples.c.y_axis.is_not_distinct_from(finding_samples.c.y_axis),
)
APPLIES = or_(findings.c.check.in_(("duplicate", "leak")), IS_OPEN)  # copies stay copies


class Audited(NamedTuple):
    """A sample as the audit saw it. `reviews` are the decisions that the audit doubted."""

    class_id: int | None
    y_axis: str | None
    reviews: int


def flagged(*conditions: Where) -> Where:
    """The sample is in a finding that still applies to it, and that meets the conditions."""
    sample_findings = (
        select(findings.c.id).select_from(MEMBERS).where(finding_samples.c.sample_id == samples.c.id, APPLIES)
    )
    return sample_findings.where(*conditions).correlate(samples).exists()


def condition(term: Term) -> Where:
    """For the query fields `flagged` and `suggested`."""
    if term.field == "suggested":
        named = select(classes.c.id).where(text(classes.c.name, term)).correlate(None)
        return flagged(CLASSES.today(findings.c.suggested_id).in_(named))
    conditions = []
    for word in (value.text.lower() for value in term.values):
        if word in CHECKS:
            conditions.append(flagged(findings.c.check == word))
        elif word in TRUTH or word == "*":
            conditions.append(flagged() if TRUTH.get(word, True) else ~flagged())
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
    """Put `found` in place of what these checks said of the audited samples."""
    earlier = select(finding_samples.c.finding_id).where(finding_samples.c.sample_id.in_(audited))
    connection.execute(findings.delete().where(findings.c.check.in_(checks), findings.c.id.in_(earlier)))
    rows = [
        (
            *(finding.check, finding.score, finding.message, to_json(finding.mend), to_json(finding.facts)),
            None if finding.suggested is None else class_ids[finding.suggested],
            to_json([(class_ids[label], share) for label, share in finding.best]) if finding.best else None,
        )
        for finding in found
    ]
    columns = ("check", "score", "message", "mend", "facts", "suggested_id", "best")
    numbers = insert_numbered(connection, findings, columns, rows)
    members = [(number, i, *seen[i]) for number, finding in zip(numbers, found, strict=True) for i in finding.ids]
    insert_rows(connection, finding_samples, ("finding_id", "sample_id", *Audited._fields), members)


def count_flagged(connection: Connection, where: Where) -> dict[str, int]:
    """By check, how many of the samples are in a finding that still applies."""
    if not connection.scalar(select(findings.c.id).limit(1)):
        return {}
    tally = select(findings.c.check, func.count(samples.c.id.distinct())).select_from(MEMBERS.join(samples))
    counts = {row[0]: row[1] for row in connection.execute(tally.where(where, APPLIES).group_by(findings.c.check))}
    return {check: counts[check] for check in CHECKS if check in counts}


def stored_findings(connection: Connection, where: Where, *, most_ids: int | None = None) -> list[Finding]:
    """The findings that still apply to any of the samples, worst first."""
    finding_ids = select(findings.c.id).select_from(MEMBERS.join(samples)).where(where, APPLIES).correlate(None)
    ordered = select(findings).where(findings.c.id.in_(finding_ids)).order_by(findings.c.score.desc(), findings.c.id)
    rows = connection.execute(ordered).all()
    labels = CLASSES.names_of(connection, [i for row in rows for i in (row.suggested_id, *dict(row.best or ()))])
    ids = defaultdict(list)
    members = select(*finding_samples.c["finding_id", "sample_id"]).order_by(*finding_samples.primary_key)
    for some in [[row.id for row in rows]] if most_ids is None else [[row.id] for row in rows]:
        query = members.where(among(some, finding_samples.c.finding_id)).limit(most_ids)
        for number, sample_id in connection.execute(query):
            ids[number].append(sample_id)
    return [
        Finding(
            row.check,
            row.score,
            tuple(ids[row.id]),
            row.message,
            row.facts,
            labels.get(row.suggested_id),
            tuple((labels[class_id], share) for class_id, share in row.best or ()),
            tuple(row.mend),
        )
        for row in rows
    ]
