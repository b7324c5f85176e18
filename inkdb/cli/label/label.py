import sys

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.busy import busy_line
from inkdb.cli.options import Pictures, Query, command, joined, open_corpus, suggest
from inkdb.errors import UsageError
from inkdb.text.names import counted


def label(context: typer.Context, query: Query = None, pictures: Pictures = "auto") -> None:
    """Label samples by screens of those that look alike. It learns as you go. By default, all that have no label.

    Example: inkdb label labelled=no session=paper
    """
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        relabel = command(context, "relabel", "LABEL", "id=ID")
        raise UsageError(f"label needs a terminal (with ssh, add -t). Without one, use `{relabel}`.")
    corpus = open_corpus(context, patient=True)
    with output.progress_bar() as progress:
        labelling = inkdb.Labelling(corpus, joined(query), background=True, progress=progress)
    with labelling:
        if labelling.screen() is None:  # there is nothing to label
            for warning in labelling.warnings:
                output.warn(warning)
            output.say("No undecided sample matches." if query else "Every sample that is in use has a label.")
            suggest(context, "stats")
            return
        with busy_line.hidden():
            inkdb.run_labelling(labelling, pictures=pictures)
    left = labelling.count()
    and_left = f"; {left:,} left" if left else ""
    output.say(f"Decided {counted(labelling.decided, 'sample')}{and_left}.")
    if left:
        suggest(context, "label", *(query or ()))
    else:
        suggest(context, "audit")
