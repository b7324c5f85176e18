"""The methods of `Selection` that change its samples, and that read their votes, findings and history.

A selection of a release shows its samples as they were. `_today` is a selection of the same samples as they are now.
`_exact.where` is the SQL condition for exactly a selection's samples, with any limit built in.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

from inkdb.api.selection_query import Queried
from inkdb.corpus.history import changes
from inkdb.corpus.query import listing
from inkdb.corpus.query.findings import stored_findings
from inkdb.corpus.query.votes import Vote, disputed, votes_of
from inkdb.corpus.review import decisions, voting
from inkdb.records import Change, Finding

if TYPE_CHECKING:
    from inkdb.experiments.agreement import Agreement


class Deciding(Queried):
    """The methods of `Selection` that change its samples, and that read their votes, findings and history."""

    def relabel(self, label: str) -> Change | None:
        """Give every sample this `label`. Like the other decisions, it returns None if that changes nothing."""
        return self._decide(decisions.relabel, label=label)

    def accept(self, *, run: str | None = None) -> Change | None:
        """Confirm the samples as they are labelled, and make them `ok`. One with no label stays undecided.

        With `run`, give the unlabelled ones its predictions instead, recorded as a model's labels.
        """
        if run is None:
            return self._decide(decisions.accept)
        return self._decide(decisions.adopt, run=run)

    def vote(self, label: str | None) -> Change | None:
        """Store `label` as this person's opinion of each sample, in place of their earlier one.

        The sample's own label stays. None is a vote for no character.
        """
        return self._decide(voting.vote, label=label)

    def votes(self) -> list[Vote]:
        """Everybody's votes on these samples."""
        with self._today._database.read() as connection:
            by_sample = votes_of(connection, self._today._exact.where)
        return list(chain.from_iterable(by_sample.values()))

    def agreement(self) -> Agreement:
        """How far the votes on these samples agree."""
        from inkdb.experiments.agreement import agreement

        with self._today._database.read() as connection:
            return agreement(list(votes_of(connection, self._today._exact.where).values()))

    def disputed(self) -> list[int]:
        """The ids of the samples whose open votes differ, or go against a decision that was made apart from them."""
        with self._today._database.read() as connection:
            return disputed(connection, votes_of(connection, self._today._exact.where))

    def adopt_votes(self) -> Change | None:
        """Apply what two or more people voted with nobody against, unless a decision has closed or opposes that."""
        return self._decide(voting.adopt_unanimous)

    def reject(self) -> Change | None:
        """Take the samples out of use. Nothing is deleted."""
        return self._decide(decisions.reject)

    def tag(self, tag: str, *, remove: bool = False) -> Change | None:
        """Put `tag` on every sample, or with `remove` take it off."""
        return self._decide(decisions.tag, name=tag, remove=remove)

    def flip(self) -> Change | None:
        """Turn pen traces the other way up."""
        return self._decide(decisions.flip)

    def shift(
        self, by: int, *, along: Literal["order", "row", "column"] = "order", wrap: bool = False
    ) -> Change | None:
        """Give each sample the label of the one `by` places further on. One that gets none is held.

        A negative `by` takes an earlier sample's label. `along` is reading order, or within each row or column of a
        page. With `wrap`, the label that falls off one end goes to the other. Labels never move between pages, writers
        or sessions.
        """
        from inkdb.corpus.review.shift import shift

        return self._decide(shift, by=by, along=along, wrap=wrap)

    def findings(self) -> list[Finding]:
        """The stored findings of the audit that still apply to these samples, worst first."""
        with self._today._database.read() as connection:
            return stored_findings(connection, self._today._exact.where)

    def log(self, limit: int | None = None) -> list[Change]:
        """The changes that touched these samples, newest first: all of them, or at most `limit`."""
        with self._today._database.read() as connection:
            return changes.log(connection, listing.ids_query(self._today._exact), limit)

    def _decide(self, decision: Callable[..., Change | None], **arguments: Any) -> Change | None:
        """Apply `decision` to the samples as they are now, in one transaction. `arguments` are passed on to it."""
        with self._database.write() as connection:
            # `told` is how the history's summary of the change names the samples.
            change = decision(connection, self._today._exact.where, told=self._query.text or "everything", **arguments)
        self._database.checkpoint()
        return change
