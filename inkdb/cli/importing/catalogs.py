"""`inkdb writers`, `classes` and `sessions`, which all list, set, rename and merge.

A `CatalogTable` says which of the three is meant. Its `noun` is the singular, such as "writer". Its `table.name` is
the plural, which is also the name of the command and of the corpus's attribute, as in `corpus.writers`.
"""

from typing import Annotated, Any

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.importing import rosters
from inkdb.cli.options import Json, Yes, open_corpus, pairs, suggest
from inkdb.cli.review.decisions import announce
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS, CatalogTable
from inkdb.errors import UsageError
from inkdb.text.lookalikes import lookalike_warnings, writer_warnings
from inkdb.text.names import sentence
from inkdb.vocabularies.writer_details import doubt_about

LONGEST_CELL = 40  # characters of a detail in the table; --json has it whole


def _list(context: typer.Context, table: CatalogTable, json: bool) -> None:
    """Print the writers, classes or sessions with their counts and details, and warn of names that look alike."""
    corpus = open_corpus(context)
    entries: list[inkdb.Entry] = list(getattr(corpus, table.table.name))
    imports = corpus.imports() if table is SESSIONS else None  # by the name of the session that they filled
    if table is CLASSES:
        for warning in lookalike_warnings(entry.name for entry in entries):
            output.warn(f"{corpus.name}: {warning}")
    if table is WRITERS:
        for warning in writer_warnings(entry.name for entry in entries):
            output.warn(sentence(warning))
    if json:
        for entry in entries:
            facts = _as_json(table, entry)
            if imports is not None:
                facts["imports"] = imports.get(entry.name, [])
            output.say_json(facts)
    elif entries:
        _print_table(table, entries)
        suggest(context, "stats", "--by", table.noun)
    else:
        output.note(f"There are no {table.table.name} yet.")
        suggest(context, "import", "--help")


def _as_json(table: CatalogTable, entry: "inkdb.Entry") -> dict[str, Any]:
    """An entry as JSON. Each of the table's usual details has a key, and the others are under `attributes`."""
    usual: dict[str, Any] = {key: entry.details.get(key) for key in table.usual_details}
    age = usual.get("age")
    if age and age.isascii() and age.isdigit():
        usual["age"] = int(age)
    others = {key: value for key, value in entry.details.items() if key not in usual}
    counts = {"samples": entry.samples, "held": entry.held, "rejected": entry.rejected}
    return {table.noun: entry.name, "name": entry.name, **counts, **usual, "attributes": others}


def _print_table(table: CatalogTable, entries: "list[inkdb.Entry]") -> None:
    """Print a row for each entry, with a column for each count and each detail that any of them has."""
    count_names = ["samples"]
    if any(entry.held for entry in entries):
        count_names.append("held")
    if any(entry.rejected for entry in entries):
        count_names.append("rejected")
    keys_in_use = {key for entry in entries for key in entry.details}
    detail_keys = [key for key in table.usual_details if key in keys_in_use]
    detail_keys += sorted(keys_in_use - {*table.usual_details, "info"})  # `info` is UNIPEN's free text on a writer
    rows = []
    for entry in entries:
        counts = [getattr(entry, name) for name in count_names]
        details = [entry.details.get(key, "-")[:LONGEST_CELL] for key in detail_keys]
        rows.append([entry.name, *counts, *details])
    count_headers = [f">{name}" for name in count_names]
    output.table([table.noun, *count_headers, *detail_keys], rows)


def _open_catalog(context: typer.Context, table: CatalogTable) -> "inkdb.Catalog":
    catalog: inkdb.Catalog = getattr(open_corpus(context), table.table.name)
    return catalog


def _group(table: CatalogTable, *, name: str, other: str, details: str) -> typer.Typer:
    """Build the subcommands that writers, classes and sessions share.

    `name`, `other` and `details` are the words for the examples in their help: `other` is renamed to `name`.
    """
    app = typer.Typer()
    _add_list(app, table)
    _add_set(app, table, name, details)
    _add_rename(app, table, other, name)
    _add_merge(app, table, other, name)
    return app


