import typer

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
from inkdb.cli.options import DryRun, Json, LabelMap, RequiredQuery, joined, open_corpus


def recut(
    context: typer.Context,
    query: RequiredQuery,
    layout: Layout = None,
    layouts: Layouts = None,
    label: Label = None,
    grid: Grid = None,
    label_map: LabelMap = None,
    blank: Blank = None,
    region: Region = None,
    corners: Corners = None,
    font: Font = None,
    overlay: Overlay = None,
    binarize: Binarize = None,
    rtl: Rtl = None,
    rotate: Rotate = None,
    dry_run: DryRun = False,
    json: Json = False,
) -> None:
    """Cut stored scans again, with a corrected layout. Printed sheets need none. Decisions already made are kept.

    A page keeps the options of its latest cut, but not the layout. To set one back, give --ltr, --rotate 0,
    --region none, --corners none, --blank none, --font auto or --binarize auto.

    Example: inkdb recut 'source=*sheet-07.bmp' --layout corrected.txt
    """
    corpus = open_corpus(context)
    if not joined(query).strip():  # as from an unset shell variable
        output.warn("The query is empty, so it takes every stored scan. If you mean that, say so: kind=image")
        if output.can_ask() and not dry_run:
            output.ask("Cut them all again?")
    with output.progress_bar() as progress:
        summary = corpus.recut(
            joined(query),
            layout=layout,
            layouts=layouts,
            blank=blank,
            region=() if region == "none" else region_of(region),
            corners=corners_of(corners),
            font=font,
            label=label,
            grid=grid_of(grid),
            overlay=overlay,
            binarize=binarize,
            rtl=rtl,
            rotate=rotate,
            label_map=label_map,
            dry_run=dry_run,
            progress=progress,
        )
    conclude(context, summary, json)
