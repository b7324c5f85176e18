import unicodedata
from typing import Annotated, Literal

import typer

from inkdb.api.corpus import importing_into
from inkdb.cli import output
from inkdb.cli.options import Json, Labels, Repeat, Target, listed, split_at_commas, suggest, text_option
from inkdb.text.names import counted


def sheets(
    context: typer.Context,
    path: Annotated[str, typer.Argument(metavar="OUT.pdf")],
    labels: Labels = None,
    writers: Annotated[
        list[str] | None, text_option("NAME,...", "Whom they are for. Default: the corpus's writers.")
    ] = None,
    copies: Annotated[int | None, text_option("N", "For this many new writers, who get codes for names.")] = None,
    repeat: Repeat = None,
    target: Target = None,
    session: Annotated[str | None, text_option("NAME", "The session that the samples will be in.")] = None,
    paper: Annotated[Literal["a4", "letter"], text_option("a4|letter", "The paper's size. Default: a4.")] = "a4",
    font: Annotated[str | None, text_option("FILE", "A font to try first for the prompts.")] = None,
    language: Annotated[str | None, text_option("CODE", "For Chinese characters: zh-Hans, zh-Hant, ja or ko.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the PDF if it exists.")] = False,
    json: Json = False,
) -> None:
    """Write a PDF of sheets to fill in. Each page says whose it is, so `import sheets` needs no options.

    Example: inkdb sheets round1.pdf --labels vowels.txt --copies 30 --repeat 3
    """
    names = None if writers is None else split_at_commas(writers)
    with importing_into(context.obj.db, dry_run=False) as corpus, output.progress_bar() as progress:
        name_warnings = corpus.writers.doubts(*listed(writers))  # a name may look like another, or have been erased
        cells = corpus.sheets(
            path,
            labels=labels,
            writers=names,
            copies=copies,
            repeat=repeat,
            target=target,
            session=session,
            paper=paper,
            font=font,
            language=language,
            force=force,
            progress=progress,
        )
    if json:
        for cell in cells:
            output.say_json(cell)
    if not cells:
        output.note("Nothing is lacking, so no PDF was written.")
        return
    for warning in name_warnings:
        output.warn(warning)
    if language is None and any(map(_has_chinese, {cell.label for cell in cells})):
        output.warn("Chinese characters have other forms in each language. Give --language zh-Hans, zh-Hant, ja or ko.")
    people = counted(len({cell.writer for cell in cells}), "writer")
    pages = counted(cells[-1].page + 1, "page")  # pages count from 0
    message = f"Wrote {path}: {pages} for {people}, with {counted(len(cells), 'cell')}."
    if json:
        output.note(message)
    else:
        output.say(message)
    output.note("Print each page once, and on one side: a second copy would give two people one name.")
    suggest(context, "import", "sheets", "SCANS")


def _has_chinese(label: str) -> bool:
    return any(unicodedata.name(letter, "").startswith("CJK") for letter in label)
