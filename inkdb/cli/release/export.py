from typing import Annotated

import typer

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
    frozen = release if release is not None else corpus._release_of_split(split) if split else None
    warned_of: tuple[str, ...] = ()
    if frozen is not None:
        warned_of = checked(
            corpus.select(joined(query), run=run, release=frozen, any_status=release is not None)
        ).warnings
    elif query or format != "corpus":
        warned_of = checked(corpus.select(joined(query), run=run)).warnings
    with output.progress_bar() as progress:
        done = corpus.export(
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
    for warning in done.warnings:
        if warning not in warned_of:
            output.warn(warning)
    if json:
        output.say_json(done)
    else:
        parts = ", ".join(f"{count:,} {part}" for part, count in done.parts.items())
        output.say(f"Wrote {counted(done.samples, 'sample')} to {done.path}{f': {parts}' if parts else ''}.")
        if format in ("unipen", "inkml", "points", "corpus"):
            output.note(f"To read it again: inkdb {'merge' if format == 'corpus' else f'import {format}'} {done.path}")
