import sys
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.busy import busy_line
from inkdb.cli.options import Pictures, Query, command, joined, open_corpus, suggest
from inkdb.errors import UsageError
from inkdb.text.names import counted


def review(
    context: typer.Context,
    query: Query = None,
    run: Annotated[
        str | None, typer.Option("--run", metavar="RUN", help="This run's mistakes, the most confident first.")
    ] = None,
    again: Annotated[bool, typer.Option("--again", help="Include the samples that are decided already.")] = False,
    blind: Annotated[
        bool, typer.Option("--blind", help="Vote, with labels, predictions and other votes out of sight.")
    ] = False,
    pictures: Pictures = "auto",
) -> None:
    """Go through samples full-screen, one key a decision. By default, what is held and what the audit flagged.

    Example: inkdb review class=1,7 --run auto-1
    """
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        listing, mending = command(context, "errors", run or "RUN"), command(context, "relabel", "LABEL", "id=ID")
        raise UsageError(f"review needs a terminal (with ssh, add -t). Without one, use `{listing}` and `{mending}`.")
    corpus = open_corpus(context)
    session = inkdb.Review(corpus, joined(query), run=run, again=again, blind=blind)
    asked = ["review", *(query or ()), *(["--run", run] if run else []), *(["--blind"] if blind else [])]
    if session.card is None:
        for warning in session.warnings:
            output.warn(warning)
        if decided := inkdb.Review(corpus, joined(query), run=run, again=True, blind=blind).count():
            output.say(f"Nothing is undecided. To see the {decided:,} decided: {command(context, *asked, '--again')}")
        else:
            output.say(
                "No mistakes match."
                if run
                else "No samples match."
                if query or blind
                else "Nothing is held or flagged."
            )
            suggest(context, "stats" if query else "audit")
        return
    with busy_line.hidden():
        inkdb.run_review(session, pictures=pictures)
    verb = "Voted on" if blind else "Decided"
    left = 0 if session.again else session.count()
    output.say(f"{verb} {counted(session.decided, 'sample')}{f'; {left:,} left' if left else ''}.")
    suggest(
        context, *(asked if left else ["report", run] if run else ["agreement"] if blind else ["log", "--limit", "10"])
    )
