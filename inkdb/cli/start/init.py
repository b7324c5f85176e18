import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, suggest


def init(context: typer.Context, json: Json = False) -> None:
    """Make an empty corpus. One that exists is left as it is.

    Example: inkdb --db tamil.inkdb init
    """
    with inkdb.open(context.obj.db, create=True) as corpus:
        path = corpus.name
        created = corpus._database.created
    if json:
        output.say_json({"path": path, "created": created})
        return
    output.say(f"Made the corpus {path}." if created else f"{path} is a corpus already, and is unchanged.")
    suggest(context, "import", "--help")
