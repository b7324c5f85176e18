"""`inkdb imports` and `inkdb retract`."""

from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import DryRun, Json, open_corpus, suggest
from inkdb.corpus.history.imports import MERGE, PEN_PAGE
from inkdb.errors import UsageError
from inkdb.text.names import counted, some


def title(one: "inkdb.Import | inkdb.Retraction") -> str:
    return f"merge {one.id}" if one.format == "merge" else f"import {one.id}"


def imports(context: typer.Context, json: Json = False) -> None:
    """List the imports and merges that changed the corpus, oldest first.

    Example: inkdb imports
    """
    found = open_corpus(context).import_log()
    if json:
        for one in found:
            output.say_json(one)
        return
    rows = ([str(one.id), output.local_time(one.at), one.by, one.format, one.added, _origin(one)] for one in found)
    if output.table([">id", "at", "by", "format", ">added", "from"], rows):
        output.note("To take one back: inkdb retract N")
    else:
        output.note("There are no imports yet.")
        suggest(context, "import", "--help")


def _origin(one: "inkdb.Import") -> str:
    told = [one.source] if one.source else []
    told += [f"and {one.files - 1:,} more"] if one.files > 1 else []
    told += [f"(corrections: change {one.changes[0]})"] if one.changes and one.format != "merge" else []
    return " ".join([*told, *([f"(retracted by {one.retracted_by})"] if one.retracted else [])])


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
        told = f"Retracting {title(plan)} would remove {_removed(plan)}.{_loss(plan)}"
        if not output.can_ask():
            raise UsageError(f"{told} To confirm it, add --yes.")
        again = "" if plan.only_here else " Only importing or merging again brings that back."
        output.ask(f"{told}{again} Go on?")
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
    origins = counted(plan.files, "sitting" if plan.format == PEN_PAGE else "file")
    parts = [counted(plan.samples, "sample") + (f" from {origins}" if plan.files else "")]
    parts += [
        f"the {noun} {some(names)}"
        for noun, names in (("release", plan.releases), ("split", plan.splits), ("run", plan.runs))
        if names
    ]
    parts += [f"what it changed in {counted(plan.restored, 'other sample')}"] if plan.restored else []
    return "; ".join(parts)
