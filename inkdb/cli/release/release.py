from collections.abc import Mapping
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import (
    About,
    Collection,
    Credit,
    DryRun,
    Json,
    Language,
    Licence,
    Limit,
    Query,
    Title,
    joined,
    open_corpus,
    suggest,
    text_option,
)
from inkdb.text.names import counted, some

app = typer.Typer(help="Freeze, list and compare the versions that a paper can cite.", no_args_is_help=True)
MOST_PAIRS = 10  # of labels, in a summary
DIGEST_SHOWN = 16  # characters, in the list of releases


@app.command()
def create(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as v1.0. It can never be changed or used again.")],
    query: Query = None,
    split: Annotated[str | None, text_option("NAME", "Freeze this split too, and take only its samples.")] = None,
    title: Title = None,
    licence: Licence = None,
    credit: Credit = None,
    language: Language = None,
    description: About = None,
    collection: Collection = None,
    dry_run: DryRun = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask after the warnings.")] = False,
    json: Json = False,
) -> None:
    """Freeze samples, labels, writers' details and a split under a name, for good. It first warns of what is open.

    Example: inkdb release create v1.0 --split main --licence CC-BY-4.0
    """
    corpus = open_corpus(context)
    warned_of: set[str] = set()

    def make(dry_run: bool) -> "inkdb.Release":
        """Make the release, or only try it, and print those of its warnings that are new."""
        created = corpus.create_release(
            name,
            joined(query),
            split=split,
            title=title,
            licence=licence,
            credit=credit,
            language=language,
            description=description,
            collection=collection,
            dry_run=dry_run,
        )
        for warning in created.warnings:
            if warning not in warned_of:
                output.warn(warning)
        warned_of.update(created.warnings)
        return created

    if not (yes or dry_run) and output.can_ask():
        trial = make(dry_run=True)
        if trial.warnings:
            output.ask(f"Release {counted(trial.samples, 'sample')} as {trial.name} all the same? There is no undo.")
    release = make(dry_run)
    if json:
        output.say_json(release)
        return
    verb = "Would release" if dry_run else "Released"
    and_split = f", with the split {release.split}" if release.split else ""
    output.say(f"{verb} {release.name}: {counted(release.samples, 'sample')}{and_split}.")
    output.say(f"Digest: {release.digest}")
    if dry_run:
        output.note("This was a dry run, and nothing was stored. To release, repeat it without --dry-run.")
    else:
        suggest(context, "export", "images", release.name, "--release", release.name)


@app.command("list")
def list_all(context: typer.Context, json: Json = False) -> None:
    """List the releases, oldest first.

    Example: inkdb release list
    """
    releases = open_corpus(context).releases()
    if json:
        for release in releases:
            output.say_json(release)
        return
    if not output.table(["release", "made", ">samples", "split", "digest", "query"], map(_row, releases)):
        output.note("There are no releases yet.")
        suggest(context, "release", "create", "v1.0", "--dry-run")
    for release in releases:
        for warning in release.warnings:
            output.warn(warning)


def _row(release: "inkdb.Release") -> list[object]:
    """A release's cells in the list. It is not `whole` once one of its writers has been erased."""
    digest = release.digest[:DIGEST_SHOWN] if release.whole else "not whole"
    return [release.name, output.local_time(release.at), release.samples, release.split, digest, release.query or None]


@app.command()
def diff(
    context: typer.Context,
    old: Annotated[str, typer.Argument(metavar="OLD")],
    new: Annotated[str | None, typer.Argument(metavar="[NEW]", help="Default: the corpus as it is.")] = None,
    summary: Annotated[bool, typer.Option("--summary", help="Only the summary, without the samples.")] = False,
    limit: Limit = None,
    json: Json = False,
) -> None:
    """Show the changes between two releases, or since one, by sample and as a summary.

    Example: inkdb release diff v1.0 v1.1
    """
    changes = open_corpus(context).diff_releases(old, new)
    for warning in changes.warnings:
        output.warn(warning)
    shown = () if summary else changes.samples[:limit]
    if json and summary:
        output.say_json({key: value for key, value in vars(changes).items() if key != "samples"})
    elif json:
        for sample in shown:
            output.say_json(vars(sample))
    else:
        rows = ([str(sample.id), sample.change, _spelt_state(sample.old), _spelt_state(sample.new)] for sample in shown)
        if output.table([">id", "change", changes.old, changes.new or "now"], rows):
            output.say()
        _print_summary(changes)


def _spelt_state(state: Mapping[str, str | None] | None) -> str | None:
    """A sample's label, writer and other fields on one side of a diff, in words. None if it is not on that side."""
    if state is None:
        return None
    text = f"{state['label'] or '(no label)'} by {state['writer'] or '(unknown)'}"
    for field, value in state.items():
        if field not in ("label", "writer"):
            text += f", {field.replace('_', ' ')} {value}"
    return text


def _print_summary(changes: "inkdb.ReleaseDiff") -> None:
    """Print a diff's counts, its first pairs of old and new labels, and the writers whose details changed."""
    words_by_kind = {  # any other kind of change, such as "relabelled", is its own word
        "reassigned": "with another writer",
        "status": "with another status",
        "moved": "in another part of the split",
    }
    counts = [f"{count:,} {words_by_kind.get(kind, kind)}" for kind, count in changes.counts.items()]
    counts.append(f"{changes.unchanged:,} unchanged")
    output.say(f"From {changes.old} to {changes.new or 'now'}: {', '.join(counts)}.")
    for pair in changes.relabellings[:MOST_PAIRS]:
        output.say(f"  {pair.old or '(no label)'} → {pair.new or '(no label)'}: {pair.samples:,}")
    unlisted = len(changes.relabellings) - MOST_PAIRS
    if unlisted > 0:
        output.say(f"  and {counted(unlisted, 'other pair')} of labels")
    if changes.described:
        output.say(f"Other details for {counted(len(changes.described), 'writer')}: {some(changes.described)}.")
