"""What a recipe is: a named way to put a model together, with parameters that users can set."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from inkdb.errors import UsageError, nearest
from inkdb.recognition.model import Model

LARGEST_NUMBER = 1e12  # for a parameter that has no upper limit of its own


def spelt(value: object) -> str:
    """A parameter's value as a user would type it."""
    if isinstance(value, list | tuple):
        return "x".join(map(str, value))
    return "auto" if value is None else str(value)


@dataclass(frozen=True)
class Task:
    """What a recipe may know before it sees data: the size of the training part, and whether the split is all ink."""

    all_ink: bool
    samples: int
    classes: int
    seed: int


@dataclass(frozen=True)
class Parameter:
    """A value of the default's type: a number within limits, one of `choices`, or sizes written as `100x50`.

    With `automatic`, the default is None and the recipe decides; `default` then only shows the type.
    """

    default: int | float | str | tuple[int, ...]
    meaning: str
    least: float = 1
    most: float = math.inf
    choices: tuple[str, ...] = ()
    automatic: bool = False

    def parse(self, name: str, value: object) -> Any:
        """The value in the parameter's type. Raises `UsageError`, which calls it `name`, if it is not allowed."""
        text = spelt(value).strip()
        if isinstance(self.default, str):
            if text not in self.choices:
                raise UsageError(f"{name} is one of {', '.join(self.choices)}, not '{text}'.")
            return text
        if isinstance(self.default, tuple):
            return [self._number(name, part, int) for part in text.replace(",", "x").split("x")]
        return self._number(name, text, type(self.default))

    def _number(self, name: str, text: str, kind: type) -> Any:
        """The text as an int or a float, as `kind` says, checked against the limits."""
        try:
            number = kind(text)
        except ValueError:
            number = math.nan  # which is within no limits
        if not self.least <= number <= min(self.most, LARGEST_NUMBER):
            limits = f"from {self.least:g}" + (f" to {self.most:g}" if self.most < math.inf else " up")
            raise UsageError(f"{name} is a {'whole ' if kind is int else ''}number {limits}, not '{text}'.")
        return number

    @property
    def shown(self) -> str:
        """The default as a user would type it."""
        return spelt(None if self.automatic else self.default)


@dataclass(frozen=True)
class Recipe:
    """A named way to build a model from a task and the values of `parameters`.

    Other packages add one through the entry-point group `inkdb.recipes`.
    `check` may refuse before any work. `decide` gives the values of automatic parameters that follow from the task.
    `refine` sees the values as decided so far, and gives other automatic ones where one parameter depends on another.
    `summary` describes the recipe in a line, and `source` names the paper or package that it is from. A recipe that
    `uses_all_cores` has its folds trained one at a time, unless jobs are asked for.
    """

    name: str
    summary: str
    source: str
    build: Callable[[Task, Mapping[str, Any]], Model]
    parameters: Mapping[str, Parameter]
    needs_ink: bool = False
    uses_all_cores: bool = False
    check: Callable[[], None] = lambda: None
    decide: Callable[[Task], Mapping[str, Any]] = lambda task: {}
    libraries: tuple[str, ...] = ()  # further packages whose versions a run records
    notes: Callable[[Task, Mapping[str, Any]], list[str]] = lambda task, values: []  # for the run's report
    refine: Callable[[Task, Mapping[str, Any]], Mapping[str, Any]] = lambda task, values: {}

    def decided(self, task: Task, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return `values`, from `settle`, with each automatic one that is still None decided for this task.

        These are the values that `build` takes, and that a run records.
        """

        def filled(chosen: Mapping[str, Any]) -> dict[str, Any]:
            """`values`, with each None replaced from `chosen`."""
            return {name: chosen.get(name) if value is None else value for name, value in values.items()}

        from_task = self.decide(task)
        refined = self.refine(task, filled(from_task))
        return filled({**from_task, **refined})

    def settle(self, given: Mapping[str, object]) -> dict[str, Any]:
        """Return every parameter's value: the given ones, checked, and the defaults. An automatic default is None."""
        for name in given:
            if name not in self.parameters:
                known = f"It has: {', '.join(self.parameters)}." if self.parameters else "It has none."
                raise UsageError(f"{self.name} has no parameter '{name}'.{nearest(name, self.parameters)} {known}")
        values = {}
        for name, parameter in self.parameters.items():
            value = given.get(name, parameter.shown)
            is_left_to_recipe = parameter.automatic and value in (None, "auto")
            values[name] = None if is_left_to_recipe else parameter.parse(name, value)
        return values
