"""`writers load`, `classes load` and `writers erase`."""

from typing import Annotated

import typer

import inkdb
from inkdb.cli import exit_status, output
from inkdb.cli.options import Json, open_corpus, text_option
from inkdb.cli.review.decisions import announce
from inkdb.cli.upkeep.check import compacting_remedy
from inkdb.errors import UsageError
from inkdb.text.names import counted, some


def add_load(app: typer.Typer, plural: str, columns: str) -> None:
    """Add the `load` subcommand for writers or classes, as `plural` says. `columns` is an example for its help."""

    @app.command(
        help=(
            f"Set details from a CSV, TSV or xlsx sheet with a header, such as: {columns}.\n\nExample: "
            f"inkdb {plural} load {plural}.csv"
        )
    )
    def load(
        context: typer.Context,
        file: Annotated[str, typer.Argument(metavar="FILE")],
        key: Annotated[str | None, text_option("HEADING", "The column of names, if that is unclear.")] = None,
        encoding: Annotated[str | None, text_option("NAME", "The file's legacy code page, such as cp1251.")] = None,
        json: Json = False,
    ) -> None:
        catalog: inkdb.Catalog = getattr(open_corpus(context), plural)
        _print_loaded(context, catalog.load(file, key=key, encoding=encoding), json)


def _print_loaded(context: typer.Context, loaded: "inkdb.Loaded", json: bool) -> None:
    """Print how many rows were read, which names are new, and the change."""
    for warning in loaded.warnings:
        output.warn(warning)
    if json:
        change_id = loaded.change.id if loaded.change else None
        output.say_json({**vars(loaded), "change": change_id})
        return
    new = f", {len(loaded.added):,} of them new to the corpus ({some(loaded.added)})" if loaded.added else ""
    output.say(f"Read {counted(loaded.rows, 'row')}{new}.")
    announce(context, loaded.change, json)


def erase(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    json: Json = False,
) -> None:
    """Delete a writer who withdraws, with their samples, scans and details, from the file's bytes. There is no undo.

    Example: inkdb writers erase w07
    """
    corpus = open_corpus(context)
    if not yes:
        _confirm_erasure(corpus.erase_writer(name, dry_run=True))
    erasure = corpus.erase_writer(name)
    if yes:  # otherwise the warnings were printed before the question
        for warning in erasure.warnings:
            output.warn(warning)
    if json:
        output.say_json(erasure)
    else:
        _print_erasure(erasure, on_server=corpus.path is None)
    if not erasure.scrubbed:
        output.warn(f"The old bytes could not all be overwritten yet. {compacting_remedy(context, corpus)}")
        raise typer.Exit(exit_status.DONE_IN_PART)


def _confirm_erasure(plan: "inkdb.Erasure") -> None:
    """Say what would be erased, and end the command unless a person agrees."""
    what = f"{plan.writer}, with {counted(plan.samples, 'sample')} and {counted(plan.scans, 'scan')}"
    if plan.releases:
        what += f", also from the release {some(plan.releases)}"
    for warning in plan.warnings:
        output.warn(warning)
    if not output.can_ask():
        raise UsageError(f"This would erase {what}, for good. To confirm it, add --yes.")
    output.ask(f"Erase {what}? This cannot be undone.")


def _print_erasure(erasure: "inkdb.Erasure", *, on_server: bool) -> None:
    """Print what was erased, and every place where something of the writer may remain."""
    output.say(f"Erased {erasure.writer}: {counted(erasure.samples, 'sample')} and {counted(erasure.scans, 'scan')}.")
    if erasure.shared_scans:
        output.say(
            f"{erasure.shared_scans:,} of the erased scans also showed others' characters. "
            "Their samples are kept, without the scan."
        )
    if erasure.runs:
        output.say(f"Models trained on the samples are still in the runs: {', '.join(erasure.runs)}.")
        output.say("Remove each with: inkdb runs --delete RUN")
    if erasure.releases:
        output.say(f"Releases that are no longer whole: {', '.join(erasure.releases)}. Make a new one.")
    if erasure.mentions:
        output.say(f"The name may remain in what a person typed: {'; '.join(erasure.mentions)}.")
    if erasure.backups:
        output.say(f"Backups that may still hold them: {', '.join(erasure.backups)}.")
    if on_server:
        output.say("The server's own logs and backups may hold them too. Ask its administrator.")
    output.say("The original files, and any exports and copies of the corpus, are yours to delete.")
