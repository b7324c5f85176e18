"""Commands in any order, on two corpora, against a plain model. `INKDB_FUZZ=2000` tries that many new orders."""

import os
import shutil
from collections import defaultdict
from contextlib import ExitStack, chdir, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from builders import digits_file, dump
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from ledger import Ledger
from servers import empty_schema
from sheets import sheet
from sqlalchemy import select

import inkdb
from inkdb.corpus.db import schema
from inkdb.corpus.history.replay import Replay, histories

# A class's or a writer's first letter says which it is, through every rename and merge.
LABELS, WRITERS = "abc", "ppq"
SIDE, PERSON = st.integers(0, 1), st.sampled_from(["one", "two"])
PICK, FILE, LABEL = st.integers(0, 7), st.integers(0, 2), st.sampled_from(LABELS)
FEW = st.sampled_from([[0], [0], [0], [1], [0, 1], [0, 2], [1, 4], [-1], [0, -1, -2]])


def first(name):
    return name and name[0]


class Lab:
    def __init__(self, corpus):
        self.corpus, self.ledgers = corpus, defaultdict(Ledger)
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
        return {self.uid(change.id) for change in self.corpus.select(f"id={sample.id}").log()}

    def touched(self, change):
        return [self.ledgers[key] for key, sample in self.samples().items() if change in self.changes_of(sample)]

    def note_undo(self, done):
        for ledger in self.touched(self.uid(done.id)):
            ledger.undo(self.uid(done.undoes), self.uid(done.id))

    def verify(self):
        samples = self.samples()
        assert samples.keys() == self.ledgers.keys(), "a sample came or went unasked"
        assert not self.erased & {*samples, *(Path(sample.source).name for sample in samples.values())}
        for key, sample in samples.items():
            ledger, label = self.ledgers[key], first(sample.label)
            shown = {"label": label, "status": sample.status, "imported": sample.imported_label}
            for name, value in shown.items():
                assert ledger.values(name, own=True) <= {value}, f"the {name} that was given here is gone"
            assert sample.imported_label in {one.values["imported"] for one in ledger.in_force("imported")}
            assert label in {sample.imported_label, *(one.values["label"] for one in ledger.in_force("label"))}
            if not ledger.in_force("label", "status"):
                assert (sample.reviewed, sample.labelled_by) == (False, "import")
                assert sample.status == "ok" or sample.kind == "image"
        assert self.corpus.check().problems == ()
        for release in (release for release in self.corpus.releases() if release.whole):
            labels = sorted((s.writer, s.label, s.status) for s in self.corpus.select(f"release={release.name}"))
            assert self.released.setdefault(release.digest, labels) == labels, "a release has changed"
        with self.corpus._database.read() as connection:
            replay = Replay(connection)
            found = histories(connection, [sample.id for sample in samples.values()])
            assert [edit for history in found for edit in replay.edits(history)] == []