def _add_list(app: typer.Typer, table: CatalogTable) -> None:
    """Add `list`, which is also what the group does without a subcommand."""
    plural = table.table.name

    @app.callback(invoke_without_command=True, help=f"List the {plural}, or set, rename and merge them.")
    def default(context: typer.Context, json: Json = False) -> None:
        if context.invoked_subcommand is None:
            _list(context, table, json)
        elif json:  # given before the subcommand, so pass it on
            context.default_map = {context.invoked_subcommand: {"json": True}}

    @app.command("list", help=f"List the {plural}, with their details.\n\nExample: inkdb {plural} list --json")
    def list_all(context: typer.Context, json: Json = False) -> None:
        _list(context, table, json)


def _add_set(app: typer.Typer, table: CatalogTable, example_name: str, example_details: str) -> None:
    """Add `set`, which changes the details of a writer, a class or a session."""
    noun = table.noun
    plural = table.table.name
    example = f"inkdb {plural} set {example_name} {example_details}"

    @app.command("set", help=f"Set details; KEY= removes one.\n\nExample: {example}")
    def set_details(
        context: typer.Context,
        name: Annotated[str, typer.Argument(metavar="NAME")],
        values: Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUE...")] = None,
        create: Annotated[bool, typer.Option("--create", help=f"Add the {noun}, though it has no samples.")] = False,
        json: Json = False,
    ) -> None:
        if not values and not create:
            raise UsageError(f"Give at least one KEY=VALUE, as in: inkdb {plural} set {name} {example_details}")
        catalog = _open_catalog(context, table)
        name_warnings = catalog.doubts(name) if create else []  # such as that it looks like another
        details = pairs(values)
        change = catalog.set(name, details, create=create)
        for warning in name_warnings:
            output.warn(warning)
        if table is WRITERS:
            for key, value in details.items():
                if doubt := doubt_about(key.lower(), value):  # an odd value, such as a year for an age
                    output.warn(f"For {name}, {doubt}")
        announce(context, change, json)


def _add_rename(app: typer.Typer, table: CatalogTable, example_old: str, example_new: str) -> None:
    """Add `rename`, which warns if a writer's new name looks like another's."""
    example = f"inkdb {table.table.name} rename {example_old} {example_new}"

    @app.command(help=f"Give a {table.noun} another name.\n\nExample: {example}")
    def rename(
        context: typer.Context,
        old: Annotated[str, typer.Argument(metavar="OLD")],
        new: Annotated[str, typer.Argument(metavar="NEW")],
        yes: Annotated[bool, typer.Option("--yes", "-y", hidden=True)] = False,
        json: Json = False,
    ) -> None:
        catalog = _open_catalog(context, table)
        change = catalog.rename(old, new)
        if table is WRITERS:
            for warning in writer_warnings([new], set(catalog.names()) - {new}):
                output.warn(sentence(warning))
        announce(context, change, json)


def _add_merge(app: typer.Typer, table: CatalogTable, example_name: str, example_into: str) -> None:
    """Add `merge`, which asks before it moves several samples."""
    example = f"inkdb {table.table.name} merge {example_name} {example_into}"

    @app.command(help=f"Move all of one {table.noun}'s samples to another.\n\nExample: {example}")
    def merge(
        context: typer.Context,
        name: Annotated[str, typer.Argument(metavar="NAME")],
        into: Annotated[str, typer.Argument(metavar="INTO")],
        yes: Yes = False,
        json: Json = False,
    ) -> None:
        catalog = _open_catalog(context, table)
        source = catalog[name]
        target = catalog[into]
        sample_count = source.samples + source.held + source.rejected  # `samples` counts only the ok ones
        output.confirm(f"Move {{}} from {source.name} to {target.name}?", sample_count, yes)
        announce(context, catalog.merge(name, into), json)


writers = _group(WRITERS, name="w01", other="W1", details="hand=left age=34")
classes = _group(CLASSES, name="அ", other="000000", details="script=Tamil description='vowel a'")
rosters.add_load(writers, "writers", "writer, age, sex, hand")
rosters.add_load(classes, "classes", "label, script, description")
writers.command()(rosters.erase)
sessions = _group(SESSIONS, name="pilot", other="import-1", details="date=2026-03-02 device=tablet")


@sessions.command()
def flip(
    context: typer.Context, name: Annotated[str, typer.Argument(metavar="NAME")], yes: Yes = False, json: Json = False
) -> None:
    """Turn all of a session's ink the other way up.

    Example: inkdb sessions flip pilot
    """
    corpus = open_corpus(context)
    session = corpus.sessions[name]
    ink = corpus.select(f"session={inkdb.quote(session.name)} kind=ink", any_status=True)
    output.confirm("Flip {}?", len(ink), yes)
    announce(context, ink.flip(), json)
