"""`inkdb import FORMAT`. A format's command declares its own options; `_importer` adds those that all take.

Options that other commands have too come from `inkdb.cli.options`, such as `Jobs`, the number of processes to use.
"""

import inspect
import re
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Annotated, Any, Literal

import typer

from inkdb.api.corpus import importing_into
from inkdb.api.installed import ENTRY_POINTS
from inkdb.cli import output
from inkdb.cli.importing.import_summary import conclude
from inkdb.cli.importing.page_options import (
    Binarize,
    Blank,
    Corners,
    Font,
    Grid,
    Label,
    Layout,
    Layouts,
    Overlay,
    Region,
    Rotate,
    Rtl,
    corners_of,
    grid_of,
    region_of,
)
from inkdb.cli.options import DryRun, Jobs, Json, LabelMap, pairs, text_option
from inkdb.errors import UsageError

app = typer.Typer(help="Add samples from files. Repeating an import adds only what is new.", no_args_is_help=True)

Paths = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders, or zip and tar archives.")]
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="FIELD=NAME", help="The column of a field, as in label=char. May be repeated."),
]
Transpose = Annotated[bool, typer.Option("--transpose", help="Swap rows and columns, as EMNIST needs.")]
InkShade = Annotated[
    Literal["dark", "light"] | None,
    text_option("dark|light", "The ink, against its ground. Default: as most pictures have."),
]
Request = tuple[list[str], dict[str, Any]]
"""The paths to import, and the importer's own settings."""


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
    code_points: Annotated[
        Literal["decimal", "hex"] | None, text_option("decimal|hex", "The labels are code points, after any map.")
    ] = None,
    update: Annotated[bool, typer.Option("--update", help="Apply corrections to files imported before.")] = False,
    readmit: Annotated[bool, typer.Option("--readmit", help="Take in samples whose writer was erased.")] = False,
    dry_run: DryRun = False,
    json: Json = False,
) -> None:
    """Declares the options that every import takes. It is never called: `_importer` copies its signature."""


def _importer(request: Callable[..., Request]) -> Callable[..., Request]:
    """Register `request` as an import subcommand, with the options of `_shared` after its own.

    `request` turns its options into the paths and the importer's settings. Its name is the importer's, and its
    docstring is the help.
    """
    format_parameters = list(inspect.signature(request).parameters.values())
    context_parameter, *shared_parameters = inspect.signature(_shared).parameters.values()

    def run(context: typer.Context, json: bool, **options: Any) -> None:
        """Import with `options`, of which the format's own go to `request` and the rest to `import_files`."""
        format_options = {parameter.name: options.pop(parameter.name) for parameter in format_parameters}
        paths, settings = request(**format_options)
        try:
            with (
                importing_into(context.obj.db, dry_run=options["dry_run"]) as corpus,
                output.progress_bar() as progress,
            ):
                summary = corpus.import_files(request.__name__, paths, settings, progress=progress, **options)
        except KeyboardInterrupt as interrupt:
            for note in getattr(interrupt, "__notes__", ()):  # they say how many samples were stored
                output.note(note)
            raise
        conclude(context, summary, json)

    # Typer reads a command's options from its signature and its annotations.
    parameters = [context_parameter, *format_parameters, *shared_parameters]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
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
    level: Annotated[
        str | None, text_option("NAME", "The groups to take, by type or by depth from 1. Default: the innermost.")
    ] = None,
) -> Request:
    """Import pen traces from InkML files. Each innermost group is a sample.

    Example: inkdb import inkml crohme --session maths
    """
    return paths, {"y_axis": y_axis, "level": level}


