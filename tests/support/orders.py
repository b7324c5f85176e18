"""The commands that the test of any order draws. Each returns whether it found something to do."""

import shutil
from contextlib import ExitStack, chdir
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from builders import digits_file, dump, write
from labs import PEOPLE, Lab, first
from PIL import Image
from printed import filled
from servers import empty_schema
from sheets import sheet

import inkdb
from inkdb.collecting.names import StartedNames
from inkdb.collecting.prompts import Wanted
from inkdb.collecting.sent_samples import try_of
from inkdb.collecting.sittings import Terms, begin
from inkdb.corpus.collecting.tries import Tries
from inkdb.review.browsing import Listing
from inkdb.serving.access import Access

LABELS, WRITERS = "abc", "ppq"
FEW = [[0], [0], [0], [1], [0, 1], [0, 2], [1, 4], [-1], [0, -1, -2]]  # places among the samples
ACCESS = Access("secret", "00" * 32)
RULES = {}


def rule(weight):
    """Of every so many steps, `weight` are this rule."""

    def register(method):
        RULES[method.__name__] = weight
        return method

    return register


def ids(samples):
    return f"id={','.join(str(sample.id) for sample in samples)}"


class Commands:
    """Two corpora, and the files, papers and pen sittings round them."""

    def __init__(self, random, server=None):
        self.random, self.fresh = random, count()
        self.stack = ExitStack()
        self.stack.enter_context(chdir(self.stack.enter_context(TemporaryDirectory())))
        ours = self.stack.enter_context(empty_schema(server)) if server else "ours.inkdb"
        self.labs = [Lab(place, self.stack) for place in (ours, "theirs.inkdb")]
        self.paths, self.labels = [f"ink/{n}.dat" for n in range(3)], [list("ab") for _ in range(3)]
        self.pile, self.sittings = None, []
        self.tries = [Tries(lab.corpus._database, {}) for lab in self.labs]
        for number in range(3):
            self.write(number)
        sheet([["0", "2"]], cell=48, pen=1, noise=0).save("page.png")

    def begin(self):
        self.import_file(self.labs[0], 0, update=False)
        way = self.random.choice(["merge", "import", "import", "neither"])
        if way == "merge":
            self.merged(1)
        elif way == "import":
            self.import_file(self.labs[1], 0, update=False)

    def side(self):
        return self.random.randrange(2)

    def lab(self):
        return self.labs[self.side()]

    def few(self, lab):
        """Some samples, most often the same ones, so that commands meet."""
        everyone = sorted(lab.samples().items())
        return dict(everyone[place % len(everyone)] for place in self.random.choice(FEW) if everyone)

    # Importing and collecting

    def write(self, number):
        digits_file(self.paths[number], WRITERS[number], "01", labels=self.labels[number], seed=number)

    def note_import(self, lab, summary, name, truth):
        """`truth` gives a sample's label and writer in the file of that name."""
        corrected = lab.touched(lab.corpus.change(summary.change)) if summary.change else {}
        for key, sample in lab.samples().items():
            if Path(sample.source).name != name:
                continue
            label, writer = truth(sample)
            if key not in lab.ledgers:
                lab.note_new(key, label, writer)
            elif key in corrected:
                differences = lab.corpus.differences(summary.change, lab.corpus.select(ids([sample])))
                if "imported_label" in {one.field for one in differences}:
                    lab.ledgers[key].say(lab.uid(summary.change), imported=label)
            if not summary.problems and sample.kind == "ink":
                assert sample.imported_label == label
        lab.verify()
        return bool(summary.added or summary.change)

    def import_file(self, lab, number, update):
        summary = lab.corpus.import_unipen(self.paths[number], update=update, jobs=1)
        if update and not summary.problems:
            assert all(Path(s.source).exists() for s in lab.corpus.select(f"source=*/{number}.dat", any_status=True))
        labels = self.labels[number]
        return self.note_import(lab, summary, f"{number}.dat", lambda s: (labels[s.position], WRITERS[number]))

    @rule(3)
    def import_ink(self):
        return self.import_file(self.lab(), self.random.randrange(3), update=self.random.random() < 0.5)

    @rule(2)
    def correct_a_file(self):
        number = self.random.choice([0, 0, 1])
        self.labels[number][self.random.randrange(2)] = self.random.choice(LABELS)
        self.write(number)
        return self.import_file(self.lab(), number, update=True)

    @rule(1)
    def move_a_file(self):
        number = self.random.randrange(3)
        (folder := Path(f"moved-{next(self.fresh)}")).mkdir()
        self.paths[number] = shutil.move(self.paths[number], folder / f"{number}.dat")
        return True

    def cutting(self):
        return {
            "label": self.random.choice(LABELS),
            "region": (0, 0, self.random.choice([1, 1, 0.5]), 1),
            "font": "none",
        }

    @rule(2)
    def import_the_page(self):
        lab, options = self.lab(), self.cutting()
        summary = lab.corpus.import_pages("page.png", writer="r", jobs=1, **options)
        return self.note_import(lab, summary, "page.png", lambda _: (options["label"], "r"))

    @rule(1)
    def import_boxes(self):
        """One box on a picture of its own, whose label the table may have changed since the last time."""
        lab, label = self.lab(), self.random.choice(LABELS)
        sheet([["3"]], seed=7, cell=32, pen=1).save("boxed.png")
        table = write("boxes.csv", f"file,label,x,y,width,height\nboxed.png,{label},64,64,32,32\n")
        summary = lab.corpus.import_boxes(table, writer="b", update=self.random.random() < 0.5, jobs=1)
        return self.note_import(lab, summary, "boxed.png", lambda _: (label, "b"))

    @rule(2)
    def recut(self):
        """Printed sheets match the query too, and must stay as they are."""
        lab, options = self.lab(), self.cutting()
        before = dump(lab.place)
        writers = {sample.writer for sample in lab.corpus.select("writer=r*", any_status=True)}
        earlier = {change.id for change in lab.corpus.log()}
        try:
            summary = lab.corpus.recut("kind=image", **options)
        except (inkdb.NotFoundError, inkdb.UsageError):
            assert not writers
            assert dump(lab.place) == before
            return False
        assert {sample.writer for sample in lab.corpus.select("writer=r*", any_status=True)} == writers
        if summary.change:  # printed sheets are a change of their own, which comes after that of the page
            summary.change = min({change.id for change in lab.corpus.log()} - earlier)
        return self.note_import(lab, summary, "page.png", lambda _: (options["label"], "r"))

    @rule(1)
    def print_sheets(self):
        """A page each for two writers, which come back in one file."""
        if self.pile:
            return False
        lab = self.lab()
        cells = lab.corpus.sheets("round.pdf", labels=write("labels.txt", "a b"), writers=["s", "t"])
        pages = [Image.fromarray(page) for page in filled("round.pdf", cells, shade=20)]
        pages[0].save(pile := "pile.tif", save_all=True, append_images=pages[1:])
        self.pile = pile
        lab.verify()
        return True

    @rule(2)
    def import_sheets(self):
        self.print_sheets()
        lab = self.lab()
        summary = lab.corpus.import_sheets(self.pile, jobs=1)
        return self.note_import(lab, summary, self.pile, lambda s: ("ab"[s.place.column], "st"[s.place.page]))

    @rule(1)
    def begin_a_sitting(self):
        side, name = self.side(), self.random.choice("ppu")
        terms = Terms(Wanted("ab"), name, "pen", "I agree.", ())
        self.sittings.append(
            {
                "side": side,
                "withdrawn": False,
                **begin(self.labs[side].corpus._database, terms, ACCESS, {}, StartedNames()),
            }
        )
        return True

    @rule(3)
    def write_with_the_pen(self):
        if not self.sittings:
            self.begin_a_sitting()
        sitting, at, number = self.random.choice(self.sittings), self.random.randrange(2), next(self.fresh)
        lab, tries, prompt = self.labs[sitting["side"]], self.tries[sitting["side"]], sitting["prompts"][at]
        stroke = [[9 * k + number * (k % 2), k * k, 8 * k, 0.5, 0, 0] for k in range(5)]
        sent = {"id": str(number), "at": at, "label": prompt["label"], "promptSeal": prompt["seal"], "box": 300}
        sent |= {"sitting": sitting["sitting"], "seal": sitting["seal"], "pointer": "pen", "strokes": [stroke]}
        before, newest = lab.samples(), lab.corpus.log(1)
        (outcome,) = tries.save([try_of(ACCESS, sent, "tablet")])
        new = lab.samples().keys() - before.keys()
        assert len(new) == isinstance(outcome, int)
        assert not (new and sitting["withdrawn"]), "an erased writer came back through an open sitting"
        assert new or any(other.erased for other in self.labs), "a try was refused for no reason"
        for key in new:
            lab.note_new(key, prompt["label"], first(sitting["sitting"]["writer"]), tries._store.import_id)
        if lab.corpus.log(1) != newest:
            self.note_decision(lab, lab.corpus.log(1)[0], before, "reject")
        lab.verify()
        return bool(new)

    # Deciding

    def note_decision(self, lab, change, before, action, label=None):
        for key in lab.touched(change):
            sample = before[key]
            said = {"label": label or first(sample.label), "status": "rejected" if action == "reject" else "ok"}
            if not any(tag.startswith("conflict:") for tag in sample.tags):
                if action == "reject" or (action == "relabel" and sample.status != "held"):
                    del said["label" if action == "reject" else "status"]
            elif action == "relabel" and sample.status == "rejected":
                said["status"] = "rejected"
            lab.ledgers[key].say(lab.uid(change.id), **said)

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

    # Names

    def some_name(self, lab):
        catalog = self.random.choice([lab.corpus.classes, lab.corpus.writers])
        return catalog, self.random.choice(catalog.names() or [None])

    @rule(2)
    def rename(self):
        catalog, name = self.some_name(lab := self.lab())
        if name:
            catalog.rename(name, f"{name[0]}{next(self.fresh)}")
            lab.verify()
        return bool(name)

    @rule(1)
    def rename_on_both_sides(self):
        kind = self.random.choice(["classes", "writers"])
        catalogs = [getattr(lab.corpus, kind) for lab in self.labs]
        if not (shared := sorted(set(catalogs[0].names()) & set(catalogs[1].names()))):
            return False
        name = self.random.choice(shared)
        for catalog in catalogs:
            catalog.rename(name, f"{name[0]}{next(self.fresh)}")
        return self.merge()

    @rule(1)
    def join_names(self):
        catalog, name = self.some_name(lab := self.lab())
        if name is None:
            return False
        twins = [other for other in catalog.names() if other != name and first(other) == first(name)]
        if not twins:
            catalog.set(twin := f"{name[0]}{next(self.fresh)}", {}, create=True)
            twins = [twin]
        catalog.merge(name, twins[0])
        lab.verify()
        return True

    @rule(1)
    def vote_under_swapped_names(self):
        """A colleague's copy swaps two classes' names before a vote there, and is merged."""
        lab, place, person = self.lab(), f"copy-{next(self.fresh)}.inkdb", self.random.choice(PEOPLE)
        untouched = {s.label: key for key, s in lab.samples().items() if not lab.changes_of(s)}
        if len(untouched) < 2:
            return False
        one, other = self.random.sample(sorted(untouched), 2)
        key, sample = self.random.choice(sorted(lab.samples().items()))
        lab.corpus.export("corpus", place)
        with inkdb.open(place, user=person) as copy:
            for old, new in ((one, "spare"), (other, one), ("spare", other)):
                copy.classes.rename(old, new)
            change = copy.select(ids([sample])).vote(other)
        known = lab.changes_of(sample)
        assert not lab.corpus.merge(place).conflicts
        if change:
            (uid,) = lab.changes_of(sample) - known
            lab.ledgers[key].say(uid, **{person: first(one)})
            lab.ledgers[key].own -= {own for own in lab.ledgers[key].own if uid in own.steps}
        assert lab.votes()[sample.id][person] == first(one)
        lab.verify()
        return bool(change)

    # Releasing, merging and removing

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

    def merged(self, side):
        lab, other = self.labs[side], self.labs[1 - side]
        summary = lab.corpus.merge(other.place)
        ours, theirs = lab.samples(), other.samples()
        assert summary.added + summary.already_present + summary.left_out == len(theirs)
        assert not summary.left_out or lab.erased or other.erased
        reported = {conflict.of for conflict in summary.conflicts}
        for key in ours.keys() & theirs.keys():
            if key not in lab.ledgers:
                lab.note_new(key, None, other.ledgers[key].writer)
            (ledger := lab.ledgers[key]).hear(other.ledgers[key])
            here = {"label": first(ours[key].label), "status": ours[key].status}
            there = {"label": first(theirs[key].label), "status": theirs[key].status}
            for name, value in here.items():
                unheeded = {one.values[name] for one in ledger.standing(name) if one in other.ledgers[key].own}
                assert ours[key].id in reported or unheeded & {there[name]} <= {value}, f"their {name} was dropped"
        lab.verify()
        stored = dump(lab.place)
        again = lab.corpus.merge(other.place)
        assert (again.conflicts, dump(lab.place)) == (summary.conflicts, stored)
        return {key for key, sample in ours.items() if sample.id in reported}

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
