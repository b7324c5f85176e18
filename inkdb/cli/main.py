"""The `inkdb` command: it runs a subcommand, and is the one place where errors become an exit status."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from inkdb.cli import exit_status, output
from inkdb.cli.commands import COMMANDS, WITHOUT_CORPUS, BySteps, NotingRepeats, WholeSentences
from inkdb.cli.options import Settings
from inkdb.errors import InkdbError, UsageError
from inkdb.files.urls import set_password_aside
from inkdb.records import RARELY


def _print_version(wanted: bool) -> None:
    """Print the version and exit, if --version was given. Typer calls this either way."""
    if wanted:
        output.say(f"inkdb {import_module('inkdb').__version__}")
        raise typer.Exit


def build(settings: Settings, only: str | None = None) -> typer.Typer:
    """Build the application, with all the commands or `only` one. Running it fills in `settings`.

    Typer inspects every command that it is given, so one starts sooner alone.
    """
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
        settings.db = db
        settings.debug = debug
        context.obj = settings
        output.name_corpus(db, COMMANDS.keys() - WITHOUT_CORPUS)

    for name, command in COMMANDS.items():
        if only in (None, name):
            _add_command(app, name, command.place)
    return app


def _add_command(app: typer.Typer, name: str, place: str) -> None:
    """Import the function or the group of subcommands at `place`, and add it to `app` as `name`."""
    module, _, attribute = place.partition(":")
    command = getattr(import_module(f"inkdb.cli.{module}"), attribute)
    if isinstance(command, typer.Typer):
        for subcommand in command.registered_commands:
            subcommand.cls = NotingRepeats
        app.add_typer(command, name=name, cls=WholeSentences)
    else:
        app.command(name, cls=NotingRepeats)(command)


def _command_in(arguments: Sequence[str]) -> str | None:
    """The command that the arguments name after any --db and --debug, or None if they name no known one."""
    rest = list(arguments)
    while rest and (rest[0] in ("--db", "--debug") or rest[0].startswith("--db=")):
        option_words = 2 if rest[0] == "--db" else 1
        del rest[:option_words]
    return rest[0] if rest and rest[0] in COMMANDS else None


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    settings = Settings()
    output.name_corpus(db=None)  # forget the --db of any earlier command in this process
    arguments = list(map(set_password_aside, arguments))  # so that no message can echo a URL's password
    try:
        app = build(settings, _command_in(arguments))
        app(list(arguments), prog_name="inkdb")
    except KeyboardInterrupt:  # while the command's modules load
        output.note("Interrupted.")
        return exit_status.INTERRUPTED
    except SystemExit as stop:  # how Typer ends every command, even one that succeeds
        if stop.code == exit_status.INTERRUPTED:
            output.note("Interrupted.")
        if isinstance(stop.code, int):
            return stop.code
        return exit_status.FAILED if stop.code else 0
    except Exception as error:
        if settings.debug:
            raise
        if isinstance(error, InkdbError):
            output.fail(str(error))
        elif isinstance(error, MemoryError):
            output.fail("Out of memory. Select fewer samples, or close other programs.")
        else:
            output.fail(f"Unexpected {type(error).__name__}: {error}. For the traceback, run: inkdb --debug …")
        return exit_status.WRONG_USAGE if isinstance(error, UsageError) else exit_status.FAILED
    return 0


def main() -> None:
    """Run the process's command line, and exit with its status."""
    gc.set_threshold(RARELY)  # collect garbage seldom: samples make many objects, and few cycles
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(errors="backslashreplace", encoding=encoding)
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again as it exits, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = exit_status.BROKEN_PIPE
    gc.freeze()  # skips the garbage collection at exit, which would be a tenth of a short command's time
    sys.exit(status)
