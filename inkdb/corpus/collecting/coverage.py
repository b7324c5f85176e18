"""Writers against classes, with those that have nothing yet."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, and_, false, func, or_, select, true

from inkdb.corpus.db.schema import samples
from inkdb.corpus.history.catalogs import CLASSES, WRITERS, CatalogTable
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.fields import field_named
from inkdb.corpus.query.syntax import Query, Term
from inkdb.corpus.query.values import Where
from inkdb.errors import UsageError
from inkdb.text.names import natural


@dataclass(frozen=True)
class Shortfall:
    """A writer who has too few samples of a class. They `have` that many, and `need` that many more."""

    writer: str
    label: str
    have: int
    need: int


@dataclass(frozen=True)
class Coverage:
    """How many samples each writer has of each class. `counts` are by writer and then by class, and leave out 0.

    `writers` and `classes` include those with no samples yet. `target` is the count wanted of each pair.
    """

    writers: tuple[str, ...]
    classes: tuple[str, ...]
    counts: Mapping[str, Mapping[str, int]]
    target: int

    def short(self) -> list[Shortfall]:
        """Each writer and class that has fewer samples than the target."""
        shortfalls = []
        for writer in self.writers:
            counts = self.counts.get(writer, {})
            for label in self.classes:
                have = counts.get(label, 0)
                if have < self.target:
                    shortfalls.append(Shortfall(writer, label, have, self.target - have))
        return shortfalls


def names_matching(connection: Connection, catalog: CatalogTable, query: Query) -> list[str]:
    """The names of the writers or classes in `catalog` that the query allows, oldest first.

    Only the query's terms about that catalog count, so a name that was declared needs no samples to match.
    """

    def is_about_catalog(term: Term) -> bool:
        noun = term.field.split(".")[0]  # the "writer" of writer.age
        return catalog.noun == ("class" if noun == "script" else noun)

    def condition(term: Term) -> Where:
        """The term as a condition on the catalog's own table. A missing detail matches only a negated term."""
        field = field_named(connection, term.field)
        matches = func.coalesce(field.match(field.value, term), false())
        return ~matches if term.negated else matches

    # A name must meet all such terms of any one group. A group with none, like an empty query, allows every name.
    groups = []
    for group in query.groups or [()]:
        conditions = [condition(term) for term in group if is_about_catalog(term)]
        groups.append(and_(true(), *conditions))
    names = select(catalog.table.c.name).where(catalog.listed, or_(*groups)).order_by(catalog.table.c.id)
    return list(connection.scalars(names))


def counts_of(connection: Connection, chosen: Filter) -> dict[str, Counter[str]]:
    """The number of chosen samples by writer and then by label. Those that lack either are not counted."""
    writers = WRITERS.names_by_id(connection)
    labels = CLASSES.names_by_id(connection)
    pair = samples.c.writer_id, samples.c.class_id
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for writer, label, count in connection.execute(select(*pair, func.count()).where(chosen.where).group_by(*pair)):
        if writer and label:
            counts[writers[writer]][labels[label]] += count
    return dict(counts)


def coverage(connection: Connection, query: Query, chosen: Filter, target: int) -> Coverage:
    """The counts of samples for the writers and classes that the query names. `target` is the count wanted of each.

    `chosen` is the compiled `query`, and selects the samples that are counted.
    """
    if target < 1:
        raise UsageError(f"--target is a number of samples, 1 or more, not {target}.")
    writers = sorted(names_matching(connection, WRITERS, query), key=natural)
    labels = sorted(names_matching(connection, CLASSES, query), key=natural)
    return Coverage(tuple(writers), tuple(labels), counts_of(connection, chosen), target)
