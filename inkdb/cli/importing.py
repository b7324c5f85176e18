"""`inkdb import FORMAT`. A format's command declares its own options; `_importer` adds those that all take."""

import inspect
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Annotated, Any, Literal

import typer

from inkdb.api.corpus import importing_into
from inkdb.api.importing import ENTRY_POINTS
from inkdb.cli import output
from inkdb.cli.import_summary import conclude
from inkdb.cli.options import DryRun, Jobs, Json, LabelMap, pairs, text_option
from inkdb.cli.page_options import (
    Binarize,
    Blank,
    Font,
    Grid,
    Label,
    Layout,
    Layouts,
    Overlay,
    Region,
    Rotate,
    Rtl,
    grid_of,
    region_of,
)

app = typer.Typer(help="Add samples from files. Repeating an import adds only what is new.", no_args_is_help=True)

Paths = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, or folders to search.")]
Request = tuple[list[str], dict[str, Any]]


def _shared(
    context: typer.Context,
    *,
    session: Annotated[str | None, text_option("NAME", "The collection session. Default: a new import-N.")] = None,
    writer: Annotated[str | None, text_option("NAME", "The writer of all these samples.")] = None,
    writer_prefix: Annotated[str | None, text_option("TEXT", "Put before every writer's name.")] = None,
    pattern: Annotated[
        str | None, text_option("TEXT", "Fields from each path, as in 'usr{writer}/{label}t*.txt'.")
    ] = None,
    label_map: LabelMap = None,
    update: Annotated[bool, typer.Option("--update", help="Apply corrections to files imported before.")] = False,
    readmit: Annotated[bool, typer.Option("--readmit", help="Take in samples whose writer was erased.")] = False,
    dry_run: DryRun = False,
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
        conclude(context, summary, json)

    run.__dict__["__signature__"] = inspect.Signature([context, *own, *shared])
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (context, *own, *shared)}
    app.command(request.__name__, help=request.__doc__)(run)
    return request


@_importer
def unipen(
    paths: Paths,
    level: Annotated[
        str | None, text_option("NAME", "The segments to take. Default: characters, else the finest.")
    ] = None,
    include_dir: Annotated[
        str | None, text_option("DIR", "Where .INCLUDE looks. Default: include/ beside data/.")
    ] = None,
    y_axis: Annotated[
        Literal["up", "down"] | None, text_option("up|down", "Where y points. Default: by dialect.")
    ] = None,
    comment_pattern: Annotated[
        str | None, text_option("TEXT", "Fields from the comment after each segment, as in '* {writer} *'.")
    ] = None,
    jobs: Jobs = None,
) -> Request:
    """Import pen traces from UNIPEN files.

    Example: inkdb import unipen cdrom/data/1a --session digits
    """
    return paths, {
        "level": level,
        "include_dir": include_dir,
        "y_axis": y_axis,
        "comment_pattern": comment_pattern,
        "jobs": jobs,
    }


@_importer
def inkml(
    paths: Paths,
    y_axis: Annotated[
        Literal["up", "down"] | None, text_option("up|down", "Where y points. Default: as the file says.")
    ] = None,
) -> Request:
    """Import pen traces from InkML files. Each innermost group is a sample.

    Example: inkdb import inkml crohme --session maths
    """
    return paths, {"y_axis": y_axis}


@_importer
def pages(
    paths: Paths,
    layout: Layout = None,
    layouts: Layouts = None,
    label: Label = None,
    grid: Grid = None,
    blank: Blank = None,
    region: Region = None,
    font: Font = None,
    overlay: Overlay = None,
    binarize: Binarize = None,
    rtl: Rtl = None,
    rotate: Rotate = None,
    jobs: Jobs = None,
) -> Request:
    """Cut scanned or photographed pages into characters. What does not match the layout is held for review.

    Example: inkdb import pages scans --layout layout.txt --pattern '{writer}.bmp' --overlay check
    """
    asked: dict[str, Any] = {
        "layout": layout,
        "layouts": layouts,
        "label": label,
        "grid": grid_of(grid),
        "overlay": overlay,
    }
    asked |= {"blank": blank, "region": region_of(region), "font": font}
    return paths, asked | {"binarize": binarize, "rtl": rtl, "rotate": rotate, "jobs": jobs}


@_importer
def images(paths: Paths, jobs: Jobs = None) -> Request:
    """Import one character a file. Without --pattern, a file's folder is its label.

    Example: inkdb import images vowels --pattern '{label}/{writer}_*.jpeg'
    """
    return paths, {"jobs": jobs}


@_importer
def idx(
    images: Annotated[str, typer.Argument(metavar="IMAGES")],
    labels: Annotated[str, typer.Argument(metavar="LABELS")],
    writers: Annotated[str | None, text_option("FILE", "A line for each image, with its writer or ?.")] = None,
    transpose: Annotated[bool, typer.Option("--transpose", help="Swap rows and columns, as EMNIST needs.")] = False,
) -> Request:
    """Import MNIST's format, gzipped or not.

    Example: inkdb import idx t10k-images-idx3-ubyte.gz t10k-labels-idx1-ubyte.gz
    """
    return [images], {"labels": labels, "writers": writers, "transpose": transpose}


def _add_plug_in(name: str) -> None:
    def request(
        paths: Paths,
        values: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Its own option.")] = None,
    ) -> Request:
        return paths, dict(pairs(values))

    request.__name__, request.__doc__ = name, f"Import with {name}, which another package adds."
    _importer(request)


for _name in sorted(entry_points(group=ENTRY_POINTS).names - {command.name for command in app.registered_commands}):
    _add_plug_in(_name)
