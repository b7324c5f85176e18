import dataclasses
from dataclasses import asdict
from typing import Annotated, Any

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Query, checked, joined, listed, open_corpus, suggest
from inkdb.text.names import some

MAIN_COUNTS = ("samples", "writers", "classes", "sessions")  # shown even when they are 0
MOST_LACKING = 15  # classes that are listed for a writer


def stats(
    context: typer.Context,
    query: Query = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD", help="A row for each writer, class or other field's value. May be repeated."),
    ] = None,
    json: Json = False,
) -> None:
    """Count samples, writers and classes. By writer, it also says which classes each one lacks.

    Example: inkdb stats kind=image --by writer
    """
    fields = list(dict.fromkeys(name.lower() for name in listed(by)))
    corpus = open_corpus(context)
    selection = checked(corpus.select(joined(query), any_status="status" in fields))
    if json:
        if fields:
            _print_groups_as_json(selection, fields)
        else:
            output.say_json(selection.stats())
    elif fields:
        _print_groups(selection, fields, _without_samples(corpus, joined(query), fields))
        suggest(context, "split", "create", "main")
    else:
        _print_totals(selection.stats())
        suggest(context, "stats", *(query or ()), "--by", "writer")


def _print_totals(totals: "inkdb.Stats") -> None:
    for name, count in asdict(totals).items():
        if count or name in MAIN_COUNTS:
            output.say(f"{name.replace('_', ' '):15}{count:>11,}")


def _without_samples(corpus: "inkdb.Corpus", query: str, fields: list[str]) -> list[str]:
    """The writers or classes that have no ok sample in the whole corpus, and that the query allows.

    It is empty unless `fields` is just the writer, or just the class.
    """
    if fields not in (["writer"], ["class"], ["label"]):
        return []
    by_writer = fields == ["writer"]
    catalog = corpus.writers if by_writer else corpus.classes
    unused = {entry.name for entry in catalog if not entry.samples}
    if not unused:
        return []
    coverage = corpus.coverage(query)
    allowed = coverage.writers if by_writer else coverage.classes
    return [name for name in allowed if name in unused]


def _groups(selection: "inkdb.Selection", fields: list[str]) -> "dict[tuple[Any, ...], inkdb.Stats]":
    """The counts for each combination of values of `fields`. A key is a tuple, even for one field."""
    groups = selection.stats_by(*fields)
    if len(fields) > 1:
        return groups
    return {(value,): counts for value, counts in groups.items()}


def _print_groups_as_json(selection: "inkdb.Selection", fields: list[str]) -> None:
    """Print a line of JSON for each group. By writer, it also has the classes that they lack."""
    groups = _groups(selection, fields)
    lacking = selection.missing_classes() if fields == ["writer"] else None
    for values, counts in groups.items():
        facts = dict(zip(fields, values, strict=True)) | asdict(counts)
        if lacking is not None:
            facts["missing"] = lacking.get(values[0], [])
        output.say_json(facts)


def _print_groups(selection: "inkdb.Selection", fields: list[str], without_samples: list[str]) -> None:
    """Print a table with a row for each group, and a row of zeros for each name that is `without_samples`."""
    groups = _groups(selection, fields)
    lacking = selection.missing_classes() if fields == ["writer"] else None
    zeros = [0] * len(dataclasses.fields(inkdb.Stats))
    for name in without_samples:
        if (name,) not in groups:
            groups[(name,)] = inkdb.Stats(*zeros)
            if lacking is not None:
                lacking[name] = ["all"]
    # A table by writer needs no count of writers.
    plurals = [field + ending for field in fields for ending in ("s", "es")]  # as in "writers" and "classes"
    count_names = [name for name in MAIN_COUNTS if name not in plurals]
    headers = fields + [f">{name}" for name in count_names]
    if lacking is not None:
        headers.append("lacks")
    rows = []
    for values, counts in groups.items():
        row: list[object] = [_as_in_a_query(value) for value in values]
        row += [getattr(counts, name) for name in count_names]
        if lacking is not None:
            row.append(some(lacking.get(values[0], []), MOST_LACKING))
        rows.append(row)
    if not output.table(headers, rows):
        output.note("0 samples.")


def _as_in_a_query(value: object) -> str | None:
    """A field's value as text, with yes and no for true and false."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return None if value is None else str(value)
