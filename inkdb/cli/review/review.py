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
        errors = command(context, "errors", run or "RUN")
        relabel = command(context, "relabel", "LABEL", "id=ID")
        raise UsageError(f"review needs a terminal (with ssh, add -t). Without one, use `{errors}` and `{relabel}`.")
    corpus = open_corpus(context)
    session = inkdb.Review(corpus, joined(query), run=run, again=again, blind=blind)
    if session.card is None:  # no sample is in the queue
        for warning in session.warnings:
            output.warn(warning)
        _explain_empty_queue(context, corpus, query, run, blind)
        return
    with busy_line.hidden():
        inkdb.run_review(session, pictures=pictures)
    verb = "Voted on" if blind else "Decided"
    left = 0 if session.again else session.count()  # with `again`, decided samples stay in the count
    and_left = f"; {left:,} left" if left else ""
    output.say(f"{verb} {counted(session.decided, 'sample')}{and_left}.")
    if left:
        suggest(context, *_review_words(query, run, blind))
    elif run:
        suggest(context, "report", run)
    elif blind:
        suggest(context, "agreement")
    else:
        suggest(context, "log", "--limit", "10")


def _review_words(query: list[str] | None, run: str | None, blind: bool) -> list[str]:
    """The words of the `review` command that has these arguments."""
    words = ["review", *(query or ())]
    if run:
        words += ["--run", run]
    if blind:
        words.append("--blind")
    return words


def _explain_empty_queue(
    context: typer.Context, corpus: "inkdb.Corpus", query: list[str] | None, run: str | None, blind: bool
) -> None:
    """Say why there is nothing to review, and what to run instead."""
    decided = inkdb.Review(corpus, joined(query), run=run, again=True, blind=blind).count()
    if decided:
        review_again = command(context, *_review_words(query, run, blind), "--again")
        output.say(f"Nothing is undecided. To see the {decided:,} decided: {review_again}")
        return
    if run:
        output.say("No mistakes match.")
    elif query or blind:
        output.say("No samples match.")
    else:
        output.say("Nothing is held or flagged.")
    suggest(context, "stats" if query else "audit")
