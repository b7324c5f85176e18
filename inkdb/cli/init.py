import os

import typer

import inkdb
from inkdb.api.corpus import default_path
from inkdb.cli import output
from inkdb.cli.options import Json, suggest


def init(context: typer.Context, json: Json = False) -> None:
    """Make an empty corpus. One that exists is left as it is.

    Example: inkdb --db tamil.inkdb init
    """
    path = os.path.expanduser(context.obj.db or default_path())
    created = not (os.path.isfile(path) and os.path.getsize(path))
    inkdb.open(path, create=True).close()
    if json:
        return output.say_json({"path": path, "created": created})
    output.say(f"Made the corpus {path}." if created else f"{path} is a corpus already, and is unchanged.")
    return suggest(context, "import", "--help")
