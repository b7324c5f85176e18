from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, command, open_corpus, suggest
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
        raise CorpusError(f"The corpus could not be compacted. {compacting_remedy(context, corpus)}")
    if not json:
        suggest(context, "backup", "DEST")


def compacting_remedy(context: typer.Context, corpus: "inkdb.Corpus") -> str:
    again = command(context, "check", "--compact")
    if corpus.path is None:
        return f"When the database's older transactions have ended, have its owner run: {again}"
    return f"Close other programs that use the corpus, check the disk's space, and run: {again}"
