"""Recipes: named ways to put a model together, with parameters that users can set."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from inkdb.errors import UsageError, nearest
from inkdb.recognition.direction_features import ImageGradients, InkDirections
from inkdb.recognition.kernel_ridge import KernelRidge
from inkdb.recognition.model import Model
from inkdb.recognition.projections import PrincipalAxes


@dataclass(frozen=True)
class Task:
    """What a recipe may know before it sees data. `all_ink` is false when there is any image."""

    all_ink: bool
    samples: int
    classes: int
    seed: int


@dataclass(frozen=True)
class Parameter:
    """A positive number, of the default's type."""

    default: int | float
    meaning: str

    def parse(self, name: str, value: object) -> int | float:
        kind = type(self.default)
        try:
            number = kind(str(value))
        except ValueError:
            number = 0
        if not (number > 0 and math.isfinite(number)):
            raise UsageError(
                f"{name} is a positive {'whole ' * (kind is int)}number, such as {self.default}, not '{value}'."
            )
        return number


@dataclass(frozen=True)
class Recipe:
    name: str
    parameters: Mapping[str, Parameter]
    build: Callable[[Task, Mapping[str, Any]], Model]

    def settle(self, given: Mapping[str, object]) -> dict[str, Any]:
        """Every parameter's value: the given ones, checked, and the defaults."""
        for name in given:
            if name not in self.parameters:
                raise UsageError(f"{self.name} has no parameter '{name}'. It has: {', '.join(self.parameters)}.")
        return {n: p.parse(n, given[n]) if n in given else p.default for n, p in self.parameters.items()}


def _auto(task: Task, values: Mapping[str, Any]) -> Model:
    classifier = KernelRidge(values["centres"], values["gamma"], values["ridge"], task.seed)
    return Model(InkDirections() if task.all_ink else ImageGradients(), (PrincipalAxes(values["dims"]),), classifier)


_AUTO = {
    "dims": Parameter(160, "principal components"),
    "centres": Parameter(4000, "training samples that the kernel is centred on"),
    "gamma": Parameter(1.5, "the kernel's sharpness, per mean squared distance between samples"),
    "ridge": Parameter(0.03, "regularisation"),
}
RECIPES = {"auto": Recipe("auto", _AUTO, _auto)}


def recipe_named(name: str) -> Recipe:
    if name not in RECIPES:
        raise UsageError(f"There is no recipe '{name}'.{nearest(name, RECIPES)} There is: {', '.join(RECIPES)}.")
    return RECIPES[name]
