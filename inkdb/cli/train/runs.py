"""`inkdb runs`, with `load` and `save`."""

from dataclasses import asdict
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import AnyFold, Force, Json, RunName, TableFormat, open_corpus, suggest, text_option
from inkdb.cli.train.report import print_headline
from inkdb.errors import UsageError
from inkdb.text.names import counted, percent
from inkdb.text.shell import quoted

app = typer.Typer()


@app.callback(invoke_without_command=True)
def runs(
    context: typer.Context,
    delete: Annotated[str | None, typer.Option(metavar="RUN", help="First remove this run. No label changes.")] = None,
    format: TableFormat = None,
    json: Json = False,
) -> None:
    """List the runs, all scored against the present labels.

    Example: inkdb runs --format latex
    """
    if context.invoked_subcommand is not None:
        if delete or format or json:
            raise UsageError(f"Put the options after `{context.invoked_subcommand}`, and delete a run on its own.")
        return
    corpus = open_corpus(context)
    if delete is not None:
        corpus.delete_run(delete)
        output.note(f"Deleted the run {delete}.")
    if format and not json:
        output.results(corpus.runs_table(), format)
        return
    all_runs = corpus.runs()
    if json:
        for run in all_runs:
            output.say_json({"run": run.name, **run.metrics["test"], **asdict(run)})
        return
    header = ["run", "model", "split", ">accuracy", ">95% interval", ">macro F1", ">tested", "trained", ""]
    if all_runs:
        output.table(header, map(_row, all_runs))
        suggest(context, "report", all_runs[-1].name)
    else:
        output.note("There are no runs yet.")
        suggest(context, "train", "SPLIT")


def _row(run: "inkdb.Run") -> list[object]:
    """A run's cells in the list. Its figures are against today's labels, or its release's."""
    interval = " to ".join(f"{100 * end:.1f}" for end in run.interval) if run.interval else None
    figures = [percent(run.accuracy_now), interval, percent(run.macro_f1), run.tested_now]
    return [run.name, run.model, run.split, *figures, output.local_time(run.at), _remark(run)]


def _remark(run: "inkdb.Run") -> str:
    """What to know beside a run's accuracy: its spread over seeds, any adaptation, and changes since training."""
    remarks = []
    if spread := run.over_seeds:
        remarks.append(f"{percent(spread.mean)} ± {100 * spread.deviation:.2f} over {spread.seeds} seeds")
    if run.metrics.get("adapt"):
        remarks.append(f"adapted to the test writers (--adapt {run.metrics['adapt']})")
    at_training = run.metrics["test"]
    if percent(at_training["accuracy"]) != percent(run.accuracy_now) or at_training["tested"] != run.tested_now:
        remarks.append("test samples or labels have changed since")
    return "; ".join(remarks)


@app.command()
def load(
    context: typer.Context,
    path: Annotated[str, typer.Argument(metavar="FILE", help="CSV, xlsx or npz: ids, with labels or scores.")],
    name: Annotated[str, typer.Option(metavar="RUN", help="The run's name.")],
    split: Annotated[str | None, text_option("NAME", "Score only this split's test samples.")] = None,
    release: Annotated[str | None, text_option("NAME", "The predictions are for an export of this release.")] = None,
    json: Json = False,
) -> None:
    """Store another model's predictions as a run. No label changes.

    Example: inkdb runs load predictions.csv --name mine --split main
    """
    report = open_corpus(context).load_run(path, name, split=split, release=release)
    for warning in report.warnings:
        output.warn(warning)
    if json:
        output.say_json(report)
        return
    print_headline(report)
    if report.tested:
        suggest(context, "review", "--run", report.run)
    else:
        suggest(context, "ls", f"run={report.run}")


@app.command()
def save(
    context: typer.Context,
    run: RunName,
    path: Annotated[str, typer.Argument(metavar="FILE")],
    fold: AnyFold = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a run's model to one file, which `inkdb read` uses without a corpus.

    Example: inkdb runs save auto-1 vowels.model
    """
    saved = open_corpus(context).save_model(run, path, fold=fold, force=force)
    for warning in saved.warnings:
        output.warn(warning)
    if json:
        output.say_json(saved)
        return
    output.say(f"Wrote {saved.path}: {counted(saved.classes, 'class')}, {saved.bytes / 1e6:.1f} MB.")
    output.note(f"Next: inkdb read {quoted(saved.path)} FILE")
