import textwrap

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, suggest

TEXT_WIDTH = 76  # columns, after the indent


def models(context: typer.Context, json: Json = False) -> None:
    """List the recipes that `train` takes, with their parameters and sources.

    Example: inkdb models
    """
    for recipe in inkdb.models():
        if json:
            output.say_json(_as_json(recipe))
        else:
            _print_recipe(recipe)
    if not json:
        suggest(context, "train", "SPLIT", "--model", "RECIPE", "--set", "KEY=VALUE")


def _kinds_read_by(recipe: "inkdb.Recipe") -> list[str]:
    return ["ink"] if recipe.needs_ink else ["ink", "image"]


def _as_json(recipe: "inkdb.Recipe") -> dict[str, object]:
    """A recipe as JSON, with the default and the meaning of each parameter."""
    defaults = recipe.settle(given={})  # with none given, every parameter has its default
    parameters = {
        name: {"default": defaults[name], "meaning": parameter.meaning} for name, parameter in recipe.parameters.items()
    }
    return {
        "model": recipe.name,
        "name": recipe.name,
        "summary": recipe.summary,
        "source": recipe.source,
        "kinds": _kinds_read_by(recipe),
        "parameters": parameters,
    }


def _print_recipe(recipe: "inkdb.Recipe") -> None:
    """Print a recipe's name, summary and source, and a line for each parameter."""
    output.say(f"{recipe.name} ({', '.join(_kinds_read_by(recipe))})")
    for text in (recipe.summary, f"From: {recipe.source}"):
        for line in textwrap.wrap(text, TEXT_WIDTH):
            output.say(f"    {line}")
    for name, parameter in recipe.parameters.items():
        setting = f"{name}={parameter.shown}"  # its default, as a user would type it
        output.say(f"      {setting:21} {parameter.meaning}")
    output.say()