class Commands(RuleBasedStateMachine):
    server = None

    def __init__(self):
        super().__init__()
        self.stack, self.fresh = ExitStack(), count()
        self.stack.enter_context(chdir(self.stack.enter_context(TemporaryDirectory())))
        places = [self.stack.enter_context(empty_schema(self.server)) if self.server else "ours.inkdb", "theirs.inkdb"]
        self.places, self.labs = places, [Lab(self.stack.enter_context(inkdb.open(p, create=True))) for p in places]
        self.paths, self.labels = [f"ink/{n}.dat" for n in range(3)], [list("ab") for _ in range(3)]
        for number in range(3):
            self.write(number)
        sheet([["0", "2"]], cell=48, pen=1, noise=0).save("page.png")

    def teardown(self):
        self.stack.close()

    def write(self, number):
        digits_file(self.paths[number], WRITERS[number], "01", labels=self.labels[number], seed=number)

    def note_import(self, lab, summary, name, labels):
        change = summary.change and lab.uid(summary.change)
        for key, sample in lab.samples().items():
            if Path(sample.source).name == name:
                corrected = change in lab.changes_of(sample)
                if key not in lab.ledgers:
                    lab.added.setdefault(lab.corpus.import_log()[-1].id, set()).add(key)
                    lab.ledgers[key].say(None, imported=labels[sample.position])
                elif corrected and "imported_label" in self.fields(lab, summary.change, sample):
                    lab.ledgers[key].say(change, imported=labels[sample.position])
                if not summary.problems and sample.kind == "ink":
                    assert sample.imported_label == labels[sample.position]
        lab.verify()

    def fields(self, lab, change, sample):
        return {one.field for one in lab.corpus.differences(change, lab.corpus.select(f"id={sample.id}"))}

    @initialize(way=st.sampled_from(["merge", "import", "import", "neither"]))
    def begin(self, way):
        self.import_ink(0, 0, update=False)
        if way != "neither":
            self.merge(1) if way == "merge" else self.import_ink(1, 0, update=False)

    @rule(side=SIDE, number=FILE, update=st.booleans())
    def import_ink(self, side, number, update):
        lab = self.labs[side]
        summary = lab.corpus.import_unipen(self.paths[number], update=update, jobs=1)
        self.note_import(lab, summary, f"{number}.dat", self.labels[number])
        if update and not summary.problems:
            assert all(Path(s.source).exists() for s in lab.corpus.select(f"source=*/{number}.dat", any_status=True))

    @rule(side=SIDE, number=st.sampled_from([0, 0, 1]), at=SIDE, label=LABEL)
    def correct_a_file(self, side, number, at, label):
        self.labels[number][at] = label
        self.write(number)
        self.import_ink(side, number, update=True)

    @rule(number=FILE)
    def move_a_file(self, number):
        (folder := Path(f"moved-{next(self.fresh)}")).mkdir()
        self.paths[number] = shutil.move(self.paths[number], folder / f"{number}.dat")

    @rule(side=SIDE, label=LABEL, right=st.sampled_from([1, 1, 0.5]), again=st.booleans())
    def cut_the_page(self, side, label, right, again):
        lab, options = self.labs[side], {"label": label, "region": (0, 0, right, 1), "font": "none"}
        if again and len(lab.corpus.select("writer=r*", any_status=True)):
            summary = lab.corpus.recut("writer=r*", **options)
        else:
            summary = lab.corpus.import_pages("page.png", writer="r", jobs=1, **options)
        self.note_import(lab, summary, "page.png", [label] * 2)

    @rule(side=SIDE, person=PERSON, picks=FEW, label=LABEL)
    def relabel(self, side, person, picks, label):
        self.decide(side, person, picks, "relabel", label)

    @rule(side=SIDE, person=PERSON, picks=FEW, action=st.sampled_from(["accept", "accept", "reject", "flip", "tag"]))
    def decide(self, side, person, picks, action, label=None):
        lab, os.environ["INKDB_USER"] = self.labs[side], person
        before = sorted(lab.samples().items())
        if not before:
            return
        chosen = dict(before[pick % len(before)] for pick in picks)
        selection = lab.corpus.select(f"id={','.join(str(sample.id) for sample in chosen.values())}")
        change = getattr(selection, action)(*{"relabel": [label], "tag": ["odd"]}.get(action, []))
        for key, sample in chosen.items() if action not in ("flip", "tag") else ():
            said = {"label": label or first(sample.label), "status": "rejected" if action == "reject" else "ok"}
            if not any(tag.startswith("conflict:") for tag in sample.tags):
                if action == "reject" or (action == "relabel" and sample.status != "held"):
                    del said["label" if action == "reject" else "status"]
            elif action == "relabel" and sample.status == "rejected":
                said["status"] = "rejected"
            if change and lab.uid(change.id) in lab.changes_of(sample):
                lab.ledgers[key].say(lab.uid(change.id), **said)
            else:
                log = lab.corpus.select(f"id={sample.id}").log()
                assert person in {one.by for one in log}, "a person's agreement was not recorded"
        lab.verify()

    @rule(side=SIDE, person=PERSON, pick=PICK, label=LABEL)
    def vote(self, side, person, pick, label):
        lab, os.environ["INKDB_USER"] = self.labs[side], person
        for sample in list(lab.samples().values())[pick % 3 :][:1]:
            (selection := lab.corpus.select(f"id={sample.id}")).vote(label)
            assert [first(vote.label) for vote in selection.votes() if vote.voter == person] == [label]
        lab.verify()

    @rule(side=SIDE, person=PERSON, label=LABEL)
    def label_a_screen(self, side, person, label):
        lab, os.environ["INKDB_USER"] = self.labs[side], person
        with inkdb.Labelling(lab.corpus, "kind=ink tag!=conflict:*", size=2) as work:
            change = work.screen() and work.confirm(label)
        for ledger in lab.touched(lab.uid(change.id)) if change else ():
            ledger.say(lab.uid(change.id), label=label)
        lab.verify()

    @rule(side=SIDE, classes=st.booleans(), pick=PICK, join=st.booleans())
    def rename_or_join(self, side, classes, pick, join):
        lab = self.labs[side]
        catalog = lab.corpus.classes if classes else lab.corpus.writers
        for name in catalog.names()[pick % 3 :][:1]:
            twins = [other for other in catalog.names() if other != name and first(other) == first(name)]
            if join and not twins:
                catalog.set(twin := f"{name[0]}{next(self.fresh)}", {}, create=True)
                twins = [twin]
            catalog.merge(name, twins[0]) if join else catalog.rename(name, f"{name[0]}{next(self.fresh)}")
        lab.verify()

    @rule(side=SIDE, person=PERSON, pick=st.none() | PICK, keep_later=st.booleans())
    def undo(self, side, person, pick, keep_later):
        lab, os.environ["INKDB_USER"] = self.labs[side], person
        log, before = lab.corpus.log(), dump(self.places[side])
        target = log[pick % len(log)] if log and pick is not None else None
        try:
            done = lab.corpus.undo(target and target.id, keep_later=keep_later and not (target and target.undoes))
        except (inkdb.ConflictError, inkdb.NotFoundError):
            assert dump(self.places[side]) == before
        else:
            lab.note_undo(done)
        lab.verify()

    @rule(side=SIDE, name=st.sampled_from(["v1", "v2"]))
    def release(self, side, name):
        lab = self.labs[side]
        with suppress(inkdb.ConflictError):
            made = lab.corpus.create_release(name)
            for one in self.labs:
                one.released[made.digest] = sorted((s.writer, s.label, s.status) for s in lab.corpus.select())
        lab.verify()

    @rule(side=SIDE)
    def merge(self, side):
        self.merged(side)

    def merged(self, side):
        lab, other = self.labs[side], self.labs[1 - side]
        summary = lab.corpus.merge(self.places[1 - side])
        ours, theirs = lab.samples(), other.samples()
        assert summary.added + summary.already_present + summary.left_out == len(theirs)
        reported = {conflict.of for conflict in summary.conflicts}
        for key in ours.keys() & theirs.keys():
            if key not in lab.ledgers:
                lab.added.setdefault(lab.corpus.import_log()[-1].id, set()).add(key)
            (ledger := lab.ledgers[key]).hear(other.ledgers[key])
            here = {"label": first(ours[key].label), "status": ours[key].status}
            there = {"label": first(theirs[key].label), "status": theirs[key].status}
            for name, value in here.items():
                unheeded = {one.values[name] for one in ledger.standing(name) if one in other.ledgers[key].own}
                assert ours[key].id in reported or unheeded & {there[name]} <= {value}, f"their {name} was dropped"
        lab.verify()
        stored = dump(self.places[side])
        again = lab.corpus.merge(self.places[1 - side])
        assert (again.conflicts, dump(self.places[side])) == (summary.conflicts, stored)
        return {key for key, sample in ours.items() if sample.id in reported}

    @rule(side=SIDE)
    def merge_both_ways(self, side):
        reported = self.merged(side) | self.merged(1 - side) | self.merged(side)
        ours, theirs = (lab.samples() for lab in self.labs)
        for key in ours.keys() & theirs.keys() - reported:
            assert (first(ours[key].label), ours[key].status) == (first(theirs[key].label), theirs[key].status)

    @rule(side=SIDE, pick=PICK)
    def retract(self, side, pick):
        lab = self.labs[side]
        for made in lab.corpus.import_log()[::-1][pick % 3 :][:1]:
            before, stored, last = lab.samples(), dump(self.places[side]), {c.id for c in lab.corpus.log()}
            try:
                done = lab.corpus.retract(made.id)
            except inkdb.ConflictError:
                assert dump(self.places[side]) == stored
                return
            after = lab.samples()
            gone = before.keys() - after.keys()
            assert len(gone) == done.samples
            assert {key for key in gone if before[key].kind == "ink"} <= lab.added.get(made.id, set())
            assert not lab.added.get(made.id, set()) & after.keys()
            for key in gone:
                ledger = lab.ledgers.pop(key)
                assert not ledger.own & set(ledger.in_force("label", "status")), "a decision went with its sample"
            lab.added = {number: keys - gone for number, keys in lab.added.items()}
            for change in (change for change in lab.corpus.log()[::-1] if change.id not in last):
                lab.note_undo(change)
            for key, sample in after.items() if made.format == "merge" else ():
                lab.ledgers[key].forget_all_but(lab.changes_of(sample))
            lab.verify()

    @rule(side=SIDE, pick=st.integers(1, 11))
    def erase(self, side, pick):
        lab = self.labs[side]
        for name in lab.corpus.writers.names()[::-1][pick:][:1] or lab.corpus.writers.names()[1:][:1]:
            theirs = {key: sample for key, sample in lab.samples().items() if sample.writer == name}
            with suppress(inkdb.NotFoundError):
                lab.corpus.erase_writer(name)
            kept = {Path(sample.source).name for sample in lab.samples().values()}
            lab.erased |= theirs.keys() | ({Path(sample.source).name for sample in theirs.values()} - kept)
            for key in theirs:
                del lab.ledgers[key]
            assert name not in lab.corpus.writers
            lab.verify()


def run(machine, examples):
    many = int(os.environ.get("INKDB_FUZZ", 0))
    chosen = settings(max_examples=many or examples, stateful_step_count=30, derandomize=not many)
    run_state_machine_as_test(machine, settings=settings(chosen, phases=[Phase.generate]))  # shrinking takes minutes


def test_nothing_is_lost_in_any_order_of_commands():
    run(Commands, 10)


@pytest.mark.usefixtures("server")
def test_nor_on_a_server(monkeypatch):
    monkeypatch.setattr("inkdb.corpus.db.database.Database.compact", lambda database: True)
    monkeypatch.setattr(Commands, "server", os.environ["INKDB_TEST_POSTGRES"])
    run(Commands, 4)
