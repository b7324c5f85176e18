"""The fields that describe a sample, for queries to match and for `stats` to group by."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import Column, ColumnElement, Connection, Select, func, select

from inkdb.corpus.db.schema import attribute_names, changes, edits, samples, sources, tags
from inkdb.corpus.db.views import viewing
from inkdb.corpus.history.catalogs import CATALOGS, CLASSES, CatalogTable
from inkdb.corpus.history.changes import VOTE
from inkdb.corpus.history.undo import IN_FORCE
from inkdb.corpus.query import votes
from inkdb.corpus.query.releases import release_in_view
from inkdb.corpus.query.syntax import Term, Value
from inkdb.corpus.query.values import Where, among, choice, number, path, text, text_or_range, truth
from inkdb.errors import QueryError, nearest
from inkdb.vocabularies.writer_details import SPELLINGS, writer_detail

RUN_FIELDS = ("run", "wrong", "predicted", "confidence")
AUDIT_FIELDS = ("flagged", "suggested")


class Link(NamedTuple):
    """Joins a sample to the rows of another table in which `other_column` equals its `sample_column`."""

    sample_column: Column[Any]
    other_column: ColumnElement[Any]

    @property
    def table(self) -> Any:
        return self.other_column.table

    @property
    def condition(self) -> Where:
        return self.sample_column == self.other_column


@dataclass(frozen=True, eq=False)
class Field:
    """A value of the sample, or of a row that `link` joins to it. `match` turns a term into a condition on it."""

    value: ColumnElement[Any]
    match: Callable[[Any, Term], Where]
    link: Link | None = None

    @property
    def is_text(self) -> bool:
        return self.match in (text, text_or_range, path, _writer_detail)

    @property
    def takes_text_or_ranges(self) -> bool:
        return self.match in (text_or_range, _writer_detail)

    def where(self, term: Term) -> Where:
        """The condition on `samples` for a term about this field. The caller applies the term's negation."""
        return self.link.sample_column.in_(self.linked_ids(term)) if self.link else self.match(self.value, term)

    def linked_ids(self, term: Term) -> Select[Any]:
        """For a field of another table, such as a writer's name, the ids there that match."""
        assert self.link is not None
        return select(self.link.other_column).where(self.match(self.value, term)).correlate(None)


def _writer_detail(column: ColumnElement[Any], term: Term) -> Where:
    """The condition for a term about a writer's detail.

    `writer.hand=L` finds what is stored as `left`, or in any spelling of that.
    """
    name = term.field.removeprefix("writer.")
    values = tuple(_usual_spelling(name, value) for value in term.values)
    by_usual_spelling = SPELLINGS.get(name, {})  # such as {"female": ("f", "female", "woman", "girl"), ...}
    spellings = [spelling for value in values for spelling in by_usual_spelling.get(value.text, ())]
    condition = text_or_range(column, replace(term, values=values))
    if spellings:
        return condition | func.lower(column).in_(spellings)
    return condition


def _usual_spelling(detail: str, value: Value) -> Value:
    """The value as that `detail` of a writer is usually stored, such as `left` for `L`. A wildcard stays as it is."""
    if value.wild:
        return value
    return Value((writer_detail(detail, value.text) or value.text,), value.literal)


def _detail(catalog: CatalogTable, name: str) -> Field:
    """The field for the key `name` in the details of a sample's writer, class or session."""
    match = _writer_detail if catalog.noun == "writer" else text_or_range
    return Field(catalog.table.c.details[name].as_string(), match, Link(catalog.link, catalog.table.c.id))


def _author_of(edited: Where) -> Field:
    """The field whose values are the people who made a decision in force with an edit that meets `edited`."""
    authors = select(edits.c.subject_id, changes.c.author).join_from(edits, changes)
    deciders = (
        authors.where(edits.c.subject == "samples", edited, IN_FORCE, changes.c.kind == "decision")
        .distinct()
        .subquery()
    )
    return Field(deciders.c.author, text, Link(samples.c.id, deciders.c.subject_id))


