"""`inkdb import FORMAT`. A format's command declares its own options; `_importer` adds those that all take."""

import inspect
import re
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any, Literal

import typer

import inkdb
from inkdb.api.corpus import importing_into
from inkdb.cli import output
from inkdb.cli.import_summary import print_summary
from inkdb.cli.options import Json
from inkdb.errors import UsageError

app = typer.Typer(help="Add samples from files. Repeating an import adds only what is new.", no_args_is_help=True)

Paths = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, or folders to search.")]
Request = tuple[list[str], dict[str, Any]]


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def _shared(
    context: typer.Context,
    *,
    session: Annotated[str | None, _text("NAME", "The collection session. Default: a new import-N.")] = None,
    writer: Annotated[str | None, _text("NAME", "The writer of all these samples.")] = None,
    writer_prefix: Annotated[str | None, _text("TEXT", "Put before every writer's name.")] = None,
    pattern: Annotated[str | None, _text("TEXT", "Fields from each path, as in 'usr{writer}/{label}t*.txt'.")] = None,
    label_map: Annotated[str | None, _text("FILE", "Two columns: the label as found, and the label to store.")] = None,
    update: Annotated[bool, typer.Option("--update", help="Apply corrections to files imported before.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Report what would happen, and store nothing.")] = False,
    json: Json = False,
) -> None:
    """Only the signature is used."""


def _importer(request: Callable[..., Request]) -> Callable[..., Request]:
    own = list(inspect.signature(request).parameters.values())
    context, *shared = inspect.signature(_shared).parameters.values()

    def run(context: typer.Context, json: bool, **given: Any) -> None:
        paths, settings = request(**{parameter.name: given.pop(parameter.name) for parameter in own})
        try:
            with importing_into(context.obj.db, dry_run=given["dry_run"]) as corpus, output.progress_bar() as progress:
                summary = corpus.import_files(request.__name__, paths, settings, progress=progress, **given)
        except KeyboardInterrupt as interrupt:
            for told in getattr(interrupt, "__notes__", ()):
                output.note(told)
            raise
        _report(context, summary, json)

    run.__dict__["__signature__"] = inspect.Signature([context, *own, *shared])
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (context, *own, *shared)}
    app.command(request.__name__, help=request.__doc__)(run)
    return request


def _report(context: typer.Context, summary: "inkdb.ImportSummary", json: bool) -> None:
    if json:
        output.say_json(asdict(summary))
    print_summary(context, summary, only_troubles=json)
    if summary.failed or summary.problems or summary.held:
        raise typer.Exit(1 if summary.failed else 3)


@_importer
def unipen(
    paths: Paths,
    level: Annotated[str | None, _text("NAME", "The segments to take. Default: characters, else the finest.")] = None,
    include_dir: Annotated[str | None, _text("DIR", "Where .INCLUDE looks. Default: include/ beside data/.")] = None,
    y_axis: Annotated[Literal["up", "down"] | None, _text("up|down", "Where y points. Default: by dialect.")] = None,
    comment_pattern: Annotated[
        str | None, _text("TEXT", "Fields from the comment after each segment, as in '* {writer} *'.")
    ] = None,
) -> Request:
    """Import pen traces from UNIPEN files.

    Example: inkdb import unipen cdrom/data/1a --session digits
    """
    return paths, {"level": level, "include_dir": include_dir, "y_axis": y_axis, "comment_pattern": comment_pattern}


@_importer
def pages(
    paths: Paths,
    layout: Annotated[str | None, _text("FILE", "What was asked: a line of labels for each row.")] = None,
    label: Annotated[str | None, _text("TEXT", "The label of every character.")] = None,
    grid: Annotated[str | None, _text("ROWSxCOLUMNS", "How many characters a page of one label has.")] = None,
) -> Request:
    """Cut scanned pages into characters. What does not match the layout is held for review.

    Example: inkdb import pages scans --layout layout.txt --pattern '{writer}.bmp'
    """
    return paths, {"layout": layout, "label": label, "grid": _grid(grid)}


def _grid(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if found := re.fullmatch(r"([0-9]{1,4})\s*[xX×]\s*([0-9]{1,4})", text.strip()):
        return int(found[1]), int(found[2])
    raise UsageError(f"--grid is rows and columns, as in 10x8, not '{text}'.")
