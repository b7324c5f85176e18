from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.importing.import_summary import summary_lines
from inkdb.cli.options import command, suggest
from inkdb.cli.review.errors import print_mistakes
from inkdb.cli.train.report import print_headline
from inkdb.cli.train.split import print_parts
from inkdb.text.names import counted
from inkdb.text.shell import command_line


def demo(
    context: typer.Context,
    folder: Annotated[str | None, typer.Argument(metavar="[DIR]", help="A new folder. Default: inkdb-demo.")] = None,
) -> None:
    """Run the whole loop on a small synthetic collection, in a corpus of its own.

    Example: inkdb demo
    """
    from inkdb.demo.run import SHOWN as MISTAKES_SHOWN

    output.say("This data is synthetic: simulated writers drew digits, on a tablet and on paper.")
    demo_run = inkdb.run_demo(folder, _print_step)
    context.obj.db = str(demo_run.corpus)  # so that the suggested commands name the demo's corpus
    run = demo_run.reports[-1].run
    # `planted` are the ids of the samples that the demo gave a wrong label on purpose.
    with inkdb.open(demo_run.corpus) as corpus:
        listed_mistakes = corpus.errors(run).first(MISTAKES_SHOWN)
        planted_listed = [sample for sample in listed_mistakes if sample.id in demo_run.planted]
        planted_tested = sum(sample.id in demo_run.planted for sample in corpus.select(run=run) if sample.prediction)
    output.say()
    output.say(
        f"The test writers' files were given {counted(planted_tested, 'wrong label')} on purpose, "
        f"and {len(planted_listed)} of them are listed above. The corpus is {demo_run.corpus}."
    )
    if planted_listed:
        example = planted_listed[0]
        if example.prediction:
            relabel = command(context, "relabel", example.prediction.labels[0], f"id={example.id}")
            output.note(f"To correct one: {relabel}")
    output.note(f"To see what you have changed since the release: {command(context, 'release', 'diff', 'v0.1')}")
    output.note(f"To review in this terminal: {command(context, 'review')}")
    suggest(context, "serve")


def _print_step(words: list[str], result: object) -> None:
    """Print one step of the demo: the command that `words` make, and its result."""
    output.say()
    output.say(f"$ inkdb {command_line(words)}")
    if isinstance(result, inkdb.ImportSummary):
        output.say(summary_lines(result)[0])
    elif isinstance(result, inkdb.Split):
        print_parts(result)
    elif isinstance(result, inkdb.Report):
        print_headline(result)
    elif isinstance(result, inkdb.Selection):
        print_mistakes(result)
    elif isinstance(result, inkdb.Release):
        for warning in result.warnings:
            output.say(f"Warning: {warning}")
        output.say(f"Released {result.name}: {counted(result.samples, 'sample')}. Digest: {result.digest}")
    else:
        output.say(str(result))
