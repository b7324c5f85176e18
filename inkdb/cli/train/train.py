from collections.abc import Sequence
from itertools import chain
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Jobs, Json, command, listed, open_corpus, pairs, suggest, whole_numbers
from inkdb.cli.train.report import print_headline
from inkdb.text.names import percent

BAR_WIDTH = 30  # characters, for an accuracy of 100%
CNN_GAINS_FROM = 10  # training samples a class, on average, from which `cnn` is suggested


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
    corpus = open_corpus(context)
    swept = {key: text.split(",") for key, text in pairs(sweep).items()}
    stored = corpus.split(split, release=release)
    _warn_about_split(corpus, stored, split)
    recipes = listed(model) or ["auto"]
    seeds = whole_numbers(seed, "--seed")
    curve_points: dict[str, list[int]] = {}
    if curve:
        curve_points = {unit: whole_numbers(text, "--curve") for unit, text in pairs([curve]).items()}
    parameters = pairs(values)
    with output.progress_bar() as progress:
        reports = corpus.sweep(
            stored.name,
            recipes,
            swept,
            seeds=seeds,
            curve=curve_points,
            progress=progress,
            scheduler=scheduler,
            name=name,
            parameters=parameters,
            jobs=jobs,
            keep_models=keep_models,
            adapt=adapt,
        )
    first = reports[0]
    if first.skipped:
        output.warn(f"Skipped {first.skipped:,} of the split's samples, which are no longer ok.")
    if recipes == ["auto"] and _suits_cnn(first):
        better = command(context, "train", stored.name, "--model", "cnn")
        output.note(f"With {first.classes:,} classes, cnn usually makes fewer mistakes. It needs PyTorch: {better}")
    if json:
        for report in reports:
            output.say_json(report)
    elif swept or len(reports) > 1:
        _print_runs(reports, is_choice=bool(swept) or len(recipes) > 1)
        best = max(reports, key=_accuracy_to_choose_by)
        suggest(context, "report", best.run)
    else:
        print_headline(first)
        suggest(context, "errors" if first.wrong else "report", first.run)


def _warn_about_split(corpus: "inkdb.Corpus", split: "inkdb.Split", typed_name: str) -> None:
    """Print the warnings of a split and of its release.

    Also warn if its samples include words or lines, or if a split and a release are both called `typed_name`, the name
    that the user gave.
    """
    warnings = list(split.warnings)
    if split.release:
        warnings += corpus.release(split.release).warnings
    for warning in warnings:
        output.warn(warning)
    if corpus._has_lines(split.name):
        output.warn("Some samples are words or lines, too wide for 50×50. `export images --crop` keeps them whole.")
    if split.release:
        return
    for release in corpus.releases():
        if release.name == typed_name and release.split:
            output.warn(
                f"This is the split {typed_name}, with today's labels. For the release, train on {release.split}."
            )


def _suits_cnn(report: "inkdb.Report") -> bool:
    """Whether a run had so many classes, and samples of each, that `cnn` would usually beat `auto`."""
    from inkdb.recognition.projections import MANY_CLASSES

    return report.classes >= MANY_CLASSES and report.trained >= CNN_GAINS_FROM * report.classes


def _accuracy_to_choose_by(report: "inkdb.Report") -> float:
    """A run's accuracy on the validation part if there is one, and else on the test part."""
    accuracy = report.validation.accuracy if report.validation else report.accuracy
    return accuracy or 0


def _settings(report: "inkdb.Report") -> dict[str, object]:
    """The settings in which one command's runs may differ: model, point on the curve, swept parameters and seed."""
    swept = {key: report.parameters[key] for key in report.swept}
    return {"model": report.model, **(report.curve or {}), **swept, "seed": report.seed}


def _keys_to_show(settings: Sequence[dict[str, object]]) -> list[str]:
    """The keys of the runs' `settings`, without the model or the seed if that is the same in all."""
    keys = list(dict.fromkeys(chain.from_iterable(settings)))
    for key in ("model", "seed"):
        if len({run_settings[key] for run_settings in settings}) == 1:
            keys.remove(key)
    return keys


def _print_runs(reports: "Sequence[inkdb.Report]", *, is_choice: bool) -> None:
    """Print several runs in a table, with their settings and a bar for each accuracy.

    `is_choice` says that the best will be picked, which without validation data gets a warning.
    """
    validated = reports[0].validation is not None
    settings = list(map(_settings, reports))
    keys = _keys_to_show(settings)
    rows = []
    for report, run_settings in zip(reports, settings, strict=True):
        row = [str(run_settings.get(key, "-")) for key in keys]
        if report.validation:
            row.append(percent(report.validation.accuracy))
        bar = "█" * round(BAR_WIDTH * (report.accuracy or 0))
        rows.append([*row, percent(report.accuracy), bar, report.run])
    validation_header = [">validation"] if validated else []
    output.table([*keys, *validation_header, ">accuracy", "", "run"], rows)
    for note in dict.fromkeys(note for report in reports for note in report.notes):
        output.say(note)
    if is_choice and not validated:
        output.note("The best of these is chosen on test data, so it flatters. A split with --val gives a fair choice.")
