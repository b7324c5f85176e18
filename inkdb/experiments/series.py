"""Turns one request for several recipes, seeds or amounts of training data into a request for each."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from numbers import Integral
from typing import TypeVar

from inkdb.corpus.db import schema
from inkdb.corpus.db.database import Database
from inkdb.corpus.query.lookup import fresh_name
from inkdb.errors import UsageError
from inkdb.experiments.planning import MOST_RUNS, Request, plan_of
from inkdb.recognition.recipes import Recipe

Value = TypeVar("Value")


def series(
    database: Database,
    first: Request,
    recipes: Sequence[Recipe],
    seeds: Sequence[int],
    curve: Mapping[str, Sequence[int]],
) -> list[Request]:
    """Return a copy of the request `first` for each combination of a recipe, a seed and a point of the curve.

    `curve` is empty, or maps `writers` or `per_class` to the amounts to train on. Each run's name ends in what sets it
    apart. Several requests are all checked here, so that none fails after others have been trained.
    """
    points = _points(curve)
    seeds = list(dict.fromkeys(seeds))
    if len(recipes) == len(seeds) == 1 and not curve:
        return [replace(first, seed=seeds[0])]
    if not 0 < len(recipes) * len(seeds) * len(points) <= MOST_RUNS:
        raise UsageError(f"Give from 1 to {MOST_RUNS} combinations of recipes, seeds and points of a curve.")
    of_any_recipe = {name for recipe in recipes for name in recipe.parameters}
    requests = []
    for recipe, point, seed in product(recipes, points, seeds):
        with database.read() as connection:
            name = first.name or fresh_name(connection, schema.runs, recipe.name)
        if first.name and len(recipes) > 1:  # a name that was not given is made from the recipe's already
            name += f".{recipe.name}"
        if point:
            unit, amount = point
            name += f".{unit.replace('_', '-')}-{amount}"
        if len(seeds) > 1:
            name += f".seed-{seed}"
        foreign = of_any_recipe - recipe.parameters.keys()  # parameters that only the other recipes have
        request = replace(
            first,
            recipe=recipe,
            name=name,
            seed=seed,
            curve=point,
            parameters=_without(first.parameters, foreign),
            sweep=_without(first.sweep, foreign),
        )
        plan_of(database, request)  # only to raise now if it cannot be trained
        requests.append(request)
    return requests


def _without(values: Mapping[str, Value], names: Collection[str]) -> dict[str, Value]:
    return {name: value for name, value in values.items() if name not in names}


def _points(curve: Mapping[str, Sequence[int]]) -> Sequence[tuple[str, int] | None]:
    """The points of a learning curve as (unit, amount), smallest first. With no curve, the one point is None."""
    if not curve:
        return [None]
    unit, amounts = next(iter(curve.items()))
    unit = unit.replace("-", "_")
    are_counts = all(isinstance(amount, Integral) and amount > 0 for amount in amounts)
    if len(curve) > 1 or unit not in ("writers", "per_class") or not are_counts:
        raise UsageError("A curve is over writers or per-class, with numbers from 1 up, as in --curve writers=1,3,10")
    return [(unit, amount) for amount in sorted({int(amount) for amount in amounts})]
