from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import (
    About,
    Collection,
    Credit,
    Jobs,
    Json,
    Language,
    Licence,
    Query,
    Title,
    checked,
    joined,
    open_corpus,
    text_option,
)
from inkdb.text.names import counted
from inkdb.text.shell import quoted


def export(
    context: typer.Context,
    format: Annotated[str, typer.Argument(metavar="FORMAT")],
    destination: Annotated[str, typer.Argument(metavar="DEST")],
    query: Query = None,
    release: Annotated[str | None, text_option("NAME", "This release, as it was made, with its split.")] = None,
    split: Annotated[
        str | None, text_option("NAME", "Only this split, part by part. NAME/3 is one of its folds.")
    ] = None,
    run: Annotated[str | None, typer.Option("--run", metavar="RUN", help="For csv: this run's predictions.")] = None,
    size: Annotated[int | None, text_option("PIXELS", "The side of each picture. Default: 50.")] = None,
    crop: Annotated[
        bool, typer.Option("--crop", help="For images and parquet: the grey crop, at its own size.")
    ] = False,
    blank_unboxed: Annotated[
        bool, typer.Option("--blank-unboxed", help="For coco and yolo: blank the characters that get no box.")
    ] = False,
    model: Annotated[str | None, text_option("RECIPE", "For libsvm: whose features. Default: auto.")] = None,
    anonymize: Annotated[
        bool, typer.Option("--anonymize", help="Number the writers, and leave out free text, paths and whole pages.")
    ] = False,
    title: Title = None,
    credit: Credit = None,
    licence: Licence = None,
    language: Language = None,
    description: About = None,
    collection: Collection = None,
    baseline: Annotated[str | None, text_option("RUN", "For the data card: a run on the split, to beat.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the file, or in a folder what the last export put there.")
    ] = False,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Write samples as unipen, inkml, points, images, idx, npz, parquet, libsvm, coco, yolo, csv or corpus.

    Example: inkdb export images out kind=image --split main --anonymize
    """
    corpus = open_corpus(context)
    from_release = release
    if release is None and split:
        from_release = corpus._release_of_split(split)  # None, unless a release froze the split
    # The query is tried first only to print its warnings, and what it leaves out. A copy of a whole corpus has neither.
    is_whole_corpus = format == "corpus" and not query
    warned_of: tuple[str, ...] = ()
    if from_release is not None:
        selection = corpus.select(joined(query), run=run, release=from_release, any_status=release is not None)
        warned_of = checked(selection).warnings
    elif not is_whole_corpus:
        warned_of = checked(corpus.select(joined(query), run=run)).warnings
    with output.progress_bar() as progress:
        exported = corpus.export(
            format,
            destination,
            joined(query),
            release=release,
            split=split,
            run=run,
            size=size,
            crop=crop,
            blank_unboxed=blank_unboxed,
            model=model,
            anonymize=anonymize,
            credit=credit,
            licence=licence,
            language=language,
            title=title,
            description=description,
            collection=collection,
            baseline=baseline,
            force=force,
            jobs=jobs,
            progress=progress,
        )
    for warning in exported.warnings:
        if warning not in warned_of:
            output.warn(warning)
    if json:
        output.say_json(exported)
    else:
        _print_summary(exported, format)


def _print_summary(exported: "inkdb.Export", format: str) -> None:
    """Print what was written, and the command that reads it again if there is one."""
    parts = ", ".join(f"{count:,} {part}" for part, count in exported.parts.items())
    by_part = f": {parts}" if parts else ""
    output.say(f"Wrote {counted(exported.samples, 'sample')} to {exported.path}{by_part}.")
    if format == "corpus":
        output.note(f"To read it again: inkdb --db NEW.inkdb merge {quoted(str(exported.path))}")
    elif format in ("unipen", "inkml", "points"):
        output.note(f"To read it again: inkdb --db NEW.inkdb import {format} {quoted(str(exported.path))}")
