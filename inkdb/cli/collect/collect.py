import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

import inkdb
from inkdb.api.corpus import importing_into
from inkdb.cli import output
from inkdb.cli.options import (
    Certificate,
    Host,
    Json,
    Key,
    Labels,
    Repeat,
    Target,
    split_at_commas,
    suggest,
    text_option,
)
from inkdb.text.names import printable

SAMPLES_PER_LINE = 10  # between a writer's lines of progress, where there is no terminal
LONGEST_NAME = 40  # characters, beside a bar
QR_MARGINS = ((2, 3), (3, 3))  # in cells: above and below, left and right
WHITE_ON_BLACK = "\x1b[97;40m"
USUAL_COLOURS = "\x1b[0m"


def collect(
    context: typer.Context,
    labels: Labels = None,
    writer: Annotated[str | None, text_option("NAME", "Who writes. Default: the page asks.")] = None,
    repeat: Repeat = None,
    target: Target = None,
    session: Annotated[str | None, text_option("NAME", "The session. Default: collect- and today's date.")] = None,
    consent: Annotated[str | None, text_option("FILE", "The text that a writer agrees to by pressing Start.")] = None,
    ask: Annotated[list[str] | None, text_option("DETAIL,...", "What to ask writers, as in age,hand,school.")] = None,
    host: Host = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 is any free one. Default: 8765.")] = 8765,
    certificate: Certificate = None,
    key: Key = None,
    new_link: Annotated[bool, typer.Option("--new-link", help="Make the earlier link and its sittings void.")] = False,
    json: Json = False,
) -> None:
    """Serve a page on which people write prompt after prompt, with a pen, a finger or a mouse. Ctrl-C ends it.

    Example: inkdb collect --labels vowels.txt --repeat 3 --ask age,hand --host 0.0.0.0
    """
    # The collector needs `report` before the function that shows progress exists, so that is put in here later.
    displays: list[Callable[[inkdb.Standing], None]] = []

    def report(standing: "inkdb.Standing") -> None:
        """Show how far one sitting has got, after any warnings about it."""
        with suppress(OSError):
            for warning in standing.warnings:
                output.warn(warning)
        displays[0](standing)

    with importing_into(context.obj.db, dry_run=False) as corpus:
        collector = inkdb.Collector(
            corpus,
            labels=labels,
            writer=writer,
            repeat=repeat,
            target=target,
            session=session,
            consent=consent,
            ask=split_at_commas(ask),
            host=host,
            port=port,
            certificate=certificate,
            key=key,
            new_link=new_link,
            report=report,
        )
        _announce(collector, json)
        with _standings(json) as show, suppress(KeyboardInterrupt):
            displays.append(show)
            collector.serve()
    output.note("Stopped. Samples that still wait in a browser arrive when you run the same command again.")
    suggest(context, "coverage", f"session={inkdb.quote(collector.session)}")


def _announce(collector: "inkdb.Collector", json: bool) -> None:
    """Print the pen page's link, with a QR code if it is served over HTTPS."""
    if json:
        output.say_json({"url": collector.url, "session": collector.session})
    else:
        output.say(f"Open {collector.url}")
        if collector.url.startswith("https"):
            for line in _qr_lines(collector.url):
                print(f"{WHITE_ON_BLACK}{line}{USUAL_COLOURS}" if sys.stdout.isatty() else line)
    if collector.is_self_signed:
        output.note("The certificate is inkdb's own, so each browser warns once. Choose to go on to the page.")
    sys.stdout.flush()
    output.note("Anyone with this link can add samples. Ctrl-C stops.")


def _qr_lines(url: str) -> list[str]:
    """The lines of text that draw a QR code of `url`. Blocks are the light parts."""
    import numpy as np

    from inkdb.imaging.sheet_frame import qr_cells
    from inkdb.imaging.text_art import half_blocks

    is_black = np.pad(qr_cells(url), QR_MARGINS)
    return half_blocks(~is_black)


@contextmanager
def _standings(json: bool) -> Iterator[Callable[["inkdb.Standing"], None]]:
    """Give a function that shows progress: by a bar on a terminal, and otherwise a line now and then.

    A sitting is one writer's go at the prompts, and a `Standing` says how many of those are done.
    """

    def print_line(standing: "inkdb.Standing") -> None:
        with suppress(OSError):  # whoever read the link may have stopped reading
            if json:
                output.say_json(standing)
            elif standing.done % SAMPLES_PER_LINE == 0 or standing.done == standing.total:
                output.say(f"{standing.writer}: {standing.done:,} of {standing.total:,}")
            sys.stdout.flush()

    if json or not sys.stdout.isatty():
        yield print_line
        return
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
    )
    with progress.Progress(*columns, refresh_per_second=2) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def move_bar(standing: "inkdb.Standing") -> None:
            if standing.sitting not in tasks:
                name = printable(standing.writer)[:LONGEST_NAME]
                tasks[standing.sitting] = bars.add_task(name, total=standing.total)
            bars.update(tasks[standing.sitting], completed=standing.done)

        yield move_bar
