"""The rules of the test of any order that rename and join writers and classes."""

from labs import PEOPLE, first
from orders_labs import TwoLabs, ids, rule

import inkdb


class Naming(TwoLabs):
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
        self.merged(self.side())
        return True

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
