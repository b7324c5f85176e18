"""Prints `docs/python-reference.md` from the signatures and docstrings of the public names."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import inkdb

INTRODUCTION = """\
# Python reference

`make reference` generates this page from the docstrings. Each name here is an attribute of `inkdb`.
[Python](python.md) has examples to start from.
"""
FIRST = ("open", "Corpus", "Selection")
LINE_LENGTH = 100


def reference() -> str:
    """The whole page: the names that everyone needs, and then the others by the alphabet."""
    names = [*FIRST, *sorted(set(dir(inkdb)) - set(FIRST), key=lambda name: (name.lower(), name))]
    blocks = [block for name in names for block in _section(name, getattr(inkdb, name))]
    return "\n".join([INTRODUCTION, "\n\n".join(filter(None, blocks))]) + "\n"


def _section(name: str, thing: Any) -> Iterator[str]:
    yield f"## {name}"
    if not inspect.isclass(thing):
        yield _code(_signature(name, thing))
        yield _docstring(thing)
        return
    yield _code("\n".join(_construction(name, thing)))
    yield ast.get_docstring(_parsed(thing)) or ""
    for member_name, member in _members(thing).items():
        yield f"### {name}.{member_name}"
        yield _code(_signature(member_name, member))
        yield _docstring(_function_of(member))


def _own_bases(cls: type) -> list[type]:
    """The class and those of its bases that are inkdb's, the most basic first."""
    return [base for base in reversed(cls.__mro__) if base.__module__.startswith("inkdb")]


def _construction(name: str, cls: type) -> Iterator[str]:
    """The constructor's signature, if it was written by hand, and the fields."""
    bodies = [node for base in _own_bases(cls) for node in _parsed(base).body]
    if any(isinstance(node, ast.FunctionDef) and node.name == "__init__" for node in bodies):
        yield _signature(name, inspect.getattr_static(cls, "__init__")).removesuffix(" -> None")
    else:
        yield f"class {name}"
    for node in bodies:
        if isinstance(node, ast.AnnAssign) and not ast.unparse(node.target).startswith("_"):
            yield f"    {ast.unparse(node.target)}: {ast.unparse(node.annotation)}"


def _members(cls: type) -> dict[str, Any]:
    """The public methods and properties, in the order of the source."""
    written = (
        (base, node.name)
        for base in _own_bases(cls)
        for node in _parsed(base).body
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_")
    )
    return {name: vars(base)[name] for base, name in written}


def _function_of(member: Any) -> Callable[..., Any]:
    """The plain function behind a property or a decorator."""
    function: Callable[..., Any] = member
    if isinstance(member, property) and member.fget:
        function = member.fget
    elif isinstance(member, cached_property):
        function = member.func
    unwrapped: Callable[..., Any] = inspect.unwrap(function)
    return unwrapped


def _signature(name: str, member: Any) -> str:
    """As the source spells it, so that the page is the same on every version of Python."""
    node = _parsed(_function_of(member))
    assert isinstance(node, ast.FunctionDef)
    result = ast.unparse(node.returns).strip("'") if node.returns else "None"
    if isinstance(member, property | cached_property):
        return f"{name}: {result}"
    node.args.args = [argument for argument in node.args.args if argument.arg not in ("self", "cls")]
    whole = f"{name}({ast.unparse(node.args)}) -> {result}"
    # Lines break only after a comma.
    pieces = whole.replace(" ", "\0").replace(",\0", ", ")
    lines = textwrap.wrap(pieces, LINE_LENGTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def _parsed(thing: Any) -> ast.FunctionDef | ast.ClassDef:
    node = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]
    assert isinstance(node, ast.FunctionDef | ast.ClassDef)
    return node


def _docstring(function: Callable[..., Any]) -> str:
    return inspect.cleandoc(function.__doc__ or "")


def _code(text: str) -> str:
    return f"```py\n{text}\n```"


if __name__ == "__main__":
    print(reference(), end="")
