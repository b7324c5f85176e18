"""The rules of the test of any order that release, export, merge and remove."""

from pathlib import Path

from builders import dump
from labs import PEOPLE, first
from orders_labs import TwoLabs, rule

import inkdb


class Exchanging(TwoLabs):
    @rule(1)
    def release(self):
        lab = self.lab()
        try:
            made = lab.corpus.create_release(self.random.choice(["v1", "v2"]))
        except inkdb.ConflictError:
            return False
        for one in self.labs:
            one.released[made.digest] = sorted((s.writer, s.label, s.status) for s in lab.corpus.select())
        lab.verify()
        return True

    @rule(1)
    def export_boxes(self):
        """Whatever happened to the pages, each labelled sample on them comes out with its label and writer."""
        lab, folder = self.lab(), f"boxes-{next(self.fresh)}"
        if not (wanted := sorted((s.writer, s.label) for s in lab.corpus.select("page=* labelled=yes"))):
            return False
        lab.corpus.export(self.random.choice(["coco", "yolo"]), folder)
        with inkdb.open(f"{folder}.inkdb", create=True) as again:
            again.import_boxes(folder, jobs=1)
            assert sorted((s.writer, s.label) for s in again.select(any_status=True)) == wanted
        lab.verify()
        return True

    @rule(3)
    def merge(self):
        self.merged(self.side())
        return True

    @rule(1)
    def merge_both_ways(self):
        side = self.side()
        reported = self.merged(side) | self.merged(1 - side) | self.merged(side)
        ours, theirs = (lab.samples() for lab in self.labs)
        our_votes, their_votes = (lab.votes() for lab in self.labs)
        for key in ours.keys() & theirs.keys():
            assert our_votes[ours[key].id] == their_votes[theirs[key].id]
            if key not in reported:
                assert (first(ours[key].label), ours[key].status) == (first(theirs[key].label), theirs[key].status)
        return True

    @rule(2)
    def retract(self):
        lab = self.lab()
        if not (made := self.random.choice(lab.corpus.import_log()[-3:] or [None])):
            return False
        before, stored, last = lab.samples(), dump(lab.place), {change.id for change in lab.corpus.log()}
        try:
            done = lab.corpus.retract(made.id)
        except inkdb.ConflictError:
            assert dump(lab.place) == stored
            return False
        after = lab.samples()
        gone = before.keys() - after.keys()
        assert len(gone) == done.samples
        assert made.format != "collect" or done.only_here == done.samples
        assert {key for key in gone if before[key].kind == "ink"} <= lab.added.get(made.id, set())
        assert not lab.added.get(made.id, set()) & after.keys()
        for key in gone:
            ledger = lab.ledgers.pop(key)
            assert not ledger.own & set(ledger.in_force("label", "status", *PEOPLE)), "a decision went with its sample"
        lab.added = {number: keys - gone for number, keys in lab.added.items()}
        for change in (change for change in lab.corpus.log()[::-1] if change.id not in last):
            lab.note_undo(change)
        for key, sample in after.items() if made.format == "merge" else ():
            lab.ledgers[key].forget_all_but(lab.changes_of(sample))
        lab.verify()
        return True

    @rule(1)
    def erase(self):
        lab = self.labs[side := self.side()]
        if not (name := self.random.choice(lab.corpus.writers.names()[self.random.random() < 0.7 :] or [None])):
            return False
        theirs = {key: sample for key, sample in lab.samples().items() if sample.writer == name}
        lab.corpus.erase_writer(name)
        kept = {Path(sample.source).name for sample in lab.samples().values()}
        lab.erased |= {name, *theirs} | ({Path(sample.source).name for sample in theirs.values()} - kept - {self.pile})
        for key in theirs:
            del lab.ledgers[key]
        for sitting in self.sittings:
            sitting["withdrawn"] |= sitting["side"] == side and sitting["sitting"]["writer"] == name
        assert name not in lab.corpus.writers
        lab.verify()
        return True
