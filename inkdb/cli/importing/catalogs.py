"""`inkdb writers`, `classes` and `sessions`, which all list, set, rename and merge."""

from typing import Annotated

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
    imports = corpus.imports() if table is SESSIONS else None
    for warning in lookalike_warnings(entry.name for entry in entries if table is CLASSES):
        output.warn(f"{corpus.name}: {warning}")
    for warning in writer_warnings(entry.name for entry in entries if table is WRITERS):
        output.warn(sentence(warning))
    if json:
        for entry in entries:
            usual = {key: entry.details.get(key) for key in table.usual_details}
            if (age := usual.get("age")) and age.isascii() and age.isdigit():
                usual["age"] = int(age)  # type: ignore[assignment]
            others = {key: value for key, value in entry.details.items() if key not in usual}
            counts = {"samples": entry.samples, "held": entry.held, "rejected": entry.rejected}
            its_imports = {} if imports is None else {"imports": imports.get(entry.name, [])}
            output.say_json(
                {table.noun: entry.name, "name": entry.name, **counts, **usual, "attributes": others, **its_imports}
            )
        return
    found = {key for entry in entries for key in entry.details}
    keys = [key for key in table.usual_details if key in found] + sorted(found - {*table.usual_details, "info"})
    counted = ["samples", *(name for name in ("held", "rejected") if any(getattr(entry, name) for entry in entries))]
    rows = (
        [
            entry.name,
            *(getattr(entry, name) for name in counted),
            *(entry.details.get(k, "-")[:LONGEST_CELL] for k in keys),
        ]
        for entry in entries
    )
    if output.table([table.noun, *(f">{name}" for name in counted), *keys], rows):
        suggest(context, "stats", "--by", table.noun)
    else:
        output.note(f"There are no {table.table.name} yet.")
        suggest(context, "import", "--help")


def _group(table: CatalogTable, name: str, other: str, details: str) -> typer.Typer:
    """Build the subcommands that writers, classes and sessions share.

    `name`, `other` and `details` are the words for the examples in their help.
    """
    noun = table.noun
    plural = table.table.name
    app = typer.Typer()

    def catalog(context: typer.Context) -> "inkdb.Catalog":
        found: inkdb.Catalog = getattr(open_corpus(context), plural)
        return found

    @app.callback(invoke_without_command=True, help=f"List the {plural}, or set, rename and merge them.")
    def default(context: typer.Context, json: Json = False) -> None:
        if context.invoked_subcommand is None:
            _list(context, table, json)

    @app.command("list", help=f"List the {plural}, with their details.\n\nExample: inkdb {plural} list --json")
    def list_all(context: typer.Context, json: Json = False) -> None:
        _list(context, table, json)

    @app.command("set", help=f"Set details; KEY= removes one.\n\nExample: inkdb {plural} set {name} {details}")
    def set_details(
        context: typer.Context,
        name: Annotated[str, typer.Argument(metavar="NAME")],
        values: Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUE...")] = None,
        create: Annotated[bool, typer.Option("--create", help=f"Add the {noun}, though it has no samples.")] = False,
        json: Json = False,
    ) -> None:
        if not values and not create:
            raise UsageError(f"Give at least one KEY=VALUE, as in: inkdb {plural} set {name} {details}")
        known = catalog(context)
        doubts = known.doubts(name) if create else []
        change = known.set(name, pairs(values), create=create)
        for warning in doubts:
            output.warn(warning)
        for key, value in pairs(values).items() if table is WRITERS else ():
            if doubt := doubt_about(key.lower(), value):
                output.warn(f"For {name}, {doubt}")
        announce(context, change, json)

    @app.command(help=f"Give a {noun} another name.\n\nExample: inkdb {plural} rename {other} {name}")
    def rename(
        context: typer.Context,
        old: Annotated[str, typer.Argument(metavar="OLD")],
        new: Annotated[str, typer.Argument(metavar="NEW")],
        yes: Annotated[bool, typer.Option("--yes", "-y", hidden=True)] = False,
        json: Json = False,
    ) -> None:
        known = catalog(context)
        change = known.rename(old, new)
        for warning in writer_warnings([new], set(known.names()) - {new}) if table is WRITERS else ():
            output.warn(sentence(warning))
        announce(context, change, json)

    @app.command(help=f"Move all of one {noun}'s samples to another.\n\nExample: inkdb {plural} merge {other} {name}")
    def merge(
        context: typer.Context,
        name: Annotated[str, typer.Argument(metavar="NAME")],
        into: Annotated[str, typer.Argument(metavar="INTO")],
        yes: Yes = False,
        json: Json = False,
    ) -> None:
        known = catalog(context)
        entry, target = known[name], known[into]
        output.confirm(
            f"Move {{}} from {entry.name} to {target.name}?", entry.samples + entry.held + entry.rejected, yes
        )
        announce(context, known.merge(name, into), json)

    return app


writers = _group(WRITERS, "w01", "W1", "hand=left age=34")
classes = _group(CLASSES, "அ", "000000", "script=Tamil description='vowel a'")
rosters.add_load(writers, "writers", "writer, age, sex, hand")
rosters.add_load(classes, "classes", "label, script, description")
writers.command()(rosters.erase)
sessions = _group(SESSIONS, "pilot", "import-1", "date=2026-03-02 device=tablet")


@sessions.command()
def flip(
    context: typer.Context, name: Annotated[str, typer.Argument(metavar="NAME")], yes: Yes = False, json: Json = False
) -> None:
    """Turn all of a session's ink the other way up.

    Example: inkdb sessions flip pilot
    """
    corpus = open_corpus(context)
    ink = corpus.select(f"session={inkdb.quote(corpus.sessions[name].name)} kind=ink", any_status=True)
    output.confirm("Flip {}?", len(ink), yes)
    announce(context, ink.flip(), json)
