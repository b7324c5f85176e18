"""`writers load`, `classes load` and `writers erase`."""

from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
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
        done: inkdb.Loaded = getattr(open_corpus(context), plural).load(file, key=key, encoding=encoding)
        for warning in done.warnings:
            output.warn(warning)
        if json:
            output.say_json({**vars(done), "change": done.change and done.change.id})
            return
        new = f", {len(done.added):,} of them new to the corpus ({some(done.added)})" if done.added else ""
        output.say(f"Read {counted(done.rows, 'row')}{new}.")
        announce(context, done.change, json)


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
        plan = corpus.erase_writer(name, dry_run=True)
        what = f"{plan.writer}, with {counted(plan.samples, 'sample')} and {counted(plan.scans, 'scan')}"
        what += f", also from the release {some(plan.releases)}" if plan.releases else ""
        for warning in plan.warnings:
            output.warn(warning)
        if not output.can_ask():
            raise UsageError(f"This would erase {what}, for good. To confirm it, add --yes.")
        output.ask(f"Erase {what}? This cannot be undone.")
    done = corpus.erase_writer(name)
    for warning in done.warnings if yes else ():
        output.warn(warning)
    if json:
        output.say_json(done)
    else:
        output.say(f"Erased {done.writer}: {counted(done.samples, 'sample')} and {counted(done.scans, 'scan')}.")
        for found, message in (
            (done.shared_scans, f"{done.shared_scans:,} of the scans also showed others' characters. Those are kept."),
            (done.runs, f"Models trained on the samples are still in the runs: {', '.join(done.runs)}."),
            (done.runs, "Remove each with: inkdb runs --delete RUN"),
            (done.releases, f"Releases that are no longer whole: {', '.join(done.releases)}. Make a new one."),
            (done.mentions, f"The name may remain in what a person typed: {'; '.join(done.mentions)}."),
            (done.backups, f"Backups that may still hold them: {', '.join(done.backups)}."),
        ):
            if found:
                output.say(message)
        if corpus.path is None:
            output.say("The server's own logs and backups may hold them too. Ask its administrator.")
        output.say("The original files, and any exports and copies of the corpus, are yours to delete.")
    if not done.scrubbed:
        output.warn(f"The old bytes could not all be overwritten yet. {compacting_remedy(context, corpus)}")
        raise typer.Exit(3)
