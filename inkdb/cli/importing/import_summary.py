"""An import's closing summary."""

from collections import defaultdict

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import command, suggest
from inkdb.records import Problem
from inkdb.text.names import counted, some

MOST_RECUTS = 3
_REMEDIES = {
    "--corners": "If it has a grid, give its corners",
    "--blank": "If it has prompts, give the unfilled form",
    "--rotate": "To turn it",
}
MOST_SHOWN = 30  # problems, and warnings; --json has them all


def conclude(context: typer.Context, summary: "inkdb.ImportSummary", json: bool) -> None:
    """Print the summary, and exit with the status that it calls for."""
    if json:
        output.say_json(summary)
    _print(context, summary, only_troubles=json)
    if summary.failed or summary.problems or summary.held or summary.still_held:
        raise typer.Exit(1 if summary.failed else 3)


def print_troubles(warnings: list[Problem], problems: list[Problem]) -> None:
    """Print the first few warnings and problems, and how many more there are."""
    for heading, troubles in (("Warning", warnings), ("Problem", problems)):
        for trouble in troubles[:MOST_SHOWN]:
            output.note(f"{heading}: {trouble}")
        if len(troubles) > MOST_SHOWN:
            output.note(f"… and {len(troubles) - MOST_SHOWN:,} more. --json lists them all.")


def _to_turn(importer: str | None, dry_run: bool) -> str:
    if importer == "arrays":
        return f"{'' if dry_run else '`inkdb retract` this import, and '}repeat the command with --transpose"
    return f"repeat the command with {'' if dry_run else '--update and '}--y-axis up, or --y-axis down"


def _print(context: typer.Context, summary: "inkdb.ImportSummary", *, only_troubles: bool) -> None:
    """Print an import's summary and what to do next. With `only_troubles`, only its troubles and notes, to stderr."""
    print_troubles(summary.warnings, summary.problems)
    for note in summary.notes:
        if only_troubles:
            output.note(note)
        else:
            output.say(note)
    if only_troubles:
        return
    if summary.preview:
        for line in summary.preview:
            output.say(line)
        output.note(f"If these are not upright, {_to_turn(context.info_name, summary.dry_run)}.")
    for line in summary_lines(summary, names_writers=context.info_name not in ("recut", "sheets")):
        output.say(line)
    if summary.dry_run:
        output.note("This was a dry run, and nothing was stored. To import, repeat it without --dry-run.")
    elif summary.held or summary.still_held:
        _suggest_recuts(context, summary.recut_with)
        suggest(context, "review", "status=held")
    elif summary.added:
        in_session = [f"session={inkdb.quote(summary.sessions[0])}"] if len(summary.sessions) == 1 else []
        suggest(context, "show", *in_session, "--limit", "20")
    if summary.change:
        output.note(f"To take the correction back: {command(context, 'undo', str(summary.change))}")


def _suggest_recuts(context: typer.Context, held: list[tuple[str, ...]]) -> None:
    """Give the command for each held scan, with the options that said what its pages hold."""
    given = [(name, context.params.get(name)) for name in ("layout", "layouts", "label", "grid", "label_map")]
    repeated = [word for name, value in given if value for word in (f"--{name.replace('_', '-')}", str(value))]
    for path, *options in held[:MOST_RECUTS]:
        recut = command(context, "recut", f"source={inkdb.quote(path)}", *options, *repeated)
        output.note(f"A page of {path} is held. {_REMEDIES[options[-2]]}: {recut}")
    if held:
        output.note(f"Or open the page in `{command(context, 'serve')}`, and press 'Cut again'.")


def summary_lines(summary: "inkdb.ImportSummary", *, names_writers: bool = True) -> list[str]:
    """The sentences that say what an import did. The first says what was added.

    With `names_writers`, they also say how many of the writers the corpus knew already.
    """
    added, updated = ("Would add", "Would correct") if summary.dry_run else ("Added", "Corrected")
    first = f"{added} {counted(summary.added, 'sample')}"
    if summary.added:
        first += f": {counted(summary.classes, 'class')}, {counted(summary.writers, 'writer')}"
        first += f", session {some(summary.sessions, 3)}" if summary.sessions else ""
    known = f"The corpus already knew {summary.known_writers:,} of the writers."
    optional = (
        (summary.held, f"Held for review: {summary.held:,} of them."),
        (summary.unlabelled, f"With no label: {summary.unlabelled:,}. --pattern can take labels from the paths."),
        (summary.without_writer, f"With no writer: {summary.without_writer:,}. --writer or --pattern names them."),
        (
            summary.known_writers and names_writers,
            f"{known} If these are other people, repeat with --writer-prefix TEXT --update.",
        ),
        (summary.already_present, f"Already present: {summary.already_present:,}."),
        (summary.updated, f"{updated} {counted(summary.updated, 'sample')}."),
        (summary.still_held, f"Held for review, of those corrected: {summary.still_held:,}."),
        (summary.moved, f"Found at another path: {counted(summary.moved, 'file')}."),
        (summary.retired, f"Earlier cuts that are no longer made, now rejected: {summary.retired:,}."),
        (
            summary.skipped,
            f"Passed over {counted(len(summary.skipped), 'file')} of another kind: {some(summary.skipped, 2)}.",
        ),
        (summary.problems, f"{counted(len(summary.problems), 'problem')}, listed above."),
    )
    pages = defaultdict(list)
    for page in summary.missing:
        pages[page.writer].append(str(page.page))
    named = [f"{writer} (page {', '.join(numbers)})" for writer, numbers in pages.items()]
    still_out = (
        [f"Not back yet: {counted(len(summary.missing), 'page')}, of {some(named, MOST_SHOWN)}."] if named else []
    )
    return [f"{first}.", *(line for amount, line in optional if amount), *still_out]
