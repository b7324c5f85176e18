from collections.abc import Sequence
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Jobs, Json, command, listed, open_corpus, pairs, suggest, whole_numbers
from inkdb.cli.train.report import print_headline
from inkdb.text.names import percent

BAR = 30  # characters
CNN_GAINS_FROM = 10  # training samples of a class


def train(
    context: typer.Context,
    split: Annotated[str, typer.Argument(metavar="SPLIT", help="A name from `inkdb split list`, or a release's.")],
    model: Annotated[
        list[str] | None, typer.Option(metavar="RECIPE,...", help="One or more from `inkdb models`. Default: auto.")
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="RUN", help="The run's name. Default: a fresh one.")] = None,
    values: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter.")] = None,
    sweep: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Make a run for each value.")] = None,
    curve: Annotated[
        str | None,
        typer.Option(metavar="UNIT=A,B,C", help="A learning curve: train on so many writers, or samples per-class."),
    ] = None,
    seed: Annotated[
        str, typer.Option(metavar="N,...", help="The same seed gives the same result. Each gives a run.")
    ] = "0",
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run folds and sweeps on this Dask cluster.")
    ] = None,
    keep_models: Annotated[
        bool, typer.Option("--keep-models", help="With several folds, store each one's model.")
    ] = False,
    adapt: Annotated[
        int | None,
        typer.Option(min=1, max=10**6, metavar="N", help="Learn from N samples a class of each test writer, unscored."),
    ] = None,
    release: Annotated[
        str | None, typer.Option(metavar="NAME", help="Train on the split as this release froze it.")
    ] = None,
    json: Json = False,
) -> None:
    """Train a recogniser on a split, and store its model and its predictions.

    Example: inkdb train main --model subspace --set clusters=3 --sweep dims=5,10,15
    """
    from inkdb.recognition.projections import MANY_CLASSES

    corpus = open_corpus(context)
    swept = {key: text.split(",") for key, text in pairs(sweep).items()}
    stored = corpus.split(split, release=release)
    for warning in (*stored.warnings, *(corpus.release(stored.release).warnings if stored.release else ())):
        output.warn(warning)
    if corpus._has_lines(stored.name):
        output.warn("Some samples are words or lines, too wide for 50×50. `export images --crop` keeps them whole.")
    for frozen in corpus.releases() if not stored.release else ():
        if frozen.name == split and frozen.split:
            output.warn(f"This is the split {split}, with today's labels. For the release, train on {frozen.split}.")
    recipes = listed(model) or ["auto"]
    seeds = whole_numbers(seed, "--seed")
    points = {unit: whole_numbers(text, "--curve") for unit, text in pairs([curve] if curve else []).items()}
    options = {"name": name, "parameters": pairs(values), "jobs": jobs, "keep_models": keep_models, "adapt": adapt}
    with output.progress_bar() as progress:
        reports = corpus.sweep(
            stored.name, recipes, swept, seeds=seeds, curve=points, progress=progress, scheduler=scheduler, **options
        )
    first = reports[0]
    if first.skipped:
        output.warn(f"Skipped {first.skipped:,} of the split's samples, which are no longer ok.")
    if recipes == ["auto"] and first.classes >= MANY_CLASSES and first.trained >= CNN_GAINS_FROM * first.classes:
        better = command(context, "train", stored.name, "--model", "cnn")
        output.note(f"With {first.classes:,} classes, cnn usually makes fewer mistakes. It needs PyTorch: {better}")
    if json:
        for report in reports:
            output.say_json(report)
    elif swept or len(reports) > 1:
        _print_curve(reports, is_choice=bool(swept) or len(recipes) > 1)
        suggest(context, "report", max(reports, key=lambda r: (r.validation or r).accuracy or 0).run)
    else:
        print_headline(first)
        suggest(context, "errors" if first.wrong else "report", first.run)


def _settings(report: "inkdb.Report") -> dict[str, object]:
    swept = {key: report.parameters[key] for key in report.swept}
    return {"model": report.model, **(report.curve or {}), **swept, "seed": report.seed}


def _print_curve(reports: "Sequence[inkdb.Report]", *, is_choice: bool) -> None:
    """Print several runs in a table, with their settings and a bar for each accuracy.

    `is_choice` says that the best will be picked, which without validation data gets a warning.
    """
    validated = reports[0].validation is not None
    settings = list(map(_settings, reports))
    keys = list(dict.fromkeys(key for run_settings in settings for key in run_settings))
    keys = [
        key for key in keys if key not in ("model", "seed") or len({run_settings[key] for run_settings in settings}) > 1
    ]
    rows = (
        [
            *(str(run_settings.get(key, "-")) for key in keys),
            *([percent(report.validation.accuracy)] if report.validation else []),
            percent(report.accuracy),
            "█" * round(BAR * (report.accuracy or 0)),
            report.run,
        ]
        for report, run_settings in zip(reports, settings, strict=True)
    )
    output.table([*keys, *([">validation"] if validated else []), ">accuracy", "", "run"], rows)
    for note in dict.fromkeys(note for report in reports for note in report.notes):
        output.say(note)
    if is_choice and not validated:
        output.note("The best of these is chosen on test data, so it flatters. A split with --val gives a fair choice.")
