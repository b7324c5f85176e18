"""The arguments and options that several commands share, and the corpus that they work on."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.busy import busy_line
from inkdb.errors import CorpusError, UsageError
from inkdb.text.shell import command_line

NOTICEABLE_WAIT = 2  # seconds, after which a command says what it waits for

Query = Annotated[
    list[str] | None, typer.Argument(metavar="[QUERY]", help="Which samples, as in: writer=w01,w02 class=a")
]
RequiredQuery = Annotated[list[str], typer.Argument(metavar="QUERY", help="Which samples, as in: id=17,203")]
RunName = Annotated[str, typer.Argument(metavar="RUN", help="A name from `inkdb runs`.")]
WithRun = Annotated[str | None, typer.Option("--run", metavar="RUN", help="Add this run's predictions.")]
Pictures = Annotated[
    Literal["auto", "braille", "sextants", "kitty", "sixel"],
    typer.Option(
        metavar="HOW",
        envvar="INKDB_PICTURES",
        help="braille, sextants, or real pictures by kitty or sixel. Default: sextants where they are known to work.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON: one object, or one a line for a list.")]
Limit = Annotated[int | None, typer.Option(min=0, max=2**31, metavar="N", help="Only the first N.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before changing many samples.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Report what would happen, and store nothing.")]
Jobs = Annotated[
    int | None, typer.Option(min=1, max=256, metavar="N", help="Processes to use. Default: one a core, up to 8.")
]
LabelMap = Annotated[
    str | None, typer.Option(metavar="FILE", help="Two columns: the label as found, and the label to store.")
]
Fold = Annotated[int, typer.Option(min=0, max=10**9, metavar="N", help="Whose model, in a run of several folds.")]
AnyFold = Annotated[
    int | None, typer.Option(min=0, max=10**9, metavar="N", help="Whose model, in a run of several folds.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
TableFormat = Annotated[
    Literal["csv", "markdown", "latex"] | None,
    typer.Option(metavar="csv|markdown|latex", help="Print only the table of results, in this form."),
]
Adapt = Annotated[bool, typer.Option("--adapt", help="Use each writer's labelled samples for their others.")]
Labels = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="What to ask for, written as in a layout. Default: the corpus's classes."),
]
Repeat = Annotated[int | None, typer.Option(metavar="N", help="Ask for each label N times. Default: once.")]
Target = Annotated[int | None, typer.Option(metavar="N", help="Ask each writer for what they lack of N a class.")]
Title = Annotated[str | None, typer.Option(metavar="TEXT", help="For the data card: the data set's name.")]
Credit = Annotated[str | None, typer.Option(metavar="TEXT", help="For the data card: who collected the data.")]
Licence = Annotated[
    str | None, typer.Option("--licence", "--license", metavar="TEXT", help="For the data card, such as CC-BY-4.0.")
]
About = Annotated[str | None, typer.Option(metavar="TEXT", help="For the data card: what the data set is.")]
Collection = Annotated[str | None, typer.Option(metavar="TEXT", help="For the data card: how it was collected.")]
Language = Annotated[
    str | None, typer.Option(metavar="CODE", help="For the data card, such as ta. Default: from the labels' script.")
]
Host = Annotated[
    str | None,
    typer.Option(
        "--host",
        metavar="HOST",
        help="The address to listen on, over HTTPS; 0.0.0.0 is all. Default: this machine only.",
    ),
]
Certificate = Annotated[
    str | None, typer.Option(metavar="FILE", help="The lab's certificate, as PEM. Default: inkdb's own.")
]
Key = Annotated[str | None, typer.Option(metavar="FILE", help="Its key, if that is another file.")]
Png = Annotated[str | None, typer.Option(metavar="FILE", help="Write a contact sheet instead of drawing here.")]


def text_option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@dataclass
class Settings:
    """The options that come before the command. A command finds them in `context.obj`."""

    db: str | None = None
    debug: bool = False


def open_corpus(context: typer.Context, *, patient: bool = False) -> "inkdb.Corpus":
    """Open the corpus, and show the busy line in any long silence. Both end when the command does.

    A `patient` command waits without limit while another program has the corpus locked.
    """
    from inkdb.corpus.db import backend

    context.with_resource(busy_line.shown())
    corpus = context.with_resource(inkdb.open(context.obj.db))

    def on_waiting(holder: str, seconds: float) -> None:
        """Say once what holds the corpus, and give up when that has lasted too long."""
        if seconds >= backend.LOCK_WAIT and not patient:
            raise CorpusError(
                f"{corpus.name}: {holder} has kept it locked for {backend.LOCK_WAIT} seconds. "
                "Try again when that has finished."
            )
        # This is called every TURN seconds, so only one call falls in this span.
        if NOTICEABLE_WAIT <= seconds < NOTICEABLE_WAIT + backend.TURN:
            output.note(f"Waiting for {holder} to finish with the corpus.")

    context.with_resource(corpus.waiting(on_waiting))
    return corpus


def joined(query: list[str] | None) -> str:
    return " ".join(query or ())


def checked(selection: "inkdb.Selection") -> "inkdb.Selection":
    """Print the query's warnings, and return the same selection.

    A query that names no status leaves out held and rejected samples, so this also says how many of those match.
    """
    for warning in selection.warnings:
        output.warn(warning)
    if hidden := selection.hidden():
        amounts = " and ".join(f"{count:,} {status}" for status, count in hidden.items())
        output.note(f"Left out: {amounts}. Add status={','.join(hidden)} to the query to see them.")
    return selection


def pairs(words: list[str] | None) -> dict[str, str]:
    """Parse KEY=VALUE words into a dict."""
    for word in words or ():
        if "=" not in word:
            raise UsageError(f"'{word}' is not KEY=VALUE. Write it without spaces round the =.")
    return dict(word.split("=", 1) for word in words or ())


def split_at_commas(words: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or have several between commas. Spaces are kept."""
    values: list[str] = []
    for word in words or ():
        values += word.split(",")
    return values


def listed(words: list[str] | None) -> list[str]:
    """As `split_at_commas`, without the spaces round each value."""
    return [value.strip() for value in split_at_commas(words)]


def whole_numbers(text: str, option: str) -> list[int]:
    """Parse whole numbers between commas. `option` is named in the error."""
    try:
        return [int(value) for value in listed([text])]
    except ValueError:
        raise UsageError(f"{option} takes whole numbers with commas between them, not '{text}'.") from None


def command(context: typer.Context, *words: str) -> str:
    """A command line on the same corpus, ready to paste."""
    db_option = ["--db", context.obj.db] if context.obj.db else []
    return command_line(["inkdb", *db_option, *words])


def relabel_command(context: typer.Context, label: str, *query: str) -> str:
    """The command line that gives the query's samples a label, even one that looks like an option."""
    end_of_options = ["--"] if label.startswith("-") else []
    return command(context, "relabel", *end_of_options, label, *query)


def suggest(context: typer.Context, *words: str) -> None:
    """Print the inkdb command that `words` make, as the next thing to run."""
    output.note(f"Next: {command(context, *words)}")
