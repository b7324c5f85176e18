"""An import's closing summary."""

from collections import defaultdict

import typer

import inkdb
from inkdb.cli import exit_status, output
from inkdb.cli.options import command, suggest
from inkdb.records import MissingPage, Problem
from inkdb.text.names import counted, some

MOST_SHOWN = 30  # problems, and warnings; --json has them all
MOST_RECUTS = 3  # commands that are suggested
# The words before a suggested `recut`, by the last of the options that it adds.
_REMEDIES = {
    "--corners": "If it has a grid, give its corners",
    "--blank": "If it has prompts, give the unfilled form",
    "--rotate": "To turn it",
}


def conclude(context: typer.Context, summary: "inkdb.ImportSummary", json: bool) -> None:
    """Print the summary, and exit with the status that it calls for."""
    if json:
        output.say_json(summary)
    print_troubles(summary.warnings, summary.problems)
    if json:
        for note in summary.notes:
            output.note(note)
    else:
        _print_summary(context, summary)
        _suggest_next(context, summary)
    if summary.failed:  # nothing from the files is in the corpus
        raise typer.Exit(exit_status.FAILED)
    if summary.problems or summary.held or summary.still_held:
        raise typer.Exit(exit_status.DONE_IN_PART)


def print_troubles(warnings: list[Problem], problems: list[Problem]) -> None:
    """Print the first few warnings and problems, and how many more there are."""
    for heading, troubles in (("Warning", warnings), ("Problem", problems)):
        for trouble in troubles[:MOST_SHOWN]:
            output.note(f"{heading}: {trouble}")
        if len(troubles) > MOST_SHOWN:
            output.note(f"… and {len(troubles) - MOST_SHOWN:,} more. --json lists them all.")


def _how_to_turn(importer: str | None, dry_run: bool) -> str:
    """The words for how to import again, if the samples of the preview are not upright."""
    if importer == "arrays":
        retract_first = "" if dry_run else "`inkdb retract` this import, and "
        return f"{retract_first}repeat the command with --transpose"
    with_update = "" if dry_run else "--update and "
    return f"repeat the command with {with_update}--y-axis up, or --y-axis down"


def _print_summary(context: typer.Context, summary: "inkdb.ImportSummary") -> None:
    """Print an import's notes, its preview and its counts."""
    for note in summary.notes:
        output.say(note)
    command_name = context.info_name  # an importer's name, or "recut"
    if summary.preview:
        for line in summary.preview:
            output.say(line)
        output.note(f"If these are not upright, {_how_to_turn(command_name, summary.dry_run)}.")
    for line in summary_lines(summary, names_writers=command_name not in ("recut", "sheets")):
        output.say(line)


def _suggest_next(context: typer.Context, summary: "inkdb.ImportSummary") -> None:
    """Print what to run after an import, and how to undo any correction that it made."""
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
    """Print a `recut` command for the first few held pages. It repeats the options that said what the pages hold.

    Each of `held` is a scan's path and the words that may settle it, as in ("a.pdf", "page=2", "--rotate", "90").
    """
    repeated: list[str] = []
    for name in ("layout", "layouts", "label", "grid", "label_map"):
        if value := context.params.get(name):
            repeated += [f"--{name.replace('_', '-')}", str(value)]
    for path, *words in held[:MOST_RECUTS]:
        last_option = words[-2]  # its value follows it
        recut = command(context, "recut", f"source={inkdb.quote(path)}", *words, *repeated)
        output.note(f"A page of {path} is held. {_REMEDIES[last_option]}: {recut}")
    if held:
        output.note(f"Or open the page in `{command(context, 'serve')}`, and press 'Cut again'.")


def summary_lines(summary: "inkdb.ImportSummary", *, names_writers: bool = True) -> list[str]:
    """The sentences that say what an import did. The first says what was added.

    With `names_writers`, they also say how many of the writers the corpus knew already.
    """
    lines = [_what_was_added(summary)]
    if summary.held:
        lines.append(f"Held for review: {summary.held:,} of them.")
    if summary.unlabelled:
        lines.append(f"With no label: {summary.unlabelled:,}. --pattern can take labels from the paths.")
    if summary.without_writer:
        lines.append(f"With no writer: {summary.without_writer:,}. --writer or --pattern names them.")
    if summary.known_writers and names_writers:
        lines.append(
            f"The corpus already knew {summary.known_writers:,} of the writers. "
            "If these are other people, repeat with --writer-prefix TEXT --update."
        )
    if summary.already_present:
        lines.append(f"Already present: {summary.already_present:,}.")
    if summary.updated:
        verb = "Would correct" if summary.dry_run else "Corrected"
        lines.append(f"{verb} {counted(summary.updated, 'sample')}.")
    if summary.still_held:
        lines.append(f"Held for review, of those corrected: {summary.still_held:,}.")
    if summary.moved:
        lines.append(f"Found at another path: {counted(summary.moved, 'file')}.")
    if summary.retired:
        lines.append(f"Earlier cuts that are no longer made, now rejected: {summary.retired:,}.")
    if summary.skipped:
        files = counted(len(summary.skipped), "file")
        lines.append(f"Passed over {files} of another kind: {some(summary.skipped, 2)}.")
    if summary.problems:
        lines.append(f"{counted(len(summary.problems), 'problem')}, listed above.")
    if summary.missing:
        lines.append(_what_is_missing(summary.missing))
    return lines


def _what_was_added(summary: "inkdb.ImportSummary") -> str:
    """The sentence that counts the new samples, with their classes, writers and sessions."""
    verb = "Would add" if summary.dry_run else "Added"
    text = f"{verb} {counted(summary.added, 'sample')}"
    if summary.added:
        text += f": {counted(summary.classes, 'class')}, {counted(summary.writers, 'writer')}"
        if summary.sessions:
            text += f", session {some(summary.sessions, 3)}"
    return f"{text}."


def _what_is_missing(missing: list[MissingPage]) -> str:
    """The sentence that lists the printed pages which have not come back, by writer."""
    by_writer = defaultdict(list)
    for page in missing:
        by_writer[page.writer].append(str(page.page))
    writers = [f"{writer} (page {', '.join(numbers)})" for writer, numbers in by_writer.items()]
    return f"Not back yet: {counted(len(missing), 'page')}, of {some(writers, MOST_SHOWN)}."