@_importer
def pages(
    paths: Paths,
    layout: Layout = None,
    layouts: Layouts = None,
    label: Label = None,
    grid: Grid = None,
    blank: Blank = None,
    region: Region = None,
    corners: Corners = None,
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
    return paths, {
        "layout": layout,
        "layouts": layouts,
        "label": label,
        "grid": grid_of(grid),
        "overlay": overlay,
        "blank": blank,
        "region": region_of(region),
        "corners": corners_of(corners),
        "font": font,
        "binarize": binarize,
        "rtl": rtl,
        "rotate": rotate,
        "jobs": jobs,
    }


@_importer
def sheets(paths: Paths, overlay: Overlay = None, jobs: Jobs = None) -> Request:
    """Import scans or photos of the pages that `inkdb sheets` printed, in any order, and list those still out.

    Example: inkdb import sheets pile.pdf photos
    """
    return paths, {"overlay": overlay, "jobs": jobs}


@_importer
def images(
    paths: Paths,
    table: Annotated[str | None, text_option("FILE", "A row for each picture: CSV, TSV, xlsx or JSON Lines.")] = None,
    column: Column = None,
    ink: InkShade = None,
    jobs: Jobs = None,
) -> Request:
    """Import one character per file. Without --pattern or a table, a file's folder is its label.

    Example: inkdb import images vowels --pattern '{label}/{writer}_*.jpeg'
    """
    column_by_field = pairs(column)  # empty without --column
    return paths, {"jobs": jobs, "table": table, "columns": column_by_field or None, "ink": ink}


@_importer
def boxes(
    paths: Paths,
    pictures: Annotated[str | None, text_option("DIR", "Where the pictures are. Default: near their boxes.")] = None,
    column: Column = None,
    ink: InkShade = None,
    jobs: Jobs = None,
) -> Request:
    """Import boxes on pictures: COCO, YOLO, Pascal VOC, LabelMe, Tesseract's .box or a table.

    Example: inkdb import boxes letters.zip --session letters
    """
    return paths, {"pictures": pictures, "columns": pairs(column) or None, "ink": ink, "jobs": jobs}


@_importer
def arrays(
    paths: Paths,
    labels: Annotated[str | None, text_option("FILE", "The labels, if they are in a file of their own.")] = None,
    shape: Annotated[
        str | None, text_option("HxW", "A picture's height and width. Default: found from the pixels.")
    ] = None,
    transpose: Transpose = False,
    column: Column = None,
    ink: InkShade = None,
) -> Request:
    """Import pictures from pixel CSV, npz, npy, mat or Parquet.

    Example: inkdb import arrays train.csv --labels train-labels.csv --transpose --dry-run
    """
    return paths, {
        "labels": labels,
        "shape": _shape_of(shape),
        "transpose": transpose,
        "columns": pairs(column) or None,
        "ink": ink,
    }


def _shape_of(text: str | None) -> tuple[int, int] | None:
    """Parse --shape, such as `28x28`, `28 × 28` or `28,28`, into a height and a width."""
    if text is None:
        return None
    if sides := re.fullmatch(r"([0-9]{1,5}) ?[xX×*,] ?([0-9]{1,5})", text.strip()):
        return int(sides[1]), int(sides[2])
    raise UsageError(f"--shape is the height and the width, as in 28x28, not '{text}'.")


@_importer
def points(
    paths: Paths,
    y_axis: Annotated[Literal["up", "down"] | None, text_option("up|down", "Where y points. Default: down.")] = None,
    column: Column = None,
    offsets: Annotated[bool, typer.Option("--offsets", help="x and y are steps from the point before.")] = False,
) -> Request:
    """Import pen traces from JSON, JSON Lines or CSV, such as QuickDraw's.

    Example: inkdb import points app --pattern '{writer}.json' --column label=char
    """
    return paths, {"y_axis": y_axis, "columns": pairs(column) or None, "offsets": offsets}


@_importer
def casia(paths: Paths) -> Request:
    """Import CASIA's .pot traces and .gnt pictures. A file's name is its writer's.

    Example: inkdb import casia Pot1.1Test.zip
    """
    return paths, {}


@_importer
def tegaki(paths: Paths) -> Request:
    """Import pen traces from Tegaki's XML, gzipped or not, and Zinnia's S-expressions.

    Example: inkdb import tegaki collected --pattern '{writer}.charcol.gz'
    """
    return paths, {}


@_importer
def idx(
    images: Annotated[str, typer.Argument(metavar="IMAGES")],
    labels: Annotated[str, typer.Argument(metavar="LABELS")],
    writers: Annotated[str | None, text_option("FILE", "A line for each image, with its writer or ?.")] = None,
    transpose: Transpose = False,
) -> Request:
    """Import MNIST's format, gzipped or not.

    Example: inkdb import idx t10k-images-idx3-ubyte.gz t10k-labels-idx1-ubyte.gz
    """
    return [images], {"labels": labels, "writers": writers, "transpose": transpose}


def _add_plug_in(name: str) -> None:
    """Register a subcommand for an importer of another package, whose options are given with --set."""

    def request(
        paths: Paths,
        values: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Its own option.")] = None,
    ) -> Request:
        return paths, dict(pairs(values))

    request.__name__ = name
    request.__doc__ = f"Import with {name}, which another package adds."
    _importer(request)


_built_in = {command.name for command in app.registered_commands}
for _name in sorted(entry_points(group=ENTRY_POINTS).names - _built_in):
    _add_plug_in(_name)
