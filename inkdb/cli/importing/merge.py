from typing import Annotated

import typer

import inkdb
from inkdb.api.corpus import importing_into
from inkdb.cli import exit_status, output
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
        elif summary.held:
            suggest(context, "review", "status=held")
        else:
            suggest(context, "audit")
    if summary.problems and not (summary.added or summary.already_present):
        raise typer.Exit(exit_status.FAILED)
    if summary.problems or summary.held:
        raise typer.Exit(exit_status.DONE_IN_PART)


def _lines(summary: "inkdb.MergeSummary") -> list[str]:
    """The sentences that say what a merge did."""
    verb = "Would add" if summary.dry_run else "Added"
    by_writers = f" by {counted(summary.writers, 'writer')}" if summary.writers else ""
    lines = [f"{verb} {counted(summary.added, 'sample')}{by_writers}."]
    if summary.held:
        lines.append(f"Held for review: {summary.held:,} of them.")
    if summary.known_writers:
        lines.append(
            f"The corpus already knew {summary.known_writers:,} of the writers. "
            "If they only share a name, repeat with --writer-prefix TEXT."
        )
    if summary.already_present:
        lines.append(f"Already present: {summary.already_present:,}.")
    if summary.updated:
        lines.append(f"Of those, {summary.updated:,} took the other side's decisions.")
    if summary.left_out:
        lines.append(f"Left out: {summary.left_out:,}.")
    for heading, names in (("Releases", summary.releases), ("Splits", summary.splits), ("Runs", summary.runs)):
        if names:
            lines.append(f"{heading}: {some(names)}.")
    if summary.changes:
        lines.append(f"History: {counted(summary.changes, 'change')}.")
    return lines
