from dataclasses import asdict
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, open_corpus, suggest
from inkdb.text.names import percent


def runs(
    context: typer.Context,
    delete: Annotated[str | None, typer.Option(metavar="RUN", help="First remove this run. No label changes.")] = None,
    json: Json = False,
) -> None:
    """List the runs, all scored against the present labels.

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
        [r.name, r.model, r.split, percent(r.accuracy_now), r.tested_now, output.local_time(r.at), _remark(r)]
        for r in found
    )
    if not output.table(["run", "model", "split", ">accuracy", ">tested", "trained", ""], rows):
        output.note("There are no runs yet.")
    suggest(context, *(["report", found[-1].name] if found else ["train", "SPLIT"]))


def _remark(run: "inkdb.Run") -> str:
    then, remarks = run.metrics["test"], []
    if run.metrics.get("adapt"):
        remarks.append(f"adapted to the test writers (--adapt {run.metrics['adapt']})")
    if (percent(then["accuracy"]), then["tested"]) != (percent(run.accuracy_now), run.tested_now):
        remarks.append("test samples or labels have changed since")
    return "; ".join(remarks)
