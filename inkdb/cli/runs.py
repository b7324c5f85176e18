from dataclasses import asdict

import typer

from inkdb.cli import output
from inkdb.cli.options import Json, open_corpus, suggest


def runs(context: typer.Context, json: Json = False) -> None:
    """List the runs, with the accuracy that each had when it was trained.

    Example: inkdb runs
    """
    found = open_corpus(context).runs()
    if json:
        for run in found:
            output.say_json({"run": run.name, **run.metrics["test"], **asdict(run)})
        return
    rows = (
        [
            r.name,
            r.model,
            r.split,
            output.percent(r.metrics["test"]["accuracy"]),
            r.metrics["test"]["tested"],
            output.local_time(r.at),
        ]
        for r in found
    )
    if not output.table(["run", "model", "split", ">accuracy", ">tested", "trained"], rows):
        output.note("There are no runs yet.")
    suggest(context, *(["report", found[-1].name] if found else ["train", "SPLIT"]))
