from typing import Annotated, Literal

import typer

import inkdb
from inkdb.cli import exit_status, output
from inkdb.cli.options import Json
from inkdb.errors import InputError
from inkdb.text.names import some


def read(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A file from `inkdb runs save`.")],
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Pictures, files of pen traces, or folders.")],
    one_writer: Annotated[
        bool, typer.Option("--one-writer", help="All are by one writer, so judge their size and place together.")
    ] = False,
    y_axis: Annotated[
        Literal["up", "down"] | None, typer.Option(metavar="up|down", help="Which way y points in the pen traces.")
    ] = None,
    json: Json = False,
) -> None:
    """Read pictures and pen traces with a saved model. It needs no corpus, and stores nothing.

    Example: inkdb read vowels.model new.png
    """
    problems: list[inkdb.Problem] = []
    results = inkdb.load_model(model).read_all(paths, one_writer=one_writer, y_axis=y_axis, problems=problems)
    for problem in problems:
        output.note(f"Problem: {problem}")
    if not results:
        raise InputError(f"{some(paths, 3)}: there is no sample to read.")
    if json:
        for result in results:
            output.say_json(result)
    else:
        rows = (
            [result.source, result.position, result.label, f"{result.confidence:.0%}", " ".join(result.labels[1:])]
            for result in results
        )
        output.table(["source", ">position", "label", ">confidence", "then"], rows)
    if problems:
        raise typer.Exit(exit_status.DONE_IN_PART)
