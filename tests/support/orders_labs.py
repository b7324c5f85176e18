"""What every rule of the test of any order works on."""

from contextlib import ExitStack, chdir
from itertools import count
from tempfile import TemporaryDirectory

from builders import digits_file, dump
from labs import Lab, first
from servers import empty_schema
from sheets import sheet

from inkdb.corpus.collecting.tries import Tries

LABELS, WRITERS = "abc", "ppq"
FEW = [[0], [0], [0], [1], [0, 1], [0, 2], [1, 4], [-1], [0, -1, -2]]  # places among the samples


def rule(weight):
    """Of every so many steps, `weight` are this rule."""

    def register(method):
        method.weight = weight
        return method

    return register


def ids(samples):
    return f"id={','.join(str(sample.id) for sample in samples)}"


class TwoLabs:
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

    def side(self):
        return self.random.randrange(2)

    def lab(self):
        return self.labs[self.side()]

    def few(self, lab):
        """Some samples, most often the same ones, so that commands meet."""
        everyone = sorted(lab.samples().items())
        return dict(everyone[place % len(everyone)] for place in self.random.choice(FEW) if everyone)

    def write(self, number):
        digits_file(self.paths[number], WRITERS[number], "01", labels=self.labels[number], seed=number)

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
