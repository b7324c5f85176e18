"""Warns of the values in a query that nothing in the corpus has, or that meant something else in a release."""

import re
from dataclasses import replace

from sqlalchemy import Connection, select

from inkdb.corpus.db.views import viewing
from inkdb.corpus.history.catalogs import CATALOGS, CatalogTable
from inkdb.corpus.query.fields import AUDIT_FIELDS, RUN_FIELDS, Field, field_named
from inkdb.corpus.query.release_names import names_in_release, reused_names
from inkdb.corpus.query.releases import release_in_view
from inkdb.corpus.query.syntax import Term
from inkdb.corpus.query.values import is_range
from inkdb.errors import nearest
from inkdb.text.lookalikes import shape_of
from inkdb.text.names import some

MOST_KNOWN = 20_000  # values among which the nearest are looked for
MOST_HINTED = 3  # unmatched values that get a warning each; more share one warning
FEW_VALUES = 3  # of a term; more are first looked up all together
MOST_SINGLE_LOOKUPS = 200  # values that are looked up one by one
_DOTTED = re.compile(r"[^./\\]+\.\.[^./\\]*|\.\.[^./\\]+")  # a..z, 0.. or ..9, but no path such as ../a
_DASHED = re.compile(r"([0-9]+(?:\.[0-9]+)?)(?:[-–—:]|to)([0-9]+(?:\.[0-9]+)?)")  # 20-30, 20:30 or 20to30
_OPEN_ENDED = re.compile(r"([0-9]+)\+")  # 20+


def unmatched(connection: Connection, term: Term) -> list[str]:
    """Warnings about the values of a text term that match nothing in the corpus, with hints if they are few."""
    name = "class" if term.field in ("predicted", "suggested") else term.field
    if name in ("split", *RUN_FIELDS, *AUDIT_FIELDS):
        return []
    field = field_named(connection, name)
    if not field.is_text:
        return []
    missing = _missing(connection, field, term)
    if not missing:
        return []
    catalog = next((catalog for catalog in CATALOGS if catalog.noun == name), None)
    if len(missing) > MOST_HINTED:
        hint = _release_hint(connection, catalog, term, missing)
        return [f"No {name} matches {len(missing):,} of the {len(term.values):,} values: {some(missing)}.{hint}"]
    known = _values(connection, field, term=None, limit=MOST_KNOWN)
    former = catalog.former_names(connection) if catalog else {}
    warnings = []
    for text in missing:
        hint = _release_hint(connection, catalog, term, [text])
        if not hint:
            hint = f" It is called '{former[text]}' now." if text in former else _hint(name, field, text, known)
        warnings.append(f"No {name} matches '{text}'.{hint}")
    return warnings


def reused(connection: Connection, term: Term) -> list[str]:
    """Warnings about the term's names that stand for one row in the release in view, and for another today."""
    catalog = next((catalog for catalog in CATALOGS if catalog.noun == term.field), None)
    if catalog is None or (release := release_in_view(connection)) is None:
        return []
    with viewing(connection, None):
        names = reused_names(connection, catalog, release.id, {value.text for value in term.values if not value.wild})
    return [
        f"A release keeps the names that it was made with: in {release.name}, '{name}' is the {catalog.noun} "
        f"that is now '{name_today}', and not today's '{name}'."
        for name, name_today in names.items()
    ]


def _release_hint(connection: Connection, catalog: CatalogTable | None, term: Term, missing: list[str]) -> str:
    """A sentence that gives the release's names for the `missing` values, if those are names of today.

    It is empty if there is no release in view or no `catalog` of such names, or if none of them had another name.
    """
    release = release_in_view(connection)
    if release is None or catalog is None:
        return ""
    texts = set(missing)
    unmatched_term = replace(term, values=tuple(value for value in term.values if value.text in texts))
    with viewing(connection, None):
        today = _values(connection, field_named(connection, catalog.noun), unmatched_term, limit=None)
        frozen = names_in_release(connection, catalog, release.id, today)
    if not frozen:
        return ""
    renamed = []
    for name, frozen_names in frozen.items():
        quoted = " and ".join(f"'{frozen_name}'" for frozen_name in frozen_names)
        renamed.append(f"'{name}' is {quoted}")
    return f" A release keeps the names that it was made with: in {release.name}, {some(renamed)}."


def _values(connection: Connection, field: Field, term: Term | None, limit: int | None) -> list[str]:
    """Up to `limit` distinct values that the field has: those that match `term`, or any if that is None.

    Names that were merged into others are left out.
    """
    query = select(field.value).where(field.value.is_not(None) if term is None else field.match(field.value, term))
    if field.link and "merged_into" in field.link.table.c:
        query = query.where(field.link.table.c.merged_into.is_(None))
    return list(connection.scalars(query.distinct().limit(limit)))


def _missing(connection: Connection, field: Field, term: Term) -> list[str]:
    """The term's values that match nothing. Ranges are left out if the field takes them: an empty one is no slip."""
    values = [value for value in term.values if not (field.takes_text_or_ranges and is_range(value))]
    hits: set[str] = set()
    if len(values) > FEW_VALUES:
        hits = set(_values(connection, field, replace(term, values=tuple(values)), limit=None))
    rest = [value for value in values if value.text not in hits]
    if len(rest) <= MOST_SINGLE_LOOKUPS:
        return [value.text for value in rest if not _values(connection, field, replace(term, values=(value,)), limit=1)]
    # Apart from wildcards, only a path can have matched in another spelling.
    hit_shapes = {_path_shape(hit) for hit in hits}
    return [value.text for value in rest if not value.wild and _path_shape(value.text) not in hit_shapes]


def _path_shape(path: str) -> str:
    """A form of the path that is the same with either slash, and for spellings that look alike."""
    return shape_of(path.replace("\\", "/"))


def _hint(name: str, field: Field, text: str, known: list[str]) -> str:
    """A sentence on what `text` may have meant, given the `known` values of the `field` called `name`, or nothing."""
    if _DOTTED.fullmatch(text):
        why = (
            "A range has numbers at its ends, and no quotes" if field.takes_text_or_ranges else f"{name} takes no range"
        )
        return f" {why}. List the values with commas, or use *."
    has_numbers = any(value.replace(".", "", 1).isdigit() for value in known)
    if has_numbers and field.takes_text_or_ranges:
        if match := _DASHED.fullmatch(text):
            return f" A range is written {name}={match[1]}..{match[2]}"
        if match := _OPEN_ENDED.fullmatch(text):
            return f" A range is written {name}={match[1]}.."
    for value in known:
        if shape_of(value) == shape_of(text):
            return f" '{value}' looks the same, but has other code points."
    return nearest(text, known) or (f" There is: {some(sorted(known))}." if known else "")
