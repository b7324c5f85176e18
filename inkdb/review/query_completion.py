"""Checks a query that a person types in a browser, and completes its last term."""

import re
from collections.abc import Callable, Iterable

from inkdb.api.corpus import Corpus
from inkdb.corpus.history.catalogs import CATALOGS
from inkdb.corpus.query import listing
from inkdb.corpus.query.fields import AUDIT_FIELDS, FIELDS, OPINION_FIELDS, RUN_FIELDS
from inkdb.corpus.query.orders import STATUSES
from inkdb.corpus.query.syntax import names_a_file, parse, quote
from inkdb.corpus.runs.read import list_runs
from inkdb.corpus.splits.read import split_names
from inkdb.errors import QueryError
from inkdb.records import CHECKS
from inkdb.review.completion import Completer

MOST_COMPLETIONS = 12
# In `writer=a class=b,c`, the start is `writer=a `, the field `class`, the listed `b,` and the value `c`.
_LAST_TERM = re.compile(
    r"(?s)(?P<start>(?:.*\s)?)"
    r'(?P<field>[^\s=!"]*)'
    r"(?:(?P<sign>!?=)(?P<listed>(?:\S*,)?)(?P<value>\S*))?"  # absent while the field is still being typed
)
_FIXED_VALUES = {
    "status": STATUSES,
    "kind": ("ink", "image"),
    "flagged": ("yes", "no", *CHECKS),
    "labelled_by": ("import", "person", "model"),
    "y_axis": ("up", "down"),
    **dict.fromkeys(("labelled", "reviewed", "disputed", "wrong"), ("yes", "no")),
}
_CLASS_FIELDS = ("class", "label", "predicted", "suggested")


def check_remote_query(text: str) -> set[str]:
    """Return the fields that a browser's query names. Raises `QueryError` if it would read a file of this machine."""
    if names_a_file(text):
        raise QueryError(
            'A query in the workbench cannot read a file. For a value that starts with @, use quotes: "@a"'
        )
    return {term.field for group in parse(text).groups for term in group}


def completions(corpus: Corpus, typed: str, *, with_writer_details: bool) -> list[tuple[str, str]]:
    """Return ways to complete the last term of the query `typed`, each as the whole new query and its new part.

    Without `with_writer_details`, neither the `writer.` fields nor their values are offered.
    """
    is_in_quotes = typed.count('"') % 2 == 1
    term = None if is_in_quotes else _LAST_TERM.fullmatch(typed)
    if term is None:
        return []
    field = term["field"].lower()
    is_typing_field = term["sign"] is None
    if is_typing_field:
        names = [name for name in _fields(corpus) if with_writer_details or not name.startswith("writer.")]
        return [(f"{term['start']}{name}=", f"{name}=") for name in _matching(names, field)]
    if field in _CLASS_FIELDS:
        choices = Completer(corpus.classes.descriptions()).complete(term["value"])
        values = [choice.label for choice in choices if not choice.is_new][:MOST_COMPLETIONS]
    elif field.startswith("writer.") and not with_writer_details:
        values = []
    else:
        values = _matching(_values(corpus, field), term["value"])
    before_value = typed[: term.start("value")]
    return [(f"{before_value}{quote(value)} ", value) for value in values]


def _matching(names: Iterable[str], typed: str) -> list[str]:
    """The names that begin with the text, and then those that have it further on."""
    folded = typed.casefold()
    matches = [name for name in dict.fromkeys(names) if folded in name.casefold()]
    return sorted(matches, key=lambda name: not name.casefold().startswith(folded))[:MOST_COMPLETIONS]


def _fields(corpus: Corpus) -> list[str]:
    """Every field that a query of this corpus can name, the usual ones first."""
    with corpus._database.read() as connection:
        details = [f"{catalog.noun}.{name}" for catalog in CATALOGS for name in catalog.detail_names(connection)]
        attributes = listing.attribute_list(connection)
    usual = ("class", "writer", "session", "status", "tag", "kind", "flagged", "run", "split", "source", "id")
    return [*usual, *FIELDS, "release", *OPINION_FIELDS, *RUN_FIELDS, *AUDIT_FIELDS, *details, *attributes]


def _values(corpus: Corpus, field: str) -> Iterable[str]:
    """The values to offer for a field. There are none for one that takes numbers or free text."""
    noun, _, detail = field.partition(".")  # as in writer.age
    with corpus._database.read() as connection:
        for catalog in CATALOGS:
            if catalog.noun != noun:
                continue
            if not detail:
                return catalog.names(connection)
            return sorted({details[detail] for details in catalog.details(connection).values() if detail in details})
        named: dict[str, Callable[[], Iterable[str]]] = {
            "tag": corpus.tags,
            "run": lambda: [run.name for run in list_runs(connection)],
            "split": lambda: [name + part for name in split_names(connection) for part in ("", "/train", "/test")],
            "release": lambda: [release.name for release in corpus.releases()],
        }
        return named[field]() if field in named else _FIXED_VALUES.get(field, ())
