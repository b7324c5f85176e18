"""The rules of the test of any order that import and collect."""

import shutil
from pathlib import Path

from builders import dump, write
from labs import first
from orders_labs import LABELS, WRITERS, TwoLabs, ids, rule
from PIL import Image
from printed import filled
from sheets import sheet

import inkdb
from inkdb.collecting.names import StartedNames
from inkdb.collecting.prompts import Wanted
from inkdb.collecting.sent_samples import try_of
from inkdb.collecting.sittings import Terms, begin
from inkdb.serving.access import Access

ACCESS = Access("secret", "00" * 32)


class Importing(TwoLabs):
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
