from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.options import Json, Seed, open_corpus, pairs, suggest
from inkdb.cli.report import print_headline


def train(
    context: typer.Context,
    split: Annotated[str, typer.Argument(metavar="SPLIT", help="A name from `inkdb split list`.")],
    model: Annotated[str, typer.Option(metavar="RECIPE", help="The method.")] = "auto",
    name: Annotated[str | None, typer.Option(metavar="RUN", help="The run's name. Default: a fresh one.")] = None,
    values: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter.")] = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Train a recogniser on a split, and store its model and its predictions.

    Example: inkdb train main --name first
    """
    corpus = open_corpus(context)
    for warning in corpus.split(split).warnings:
        output.warn(warning)
    with output.progress_bar() as progress:
        report = corpus.train(split, model, name=name, parameters=pairs(values), seed=seed, progress=progress)
    if report.skipped:
        output.warn(f"Skipped {report.skipped:,} of the split's samples, which are no longer ok.")
    if json:
        output.say_json(report)
    else:
        print_headline(report)
        suggest(context, "errors" if report.wrong else "report", report.run)
