"""How far some samples' labels have been checked, for a release's warnings and for the data card."""

from typing import Any

from inkdb.corpus.query.findings import count_flagged
from inkdb.corpus.query.votes import disputed, votes_of


def label_checks(connection: Any, where: Any) -> dict[str, Any]:
    """Figures on how well the matching samples' labels were checked: open findings, votes and agreement.

    `flagged` counts, by check, the samples with an open finding. `voted` counts those with two votes or more.
    `disputed` counts those of them that need a person to settle their votes. The figures on agreement are there only if
    `voted` is not 0. `where` is the SQL condition that picks the samples.
    """
    votes = {i: sample_votes for i, sample_votes in votes_of(connection, where).items() if len(sample_votes) > 1}
    checks = {"flagged": count_flagged(connection, where), "voted": len(votes)}
    checks["disputed"] = len(disputed(connection, votes))
    if not votes:
        return checks
    from inkdb.experiments.agreement import agreement

    measured = agreement(list(votes.values()))
    voters = len({vote.voter for sample_votes in votes.values() for vote in sample_votes})
    return checks | {"voters": voters, "agreement": measured.agreement, "alpha": measured.alpha}
