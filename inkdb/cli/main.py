"""The `inkdb` command: it runs a subcommand, and is the one place where errors become an exit status."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.commands import COMMANDS, BySteps, NotingRepeats, WholeSentences
from inkdb.cli.options import Settings
from inkdb.errors import InkdbError, UsageError
from inkdb.files.urls import set_password_aside
from inkdb.records import RARELY

INTERRUPTED, BROKEN_PIPE = 130, 141  # as shells report SIGINT and SIGPIPE


def _print_version(wanted: bool) -> None:
    if wanted:
        output.say(f"inkdb {import_module('inkdb').__version__}")
        raise typer.Exit


def build(settings: Settings, only: str | None = None) -> typer.Typer:
    """The application. Typer inspects every command that it is given, so starting one is quicker with `only`."""
    app = typer.Typer(
        cls=BySteps, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    @app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
    def inkdb(
        context: typer.Context,
        db: Annotated[
            str | None, typer.Option(metavar="PATH_OR_URL", help="The corpus. Default: $INKDB_DB, else corpus.inkdb.")
        ] = None,
        debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        """Collect, check and clean handwriting data sets. New here? Try: inkdb demo"""
        settings.db, settings.debug = db, debug
        context.obj = settings

    for name, (place, _) in COMMANDS.items():
        if only in (None, name):
            module, _, attribute = place.partition(":")
            command = getattr(import_module(f"inkdb.cli.{module}"), attribute)
            if isinstance(command, typer.Typer):
                for subcommand in command.registered_commands:
                    subcommand.cls = NotingRepeats
                app.add_typer(command, name=name, cls=WholeSentences)
            else:
                app.command(name, cls=NotingRepeats)(command)
    return app


def _command_in(arguments: Sequence[str]) -> str | None:
    """The command that the arguments name after any --db and --debug, or None if they name no known one."""
    rest = list(arguments)
    while rest and (rest[0] in ("--db", "--debug") or rest[0].startswith("--db=")):
        del rest[: 2 if rest[0] == "--db" else 1]
    return rest[0] if rest and rest[0] in COMMANDS else None


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    settings = Settings()
    arguments = list(map(set_password_aside, arguments))
    try:
        build(settings, _command_in(arguments))(list(arguments), prog_name="inkdb")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            output.note("Interrupted.")
        return stop.code if isinstance(stop.code, int) else int(bool(stop.code))
    except Exception as error:
        if settings.debug:
            raise
        if isinstance(error, InkdbError):
            output.fail(str(error))
        elif isinstance(error, MemoryError):
            output.fail("Out of memory. Select fewer samples, or close other programs.")
        else:
            output.fail(f"Unexpected {type(error).__name__}: {error}. For the traceback, run: inkdb --debug …")
        return 2 if isinstance(error, UsageError) else 1
    return 0


def main() -> None:
    """Run the process's command line, and exit with its status."""
    gc.set_threshold(RARELY)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", encoding=stream.encoding if stream.isatty() else "utf-8")
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = BROKEN_PIPE
    gc.freeze()  # the last collection, over every loaded module, would be a tenth of a short command's time
    sys.exit(status)
