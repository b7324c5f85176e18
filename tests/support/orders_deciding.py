"""The rules of the test of any order that decide, vote and undo."""

from builders import dump, write
from labs import PEOPLE, first
from orders_labs import LABELS, TwoLabs, ids, rule

import inkdb
from inkdb.review.browsing import Listing


class Deciding(TwoLabs):
    def decided(self, action, label=None):
        lab, person = self.lab(), self.random.choice(PEOPLE)
        if not (chosen := self.few(lab)):
            return False
        selection = lab.people[person].select(ids(chosen.values()))
        change = getattr(selection, action)(*filter(None, [label]))
        if change:
            self.note_decision(lab, change, chosen, action, label)
        for sample in chosen.values():
            assert person in {one.by for one in lab.corpus.select(ids([sample])).log()}, "an agreement went unrecorded"
        assert (selection.disputed(), selection.adopt_votes()) == ([], None), "a decision left votes open that it saw"
        lab.verify()
        return bool(change)

    @rule(4)
    def relabel(self):
        return self.decided("relabel", self.random.choice(LABELS))

    @rule(1)
    def relabel_from_a_table(self):
        lab, label = self.lab(), self.random.choice(LABELS)
        if not (chosen := {key: s for key, s in self.few(lab).items() if first(s.label) != label}):
            return False
        table = write("table.csv", "id,label\n" + "".join(f"{sample.id},{label}\n" for sample in chosen.values()))
        done = lab.people[self.random.choice(PEOPLE)].relabel_from(table, overrule=self.random.random() < 0.5)
        assert len(done.edits) + len(done.problems) == len(chosen)
        if done.change:
            self.note_decision(lab, done.change, chosen, "relabel", label)
        lab.verify()
        return bool(done.change)

    @rule(1)
    def load_predictions(self):
        """The run then goes through whatever merges, erasures and retractions follow."""
        lab = self.lab()
        if not (chosen := [sample for sample in self.few(lab).values() if sample.label]):
            return False
        report = lab.corpus.add_run(f"run-{next(self.fresh)}", [s.id for s in chosen], [s.label for s in chosen])
        assert (report.tested, report.wrong) == (sum(sample.status == "ok" for sample in chosen), 0)
        assert report.run in [run.name for run in lab.corpus.runs()]
        lab.verify()
        return True

    @rule(1)
    def reject_in_a_grid(self):
        lab = self.lab()
        if not (chosen := self.few(lab)):
            return False
        grid = Listing(lab.people[self.random.choice(PEOPLE)], ids(chosen.values()), sort="random", group="class")
        seen = {tile.sample.id: tile.version for tile in grid.tiles(0, self.random.randrange(2))}
        if change := grid.decide([(0, len(grid))], seen, "reject"):
            self.note_decision(lab, change, chosen, "reject")
        lab.verify()
        return bool(change)

    @rule(1)
    def look_for_similar(self):
        """Whatever was merged, erased or flipped before, it lists the samples that are there now."""
        lab = self.lab()
        if not (chosen := [sample.id for sample in self.few(lab).values()]):
            return False
        found = lab.corpus.select(chosen).similar(chosen[0], None)
        assert sorted(found.samples.ids()) == sorted(chosen[1:])
        return True

    @rule(2)
    def accept(self):
        return self.decided("accept")

    @rule(1)
    def reject(self):
        return self.decided("reject")

    @rule(1)
    def flip_or_tag(self):
        lab = self.lab()
        if not (chosen := self.few(lab)):
            return False
        selection = lab.people[self.random.choice(PEOPLE)].select(ids(chosen.values()))
        change = selection.flip() if self.random.random() < 0.5 else selection.tag("odd")
        lab.verify()
        return bool(change)

    @rule(4)
    def vote(self):
        lab, label = self.lab(), self.random.choice([*LABELS, None])
        if not (chosen := self.few(lab)):
            return False
        for person in self.random.sample(PEOPLE, self.random.choice([1, 2])):
            change = lab.people[person].select(ids(chosen.values())).vote(label)
            for key in lab.touched(change) if change else ():
                lab.ledgers[key].say(lab.uid(change.id), **{person: label})
            assert {lab.votes()[sample.id][person] for sample in chosen.values()} == {label}
        lab.verify()
        return True

    @rule(2)
    def adopt_votes(self):
        lab = self.lab()
        before, votes = lab.samples(), lab.votes()
        exact = {(vote.sample, vote.label) for vote in lab.corpus.select(any_status=True).votes()}
        change = lab.people["one"].select(any_status=True).adopt_votes()
        adopted = lab.touched(change) if change else {}
        for key, sample in before.items():
            ledger, own = lab.ledgers[key], votes[sample.id]
            agree = len(own) > 1 and sum(sample_id == sample.id for sample_id, _ in exact) == 1
            if key not in adopted:
                assert not agree or sample.status == "rejected" or ledger.in_force("label", "status")
                continue
            assert agree
            if own["one"] != first(sample.label):
                cast = ledger.in_force(*PEOPLE)
                for decision in ledger.own.intersection(ledger.in_force("label", "status")):
                    assert any(decision in vote.seen_at_first for vote in cast), "votes overruled a decision unseen"
            said = {"status": "ok", "label": own["one"]} if own["one"] else {"status": "rejected"}
            in_conflict = any(tag.startswith("conflict:") for tag in sample.tags)
            ledger.say(lab.uid(change.id), **({"label": first(sample.label)} if in_conflict else {}) | said)
        lab.verify()
        return bool(change)

    @rule(2)
    def label_a_screen(self):
        lab, label = self.lab(), self.random.choice(LABELS)
        before = lab.samples()
        with inkdb.Labelling(lab.people[self.random.choice(PEOPLE)], "kind=ink", size=3) as work:
            screen = work.screen()
            change = screen and work.confirm(label, exclude=screen.ids[self.random.randint(1, 3) :])
            if change:
                self.note_decision(lab, change, before, "relabel", label)
            if change and self.random.random() < 0.2:
                work.undo()
                lab.note_undo(lab.corpus.log(1)[0])
        lab.verify()
        return bool(change)

    @rule(3)
    def undo(self):
        lab, person = self.lab(), self.random.choice(PEOPLE)
        log, before = lab.corpus.log(8), dump(lab.place)
        target = self.random.choice([None, *log])
        keep_later = self.random.random() < 0.5 and not (target and target.undoes)
        try:
            done = lab.people[person].undo(target and target.id, keep_later=keep_later)
        except (inkdb.ConflictError, inkdb.NotFoundError):
            assert dump(lab.place) == before
            return False
        lab.note_undo(done)
        lab.verify()
        return True
