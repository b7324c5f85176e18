"""Every recipe: the built-in ones, and those of other packages."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from inkdb.errors import InkdbError, UsageError, nearest
from inkdb.recognition.model import Model
from inkdb.recognition.own import AUTO, CNN
from inkdb.recognition.papers import PAPERS
from inkdb.recognition.parts import PARTS
from inkdb.recognition.recipes import Recipe

ENTRY_POINTS = "inkdb.recipes"
_BUILT_IN = {recipe.name: recipe for recipe in (AUTO, CNN, *PAPERS)}


def recipe_named(name: str) -> Recipe:
    """Find a built-in recipe, or another package's.

    Another package's is only loaded when it is asked for, so a broken one breaks nothing else.
    """
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    added = entry_points(group=ENTRY_POINTS)
    if name not in added.names:
        known = [*_BUILT_IN, *sorted(added.names)]
        raise UsageError(f"There is no recipe '{name}'.{nearest(name, known)} There is: {', '.join(known)}.")
    recipe = added[name].load()
    if not isinstance(recipe, Recipe) or recipe.name != name:
        raise InkdbError(f"{added[name].value} is not an inkdb.Recipe called '{name}'. Update or remove its package.")
    return recipe


def as_recipe(given: object) -> Recipe:
    """The recipe that a user gave, by its name or as an object."""
    if isinstance(given, str):
        return recipe_named(given)
    if not isinstance(given, Recipe):
        raise UsageError(
            f"train takes a recipe's name or an inkdb.Recipe, not {type(given).__name__}. "
            "Train any other model yourself, and store its predictions with add_run."
        )
    is_reserved = given.name == "loaded"  # stands for the recipe in a run of another program's predictions
    hides_built_in = given.name in _BUILT_IN and _BUILT_IN[given.name] != given
    if is_reserved or hides_built_in:
        raise UsageError(f"inkdb uses the name '{given.name}' itself. Give your recipe another.")
    return given


def model_of(recipe: str, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Model:
    """Rebuild a stored model from the `description` and `arrays` that `Model.taken_apart` gave.

    `recipe` is its recipe's name. Another package's recipe is loaded first, since it brings the model's parts.
    """
    if recipe not in _BUILT_IN and recipe in entry_points(group=ENTRY_POINTS).names:
        recipe_named(recipe)
    return Model.put_together(description, arrays)


def models() -> list[Recipe]:
    """The recipes that `Corpus.train` takes."""
    added = sorted(entry_points(group=ENTRY_POINTS).names)
    return [recipe_named(name) for name in dict.fromkeys([*_BUILT_IN, *added])]


def part(name: str, **parameters: Any) -> Any:
    """A built-in feature set, projection or classifier, for a recipe of your own: `part("pca", dims=30)`."""
    if name not in PARTS:
        raise UsageError(f"There is no part '{name}'.{nearest(name, PARTS)} There is: {', '.join(sorted(PARTS))}.")
    return PARTS[name](**parameters)
