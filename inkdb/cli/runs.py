from dataclasses import asdict
from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.options import Json, open_corpus, suggest
from inkdb.text.names import percent


def runs(
    context: typer.Context,
    delete: Annotated[str | None, typer.Option(metavar="RUN", help="First remove this run. No label changes.")] = None,
    json: Json = False,
) -> None:
    """List the runs, with the accuracy that each had when it was trained.

    Example: inkdb runs
    """
    corpus = open_corpus(context)
    if delete is not None:
        corpus.delete_run(delete)
        output.note(f"Deleted the run {delete}.")
    found = corpus.runs()
    if json:
        for run in found:
            output.say_json({"run": run.name, **run.metrics["test"], **asdict(run)})
        return
    rows = (
        [
            r.name,
            r.model,
            r.split,
            percent(r.metrics["test"]["accuracy"]),
            r.metrics["test"]["tested"],
            output.local_time(r.at),
        ]
        for r in found
    )
    if not output.table(["run", "model", "split", ">accuracy", ">tested", "trained"], rows):
        output.note("There are no runs yet.")
    suggest(context, *(["report", found[-1].name] if found else ["train", "SPLIT"]))
