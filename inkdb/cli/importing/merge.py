from typing import Annotated

import typer

import inkdb
from inkdb.api.corpus import importing_into
from inkdb.cli import output
from inkdb.cli.importing.import_summary import print_troubles
from inkdb.cli.options import DryRun, Json, suggest, text_option
from inkdb.text.names import counted, some


def merge(
    context: typer.Context,
    other: Annotated[str, typer.Argument(metavar="OTHER", help="The corpus to take from. It is not changed.")],
    writer_prefix: Annotated[str, text_option("TEXT", "Put before the names of the other corpus's writers.")] = "",
    dry_run: DryRun = False,
    json: Json = False,
) -> None:
    """Join another corpus into this one, with its decisions, splits, runs and releases. A repeat adds what is new.

    Example: inkdb merge colleague.inkdb --writer-prefix chennai-
    """
    with importing_into(context.obj.db, dry_run=dry_run) as corpus, output.progress_bar() as progress:
        summary = corpus.merge(other, writer_prefix=writer_prefix, dry_run=dry_run, progress=progress)
    if json:
        output.say_json(summary)
    print_troubles(summary.warnings, summary.problems)
    if not json:
        for line in _lines(summary):
            output.say(line)
        if dry_run:
            output.note("This was a dry run, and nothing was stored. To merge, repeat it without --dry-run.")
        else:
            suggest(context, *(["review", "status=held"] if summary.held else ["audit"]))
    if summary.problems or summary.held:
        raise typer.Exit(1 if summary.problems and not (summary.added or summary.already_present) else 3)


def _lines(summary: "inkdb.MergeSummary") -> list[str]:
    """The sentences that say what a merge did."""
    known = f"The corpus already knew {summary.known_writers:,} of the writers."
    optional = (
        (summary.held, f"Held for review: {summary.held:,} of them."),
        (summary.known_writers, f"{known} If they only share a name, repeat with --writer-prefix TEXT."),
        (summary.already_present, f"Already present: {summary.already_present:,}."),
        (summary.updated, f"Of those, {summary.updated:,} took the other side's decisions."),
        (summary.left_out, f"Left out: {summary.left_out:,}."),
        (summary.releases, f"Releases: {some(summary.releases)}."),
        (summary.splits, f"Splits: {some(summary.splits)}."),
        (summary.runs, f"Runs: {some(summary.runs)}."),
        (summary.changes, f"History: {counted(summary.changes, 'change')}."),
    )
    first = f"{'Would add' if summary.dry_run else 'Added'} {counted(summary.added, 'sample')}"
    first += f" by {counted(summary.writers, 'writer')}" if summary.writers else ""
    return [f"{first}.", *(line for amount, line in optional if amount)]
