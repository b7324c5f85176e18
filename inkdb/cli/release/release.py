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
        texts = {"title": title, "licence": licence, "credit": credit, "language": language}
        texts |= {"description": description, "collection": collection}
        created = corpus.create_release(name, joined(query), split=split, dry_run=dry_run, **texts)
        for warning in (warning for warning in created.warnings if warning not in warned_of):
            output.warn(warning)
        warned_of.update(created.warnings)
        return created

    if not (yes or dry_run) and output.can_ask() and (trial := make(dry_run=True)).warnings:
        output.ask(f"Release {counted(trial.samples, 'sample')} as {trial.name} all the same? There is no undo.")
    release = make(dry_run)
    if json:
        return output.say_json(release)
    and_split = f", with the split {release.split}" if release.split else ""
    output.say(
        f"{'Would release' if dry_run else 'Released'} {release.name}: {counted(release.samples, 'sample')}{and_split}."
    )
    output.say(f"Digest: {release.digest}")
    if dry_run:
        return output.note("This was a dry run, and nothing was stored. To release, repeat it without --dry-run.")
    return suggest(context, "export", "images", release.name, "--release", release.name)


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
    rows = (
        [
            r.name,
            output.local_time(r.at),
            r.samples,
            r.split,
            r.digest[:16] if r.whole else "not whole",
            r.query or None,
        ]
        for r in releases
    )
    if not output.table(["release", "made", ">samples", "split", "digest", "query"], rows):
        output.note("There are no releases yet.")
        suggest(context, "release", "create", "v1.0", "--dry-run")
    for warning in (warning for release in releases for warning in release.warnings):
        output.warn(warning)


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
    found = open_corpus(context).diff_releases(old, new)
    for warning in found.warnings:
        output.warn(warning)
    shown = () if summary else found.samples[:limit]
    if json and summary:
        output.say_json({key: value for key, value in vars(found).items() if key != "samples"})
    elif json:
        for change in shown:
            output.say_json(vars(change))
    else:
        rows = (
            [str(difference.id), difference.change, _state(difference.old), _state(difference.new)]
            for difference in shown
        )
        if output.table([">id", "change", found.old, found.new or "now"], rows):
            output.say()
        _print_summary(found)


def _state(state: Mapping[str, str | None] | None) -> str | None:
    if state is None:
        return None
    rest = (f", {key.replace('_', ' ')} {value}" for key, value in state.items() if key not in ("label", "writer"))
    return f"{state['label'] or '(no label)'} by {state['writer'] or '(unknown)'}{''.join(rest)}"


def _print_summary(found: "inkdb.ReleaseDiff") -> None:
    """Print a diff's counts, its first pairs of old and new labels, and the writers whose details changed."""
    words = {
        "reassigned": "with another writer",
        "status": "with another status",
        "moved": "in another part of the split",
    }
    counts = [f"{count:,} {words.get(word, word)}" for word, count in found.counts.items()]
    output.say(f"From {found.old} to {found.new or 'now'}: {', '.join([*counts, f'{found.unchanged:,} unchanged'])}.")
    for pair in found.relabellings[:MOST_PAIRS]:
        output.say(f"  {pair.old or '(no label)'} → {pair.new or '(no label)'}: {pair.samples:,}")
    if (more := len(found.relabellings) - MOST_PAIRS) > 0:
        output.say(f"  and {counted(more, 'other pair')} of labels")
    if found.described:
        output.say(f"Other details for {counted(len(found.described), 'writer')}: {some(found.described)}.")
