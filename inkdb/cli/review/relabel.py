from dataclasses import asdict
from typing import Annotated

import typer

import inkdb
from inkdb.cli import exit_status, output
from inkdb.cli.options import DryRun, Json, Query, Yes, open_corpus, pairs, text_option
from inkdb.cli.review.decisions import announce, checked_label, confirmed
from inkdb.errors import UsageError, nearest
from inkdb.text.lookalikes import lookalike_warnings
from inkdb.text.names import counted

MOST_SHOWN = 40  # rows, unless it is a dry run


def relabel(
    context: typer.Context,
    label: Annotated[str | None, typer.Argument(metavar="LABEL", help="The right label.")] = None,
    query: Query = None,
    table: Annotated[str | None, text_option("FILE", "Take labels and statuses from a CSV or xlsx instead.")] = None,
    column: Annotated[
        list[str] | None, text_option("FIELD=NAME", "The table's column for id, label or status.")
    ] = None,
    overrule: Annotated[
        bool, typer.Option("--overrule", help="Apply the table also to samples that have changed since it was made.")
    ] = False,
    dry_run: DryRun = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Give samples another label, or apply the labels that were edited in a table. A held sample becomes ok.

    Example: inkdb relabel 7 id=1203
    """
    if table is not None:
        if label is not None:
            raise UsageError("With --table, the table has the labels and the ids. Give no label or query.")
        _from_table(context, table, pairs(column), overrule=overrule, dry_run=dry_run, yes=yes, json=json)
        return
    if column or overrule or dry_run:
        raise UsageError("--column, --overrule and --dry-run go with --table FILE.")
    if label is None or not query:
        raise UsageError("Give a label and a query, as in `inkdb relabel 7 id=1203`, or --table FILE.")
    _from_query(context, label, query, yes=yes, json=json)


def _from_query(context: typer.Context, label: str, query: list[str], *, yes: bool, json: bool) -> None:
    """Give `label` to the samples that match, and warn if it is a new class or if some stay rejected."""
    corpus = open_corpus(context)
    known = corpus.classes.names()
    label = checked_label(label, known, "relabel")
    selection = confirmed(corpus, query, f"Relabel {{}} as {label}?", yes)
    rejected = selection.stats_by("status").get("rejected")
    change = selection.relabel(label)
    if label not in known and label in corpus.classes:
        output.warn(f"'{label}' is a new class.{nearest(label, known)}")
        for warning in lookalike_warnings([label], known):
            output.warn(f"Now {warning}")
    if rejected:
        output.warn(f"Still rejected: {rejected.samples:,}. `inkdb accept` brings a rejected sample back.")
    announce(context, change, json)


def _from_table(
    context: typer.Context, path: str, columns: dict[str, str], *, overrule: bool, dry_run: bool, yes: bool, json: bool
) -> None:
    """Show what the table at `path` would change, ask, and apply it. Rows with problems give a failing exit status."""
    corpus = open_corpus(context)
    plan = corpus.relabel_from(path, columns=columns, overrule=overrule, dry_run=True)
    _show(plan, everything=dry_run, json=json)
    result = plan
    if plan.edits and not dry_run:
        output.confirm("Change {}?", len(plan.edits), yes, always=True)
        result = corpus.relabel_from(path, columns=columns, overrule=overrule, shown=plan)
    if json:
        change_id = result.change.id if result.change else None
        sample_count = result.change.samples if result.change else 0
        output.say_json(asdict(result) | {"change": change_id, "samples": sample_count})
    elif result.change:
        announce(context, result.change, json)
    else:
        outcome = f"{counted(len(result.edits), 'sample')} would change" if result.edits else "Nothing changed"
        output.say(f"{outcome}, of {counted(result.rows, 'row')}.")
    if result.problems:
        raise typer.Exit(exit_status.DONE_IN_PART if result.edits else exit_status.FAILED)


def _show(plan: "inkdb.TableDecisions", *, everything: bool, json: bool) -> None:
    """Print a dry run's edits, and its problems, the rows that it left out: the first few, or `everything`."""
    most = None if everything else MOST_SHOWN
    if not json:
        rows = (
            [str(edit.id), _old_to_new(edit.old_label, edit.label), _old_to_new(edit.old_status, edit.status)]
            for edit in plan.edits[:most]
        )
        output.table([">id", "label", "status"], rows)
    for problem in plan.problems[:most]:
        output.note(f"Left: {problem}")
    if most and max(len(plan.edits), len(plan.problems)) > most:
        output.note(f"In all, {len(plan.edits):,} change and {len(plan.problems):,} are left. --dry-run lists them.")
    for warning in plan.warnings:
        output.warn(warning)


def _old_to_new(old: str | None, new: str | None) -> str | None:
    return new if old == new else f"{old or '(none)'} → {new}"
