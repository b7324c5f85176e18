from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.options import Json, open_corpus, suggest


def backup(
    context: typer.Context,
    destination: Annotated[str, typer.Argument(metavar="DEST", help="A new file, or a folder to put a dated one in.")],
    force: Annotated[bool, typer.Option("--force", help="Replace a file of that name.")] = False,
    json: Json = False,
) -> None:
    """Copy the corpus as it is at this moment. Others can go on writing.

    Example: inkdb backup monday.inkdb
    """
    path = open_corpus(context).backup(destination, force=force)
    if json:
        output.say_json({"path": str(path), "bytes": path.stat().st_size})
    else:
        output.say(f"Wrote {path} ({path.stat().st_size / 1e6:,.1f} MB).")
        context.obj.db = str(path)  # so that the suggested command checks the copy
        suggest(context, "check")
