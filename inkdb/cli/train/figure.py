from typing import Annotated, Literal

import typer

from inkdb.cli import output
from inkdb.cli.options import Force, open_corpus


def figure(
    context: typer.Context,
    kind: Annotated[Literal["confusion", "writers", "curve"], typer.Argument(metavar="confusion|writers|curve")],
    path: Annotated[str, typer.Argument(metavar="FILE", help="Ends in .svg, .pdf or .png.")],
    runs: Annotated[
        list[str], typer.Argument(metavar="RUN...", help="One run. For a curve several, or the name of their sweep.")
    ],
    force: Force = False,
) -> None:
    """Draw a run's confusion matrix, its accuracy by writer, or the curve of a sweep. Needs the figures extra.

    Example: inkdb figure confusion confusion.pdf auto-1
    """
    open_corpus(context).figure(kind, runs, path, force=force)
    output.say(f"Wrote {path}.")