# An attribute of one of these names comes first, since corpora had such attributes before there were the fields.
OPINION_FIELDS: dict[str, Callable[[Connection], Field]] = {
    "disputed": lambda connection: Field(among(votes.disputed(connection, votes.votes_of(connection))), truth),
    "voter": lambda _: _author_of(edits.c.field.startswith(VOTE)),
    "reviewer": lambda _: _author_of((edits.c.field == "reviews") & (edits.c.old != edits.c.new)),
}
FIELDS: dict[str, Field] = {
    **{catalog.noun: Field(catalog.table.c.name, text, Link(catalog.link, catalog.table.c.id)) for catalog in CATALOGS},
    **{
        name: Field(samples.c[name], number)
        for name in ("id", "position", "strokes", "points", "page", "row", "column", "width", "height")
    },
    "kind": Field(samples.c.kind, partial(choice, options=("ink", "image"))),
    "status": Field(samples.c.status, partial(choice, options=("ok", "held", "rejected"))),
    "labelled": Field(samples.c.class_id.is_not(None), truth),
    "labelled_by": Field(samples.c.labelled_by, partial(choice, options=("import", "person", "model"))),
    "imported_label": Field(samples.c.imported_label, text),
    "reviewed": Field(samples.c.reviews > 0, truth),
    "y_axis": Field(samples.c.y_axis, partial(choice, options=("up", "down"))),
    "tag": Field(tags.c.tag, text, Link(samples.c.id, tags.c.sample_id)),
    "source": Field(sources.c.path, path, Link(samples.c.source_id, sources.c.id)),
    "script": _detail(CLASSES, "script"),
}


def field_named(connection: Connection, name: str) -> Field:
    """A built-in field, a detail such as `writer.age`, or an attribute. `attribute.id` is the attribute `id`."""
    if name in FIELDS:
        return FIELDS[name]
    owner, _, detail = name.partition(".")
    for catalog in CATALOGS:
        if owner == catalog.noun and detail in catalog.detail_names(connection):
            return _detail(catalog, detail)
    attributes = list(connection.scalars(select(attribute_names.c.name)))
    if (attribute := name.removeprefix("attribute.")) in attributes:
        return Field(samples.c.attributes[attribute].as_string(), text_or_range)
    if name in OPINION_FIELDS:
        return OPINION_FIELDS[name](connection)
    if name == "release":
        raise QueryError("A sample may be in several releases, so it has no one value. See: inkdb release list")
    if (release := release_in_view(connection)) and _is_detail_today(connection, name):
        raise QueryError(
            f"The release {release.name} has no field '{name}': it keeps the details that it was made with. "
            f"Look up today's values, and select by name instead, as in {owner}!=NAME."
        )
    raise QueryError(f"There is no field '{name}'.{_hint(connection, name, attributes)}")


def _is_detail_today(connection: Connection, name: str) -> bool:
    """Whether `name`, such as `writer.age`, is a detail in the corpus as it is today, whichever release is in view."""
    with viewing(connection, None):
        return name in _detail_fields(connection)


def _detail_fields(connection: Connection) -> list[str]:
    """The names of the fields for details, such as `writer.age`."""
    return [f"{catalog.noun}.{detail}" for catalog in CATALOGS for detail in catalog.detail_names(connection)]


def _hint(connection: Connection, name: str, attributes: list[str]) -> str:
    """A sentence that names the field which `name` may have meant, or else lists the fields."""
    details = _detail_fields(connection)
    for detail in details:
        if detail.endswith(f".{name}"):
            return f" Nearest: {detail}."
    known = [*FIELDS, "split", "release", *OPINION_FIELDS, *RUN_FIELDS, *AUDIT_FIELDS, *attributes]
    return nearest(name, known + details) or f" Fields: {', '.join(known)}."
