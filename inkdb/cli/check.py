from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.options import Json, open_corpus, suggest
from inkdb.errors import CorpusError
from inkdb.text.names import counted


def check(
    context: typer.Context,
    compact: Annotated[
        bool, typer.Option("--compact", help="If it is sound, also drop the file's free space.")
    ] = False,
    json: Json = False,
) -> None:
    """Read the whole corpus: its storage, links, hashes, ink, pixels, splits and models. Damage gives status 1.

    Example: inkdb check
    """
    corpus = open_corpus(context)
    with output.progress_bar() as progress:
        found = corpus.check(progress=progress)
    if json:
        output.say_json(found)
    else:
        for problem in found.problems:
            output.say(problem)
        output.say(
            f"Checked {counted(found.samples, 'sample')}: {'all is sound' if found.ok else 'the corpus is damaged'}."
        )
    if not found.ok:
        output.note("Keep this file, and go on from a backup. Merging or exporting a query may rescue what is newer.")
        raise typer.Exit(1)
    if compact and not corpus.compact():
        raise CorpusError(
            "The file could not be compacted. Close other programs that use it, and check the disk's space."
        )
    if not json:
        suggest(context, "backup", "DEST")
