"""Writes `docs/commands.md` from the commands' own help."""

import inspect
from collections.abc import Iterator
from typing import Any

import typer.main

from inkdb.cli.main import build
from inkdb.cli.options import Settings

_INTRODUCTION = """\
# Commands

`make reference` generates this page from the commands' help.

Results go to standard output; progress, warnings and errors go to standard error. A QUERY is one argument or
several, in the [query language](queries.md). A change to more than one sample asks first on a terminal, unless `--yes`.

| Exit status | Meaning |
| --- | --- |
| 0 | Done, with or without warnings |
| 1 | Failed, and nothing changed |
| 2 | Wrong usage |
| 3 | Done in part: an import had a problem, or held samples for review |
| 130 | Interrupted; an import says what landed |
"""


def commands(command: Any = None, name: str = "inkdb") -> Iterator[tuple[str, Any]]:
    """Yield the full name and the Click object of `command` and of all under it. By default, start at `inkdb`."""
    command = command or typer.main.get_command(build(Settings()))
    yield name, command
    children = getattr(command, "commands", {})
    for child in children:
        yield from commands(children[child], f"{name} {child}")


def _section(name: str, command: Any) -> Iterator[str]:
    """Yield the Markdown for one command: its heading, its help, its example and a table of its options."""
    options = [
        parameter for parameter in command.params if parameter.param_type_name == "option" and not parameter.hidden
    ]
    arguments = [parameter.metavar for parameter in command.params if parameter.param_type_name == "argument"]
    summary, _, example = inspect.cleandoc(command.help).partition("\n\nExample: ")
    yield f"\n## {' '.join([name, *arguments])}\n\n{summary}"
    if example:
        yield f"\n    {example}"
    if options:
        yield "\n| Option | Meaning |\n| --- | --- |"
    for option in options:
        value = "" if option.is_flag else " " + option.metavar.replace("|", "\\|")
        yield f"| `{option.opts[0]}{value}` | {option.help} |"


def reference() -> str:
    """The whole page."""
    lines: list[str] = []
    for name, command in commands():
        lines += _section(name, command)
    return _INTRODUCTION + "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference(), end="")
