"""`inkdb imports` and `inkdb retract`."""

from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import DryRun, Json, open_corpus, suggest
from inkdb.corpus.history.imports import MERGE, PEN_PAGE
from inkdb.errors import UsageError
from inkdb.text.names import counted, some


def title(entry: "inkdb.Import | inkdb.Retraction") -> str:
    return f"merge {entry.id}" if entry.format == "merge" else f"import {entry.id}"


def imports(context: typer.Context, json: Json = False) -> None:
    """List the imports and merges that changed the corpus, oldest first.

    Example: inkdb imports
    """
    found = open_corpus(context).import_log()
    if json:
        for entry in found:
            output.say_json(entry)
        return
    rows = (
        [str(entry.id), output.local_time(entry.at), entry.by, entry.format, entry.added, _origin(entry)]
        for entry in found
    )
    if output.table([">id", "at", "by", "format", ">added", "from"], rows):
        output.note("To take one back: inkdb retract N")
    else:
        output.note("There are no imports yet.")
        suggest(context, "import", "--help")


def _origin(entry: "inkdb.Import") -> str:
    """Where an import came from, with any change that it made and who retracted it."""
    parts = [entry.source] if entry.source else []
    if entry.files > 1:
        parts.append(f"and {entry.files - 1:,} more")
    if entry.changes and entry.format != "merge":
        parts.append(f"(corrections: change {entry.changes[0]})")
    if entry.retracted:
        parts.append(f"(retracted by {entry.retracted_by})")
    return " ".join(parts)


def retract(
    context: typer.Context,
    number: Annotated[int, typer.Argument(metavar="N", min=1, help="A number from `inkdb imports`.")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    dry_run: DryRun = False,
    json: Json = False,
) -> None:
    """Remove what a mistaken import or merge added, so that it can be repeated properly. There is no undo.

    Example: inkdb retract 3
    """
    corpus = open_corpus(context)
    if not (yes or dry_run):
        plan = corpus.retract(number, dry_run=True)
        message = f"Retracting {title(plan)} would remove {_removed(plan)}.{_loss(plan)}"
        if not output.can_ask():
            raise UsageError(f"{message} To confirm it, add --yes.")
        again = "" if plan.only_here else " Only importing or merging again brings that back."
        output.ask(f"{message}{again} Go on?")
    done = corpus.retract(number, dry_run=dry_run)
    if done.only_here and (json or (yes and not dry_run)):
        output.warn(_loss(done).strip())
    if json:
        return output.say_json(done)
    if dry_run:
        return output.say(f"Retracting {title(done)} would remove {_removed(done)}.{_loss(done)}")
    output.say(f"Retracted {title(done)}: removed {_removed(done)}.")
    return suggest(context, "imports")


def _loss(plan: "inkdb.Retraction") -> str:
    """A sentence with a leading space, about the samples that cannot be had again."""
    if not plan.only_here:
        return ""
    if plan.format == PEN_PAGE:
        cause = "they came from the pen page, and exist nowhere else"
    else:
        cause = f"the {'corpus' if plan.format == MERGE else 'files'} that they came from cannot be found from here"
    advice = " `inkdb reject` takes samples out of use and keeps them." if plan.dry_run else ""
    return f" That is the only copy of {counted(plan.only_here, 'sample')}: {cause}.{advice}"


def _removed(plan: "inkdb.Retraction") -> str:
    """The words for what a retraction removes."""
    origins = counted(plan.files, "sitting" if plan.format == PEN_PAGE else "file")
    parts = [counted(plan.samples, "sample") + (f" from {origins}" if plan.files else "")]
    parts += [
        f"the {noun} {some(names)}"
        for noun, names in (("release", plan.releases), ("split", plan.splits), ("run", plan.runs))
        if names
    ]
    parts += [f"what it changed in {counted(plan.restored, 'other sample')}"] if plan.restored else []
    return "; ".join(parts)
