"""A corpus beside the ledgers of its samples, and all that must be true of the two.

A class's or a writer's first letter says which it is, through every rename and merge.
"""

from collections import defaultdict
from pathlib import Path

from ledger import Ledger
from sqlalchemy import select

import inkdb
from inkdb.corpus.db import schema
from inkdb.corpus.history.replay import Replay, histories

PEOPLE = ("one", "two")


def first(name):
    return name and name[0]


class Lab:
    """Samples go by their digests, which are the same in every corpus."""

    def __init__(self, place, stack):
        self.place = place
        self.corpus = stack.enter_context(inkdb.open(place, create=True))
        self.people = {person: stack.enter_context(inkdb.open(place, user=person)) for person in PEOPLE}
        self.ledgers = defaultdict(Ledger)
        self.erased, self.added, self.released = set(), {}, {}

    def rows(self, *columns):
        with self.corpus._database.read() as connection:
            return dict(connection.execute(select(*columns)).all())

    def samples(self):
        digests = self.rows(schema.samples.c.id, schema.samples.c.digest)
        assert len(set(digests.values())) == len(digests), "a sample is in twice"
        return {digests[sample.id]: sample for sample in self.corpus.select(any_status=True)}

    def uid(self, change):
        return self.rows(schema.changes.c.id, schema.changes.c.uid)[change]

    def changes_of(self, sample):
        query = select(schema.changes.c.uid).join_from(schema.edits, schema.changes)
        with self.corpus._database.read() as connection:
            own = schema.edits.c.subject == "samples", schema.edits.c.subject_id == sample.id
            return set(connection.scalars(query.where(*own)))

    def touched(self, change):
        """The samples that a change has edits of."""
        uid = self.uid(change.id)
        return {key: sample for key, sample in self.samples().items() if uid in self.changes_of(sample)}

    def note_undo(self, done):
        for key in self.touched(done):
            self.ledgers[key].undo(self.uid(done.undoes), self.uid(done.id))

    def note_new(self, key, label, writer, import_id=None):
        self.added.setdefault(import_id or self.corpus.import_log()[-1].id, set()).add(key)
        self.ledgers[key].writer = writer
        if label is not None:
            self.ledgers[key].say(None, imported=label)

    def votes(self):
        found = defaultdict(dict)
        for vote in self.corpus.select(any_status=True).votes():
            found[vote.sample][vote.voter] = first(vote.label)
        return found

    def verify(self):
        samples = self.samples()
        assert samples.keys() == self.ledgers.keys(), "a sample came or went unasked"
        assert not self.erased & {*samples, *(Path(sample.source).name for sample in samples.values())}
        votes, disputed = self.votes(), self.corpus.select(any_status=True).disputed()
        for key, sample in samples.items():
            self._verify_sample(sample, self.ledgers[key])
            self._verify_votes(votes[sample.id], self.ledgers[key], sample.id in disputed)
        assert self.corpus.check().problems == ()
        for release in (release for release in self.corpus.releases() if release.whole):
            labels = sorted((s.writer, s.label, s.status) for s in self.corpus.select(f"release={release.name}"))
            assert self.released.setdefault(release.digest, labels) == labels, "a release has changed"
        with self.corpus._database.read() as connection:
            replay = Replay(connection)
            found = histories(connection, [sample.id for sample in samples.values()])
            assert [edit for history in found for edit in replay.edits(history)] == []

    def _verify_sample(self, sample, ledger):
        label, imported = first(sample.label), first(sample.imported_label)
        for name, value in {"label": label, "status": sample.status, "imported": imported}.items():
            assert ledger.values(name, own=True) <= {value}, f"the {name} that was given here is gone"
        assert imported in {one.values["imported"] for one in ledger.in_force("imported")}
        assert label in {imported, *(one.values["label"] for one in ledger.in_force("label"))}
        assert first(sample.writer) == ledger.writer, "the sample went to another writer"
        if not ledger.in_force("label", "status"):
            assert (sample.reviewed, sample.labelled_by) == (False, "import")
            assert sample.status == "ok" or sample.kind == "image"

    def _verify_votes(self, votes, ledger, is_disputed):
        for person in PEOPLE:
            assert (person in votes) == bool(ledger.votes(person)), "a vote came or went unasked"
            assert person not in votes or votes[person] in ledger.votes(person), "a vote changed its label"
        if len(set(votes.values())) > 1 and not ledger.in_force("label", "status"):
            assert is_disputed, "votes were closed with no decision"
