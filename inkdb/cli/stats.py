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
        str | None, typer.Option(metavar="FIELD", help="A row for each writer, class, session or other field's value.")
    ] = None,
    json: Json = False,
) -> None:
    """Count samples, writers and classes. By writer, it also says which classes each one lacks.

    Example: inkdb stats kind=image --by writer
    """
    selection = checked(open_corpus(context).select(joined(query), any_status=by == "status"))
    if by is not None:
        _grouped(selection, by.lower(), json)
    elif json:
        output.say_json(selection.stats())
    else:
        for name, count in asdict(selection.stats()).items():
            if count or name in ("samples", "writers", "classes", "sessions"):
                output.say(f"{name.replace('_', ' '):15}{count:>11,}")
    if not json:
        suggest(context, *(["stats", *(query or ()), "--by", "writer"] if by is None else ["split", "create", "main"]))


def _grouped(selection: "inkdb.Selection", by: str, json: bool) -> None:
    groups = selection.stats_by(by)
    lacking = selection.missing_classes() if by == "writer" else None
    if json:
        for value, counts in groups.items():
            output.say_json(
                {by: value, **asdict(counts), **({} if lacking is None else {"missing": lacking.get(value, [])})}
            )
        return
    columns = [name for name in ("samples", "writers", "classes", "sessions") if name not in (f"{by}s", f"{by}es")]
    rows = (
        [None if value is None else str(value), *(getattr(counts, name) for name in columns)]
        + ([] if lacking is None else [some(lacking.get(value, []), 15)])
        for value, counts in groups.items()
    )
    if not output.table([by, *(f">{name}" for name in columns), *(["lacks"] if lacking is not None else [])], rows):
        output.note("0 samples.")
