"""How far some samples' labels have been checked, for a release's warnings and for the data card."""

from typing import Any

from inkdb.corpus.query.findings import count_flagged
from inkdb.corpus.query.votes import disputed, votes_of


def label_checks(connection: Any, where: Any) -> dict[str, Any]:
    """`flagged` counts, by check, the samples with an open finding. `voted` counts those with two votes or more."""
    votes = {i: own for i, own in votes_of(connection, where).items() if len(own) > 1}
    checks = {"flagged": count_flagged(connection, where), "voted": len(votes)}
    checks["disputed"] = len(disputed(connection, votes))
    if not votes:
        return checks
    from inkdb.experiments.agreement import agreement

    found = agreement(list(votes.values()))
    voters = len({vote.voter for own in votes.values() for vote in own})
    return checks | {"voters": voters, "agreement": found.agreement, "alpha": found.alpha}
