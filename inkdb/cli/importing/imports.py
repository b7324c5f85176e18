"""`inkdb imports` and `inkdb retract`.

An entry's `format` is its importer's name, or MERGE, or PEN_PAGE for what `inkdb collect` took in. A retraction's
`only_here` counts the samples that could not be imported again.
"""

from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import DryRun, Json, open_corpus, suggest
from inkdb.corpus.history.imports import MERGE, PEN_PAGE
from inkdb.errors import UsageError
from inkdb.text.names import counted, some


def title(entry: "inkdb.Import | inkdb.Retraction") -> str:
    """What messages call an entry: "import 3" or "merge 4"."""
    return f"merge {entry.id}" if entry.format == MERGE else f"import {entry.id}"


def imports(context: typer.Context, json: Json = False) -> None:
    """List the imports and merges that changed the corpus, oldest first.

    Example: inkdb imports
    """
    entries = open_corpus(context).import_log()
    if json:
        for entry in entries:
            output.say_json(entry)
        return
    rows = (
        [str(entry.id), output.local_time(entry.at), entry.by, entry.format, entry.added, _origin(entry)]
        for entry in entries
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
    if entry.changes and entry.format != MERGE:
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
        message = _forecast(plan)
        if not output.can_ask():
            raise UsageError(f"{message} To confirm it, add --yes.")
        again = "" if plan.only_here else " Only importing or merging again brings that back."
        output.ask(f"{message}{again} Go on?")
    retraction = corpus.retract(number, dry_run=dry_run)
    loss_is_untold = json or (yes and not dry_run)  # otherwise the question or the dry run's line tells it
    if retraction.only_here and loss_is_untold:
        output.warn(_loss(retraction).strip())
    if json:
        output.say_json(retraction)
    elif dry_run:
        output.say(_forecast(retraction))
    else:
        output.say(
            f"Retracted {title(retraction)}: removed {_removed(retraction)}{_restored(retraction, 'took back')}."
        )
        suggest(context, "imports")


def _forecast(plan: "inkdb.Retraction") -> str:
    return f"Retracting {title(plan)} would remove {_removed(plan)}{_restored(plan, 'take back')}.{_loss(plan)}"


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
    samples = counted(plan.samples, "sample")
    if plan.files:
        origins = counted(plan.files, "sitting" if plan.format == PEN_PAGE else "file")
        samples += f" from {origins}"
    parts = [samples]
    for noun, names in (("release", plan.releases), ("split", plan.splits), ("run", plan.runs)):
        if names:
            parts.append(f"the {noun} {some(names)}")
    return "; ".join(parts)


def _restored(plan: "inkdb.Retraction", verb: str) -> str:
    """The end of a sentence, about the older samples that a retraction restores. It is empty if there are none."""
    if not plan.restored:
        return ""
    return f", and {verb} its changes to {counted(plan.restored, 'older sample')}"
