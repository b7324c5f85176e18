import textwrap

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, suggest


def models(context: typer.Context, json: Json = False) -> None:
    """List the recipes that `train` takes, with their parameters and sources.

    Example: inkdb models
    """
    for recipe in inkdb.models():
        kinds = ["ink"] if recipe.needs_ink else ["ink", "image"]
        if json:
            own = {
                name: {"default": recipe.settle({})[name], "meaning": p.meaning}
                for name, p in recipe.parameters.items()
            }
            facts = {"summary": recipe.summary, "source": recipe.source, "kinds": kinds, "parameters": own}
            output.say_json({"model": recipe.name, "name": recipe.name, **facts})
            continue
        output.say(f"{recipe.name} ({', '.join(kinds)})")
        for text in (recipe.summary, f"From: {recipe.source}"):
            for line in textwrap.wrap(text, 76):
                output.say(f"    {line}")
        for name, parameter in recipe.parameters.items():
            output.say(f"      {f'{name}={parameter.shown}':21} {parameter.meaning}")
        output.say()
    if not json:
        suggest(context, "train", "SPLIT", "--model", "RECIPE", "--set", "KEY=VALUE")
