import dataclasses
from dataclasses import asdict
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Query, checked, joined, open_corpus, suggest
from inkdb.text.names import some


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
    fields = list(dict.fromkeys(name.strip().lower() for names in by or () for name in names.split(",")))
    corpus = open_corpus(context)
    selection = checked(corpus.select(joined(query), any_status="status" in fields))
    if fields:
        _grouped(selection, fields, json, [] if json else _empty(corpus, joined(query), fields))
    elif json:
        output.say_json(selection.stats())
    else:
        for name, count in asdict(selection.stats()).items():
            if count or name in ("samples", "writers", "classes", "sessions"):
                output.say(f"{name.replace('_', ' '):15}{count:>11,}")
    if not json:
        suggest(context, *(["stats", *(query or ()), "--by", "writer"] if not by else ["split", "create", "main"]))


def _empty(corpus: "inkdb.Corpus", query: str, by: list[str]) -> list[str]:
    """The enrolled writers or declared classes that have no samples at all, and that the query allows."""
    if by not in (["writer"], ["class"], ["label"]):
        return []
    catalog = corpus.writers if by == ["writer"] else corpus.classes
    unused = {entry.name for entry in catalog if not entry.samples}
    found = corpus.coverage(query) if unused else None
    return [name for name in (found.writers if by == ["writer"] else found.classes) if name in unused] if found else []


def _grouped(selection: "inkdb.Selection", by: list[str], json: bool, empty: list[str]) -> None:
    """Print counts for each value of the fields `by`. In the table, the `empty` names get a row of zeros."""
    groups = {key if by[1:] else (key,): counts for key, counts in selection.stats_by(*by).items()}
    lacking = selection.missing_classes() if by == ["writer"] else None
    if json:
        for values, counts in groups.items():
            missing = {} if lacking is None else {"missing": lacking.get(values[0], [])}
            output.say_json({**dict(zip(by, values, strict=True)), **asdict(counts), **missing})
        return
    for name in (name for name in empty if (name,) not in groups):
        groups[name,] = inkdb.Stats(*[0] * len(dataclasses.fields(inkdb.Stats)))
        if lacking is not None:
            lacking[name] = ["all"]
    plurals = [name + ending for name in by for ending in ("s", "es")]
    columns = [name for name in ("samples", "writers", "classes", "sessions") if name not in plurals]
    rows = (
        [*(None if value is None else str(value) for value in values), *(getattr(counts, name) for name in columns)]
        + ([] if lacking is None else [some(lacking.get(values[0], []), 15)])
        for values, counts in groups.items()
    )
    if not output.table([*by, *(f">{name}" for name in columns), *(["lacks"] if lacking is not None else [])], rows):
        output.note("0 samples.")
