from typing import Annotated

import typer

import inkdb
from inkdb.cli import exit_status, output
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
        result = corpus.check(progress=progress)
    if json:
        output.say_json(result)
    else:
        for problem in result.problems:
            output.say(problem)
        verdict = "all is sound" if result.ok else "the corpus is damaged"
        output.say(f"Checked {counted(result.samples, 'sample')}: {verdict}.")
    if not result.ok:
        output.note("Keep this file, and go on from a backup. Merging or exporting a query may rescue what is newer.")
        raise typer.Exit(exit_status.FAILED)
    if compact and not corpus.compact():
        raise CorpusError(f"The corpus could not be compacted. {compacting_remedy(context, corpus)}")
    if not json:
        suggest(context, "backup", "DEST")


def compacting_remedy(context: typer.Context, corpus: "inkdb.Corpus") -> str:
    """The sentence that says what to do when the corpus could not be compacted."""
    again = command(context, "check", "--compact")
    if corpus.path is None:  # it is on a database server
        return f"When the database's older transactions have ended, have its owner run: {again}"
    return f"Close other programs that use the corpus, check the disk's space, and run: {again}"
