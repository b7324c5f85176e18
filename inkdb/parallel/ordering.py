"""Spreads work over processes, in order and with bounded memory."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from itertools import chain
from typing import Any, TypeVar

from inkdb.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
AHEAD = 3  # items in hand for each worker
MOST_IN_SIGHT = 256  # items that are weighed, after which workers are used whatever those are worth
_DIED = "A worker process died, perhaps for lack of memory. Repeat the command with --jobs 1."


def in_order(
    work: Callable[..., Result],
    items: Iterator[Item],
    arguments: Callable[[Item], tuple[Any, ...] | None],
    worth: Callable[[Item], float],
    jobs: int | None,
    ahead: int = AHEAD,
) -> Generator[tuple[Item, Result | InputError | None], None, None]:
    """Yield each item, in order, with the result of `work(*arguments(item))` or the `InputError` that it raised.

    An item whose `arguments` are None gets None. `jobs` and `ahead` are as for `mapped`. Close the generator when done,
    which ends the workers.

    Workers take time to start. `worth` gives an item's share of the work that repays that. They are used if two or more
    items add up to a worth of 1, or if there are `MOST_IN_SIGHT` items or more.
    """
    first = []
    total_worth = 0.0
    for item in items:
        first.append(item)
        total_worth += worth(item)
        repays_workers = total_worth >= 1 and len(first) > 1
        if repays_workers or len(first) >= MOST_IN_SIGHT:
            break
    else:  # the items ran out first
        jobs = 1
    tasks = ((item, (work, arguments(item))) for item in chain(first, items))
    yield from mapped(_attempt, tasks, jobs, ahead)


def mapped(
    work: Callable[..., Result], tasks: Iterable[tuple[Item, tuple[Any, ...]]], jobs: int | None, ahead: int = AHEAD
) -> Generator[tuple[Item, Result], None, None]:
    """Each task's item with the result of `work`, in order. Close the generator when done.

    A task is an item, which stays in this process, and the arguments for `work`.
    `jobs` is the number of processes: None chooses it by the cores, a negative number counts back from all of them, and
    1 works in this process. About `ahead` tasks for each process are taken before their results are asked for.
    """
    if jobs != 1:
        from inkdb.parallel.pool import THREAD_LIMITS, Workers, how_many

        jobs = how_many(jobs)
    if jobs == 1:
        yield from ((item, work(*arguments)) for item, arguments in tasks)
        return
    waiting: deque[tuple[Item, Future[Any]]] = deque()
    one_thread_each = dict.fromkeys(THREAD_LIMITS, "1")  # environment variables of the numerical libraries
    with Workers(jobs, environment=one_thread_each, if_one_dies=_DIED) as workers:
        for item, arguments in tasks:
            waiting.append((item, workers.submit(work, *arguments)))
            if len(waiting) > ahead * jobs:
                yield _oldest(waiting)
        while waiting:
            yield _oldest(waiting)


def _oldest(waiting: deque[tuple[Item, Future[Any]]]) -> tuple[Item, Any]:
    """Take the first item off the queue, and wait for its result."""
    item, future = waiting.popleft()
    return item, future.result()


def _attempt(work: Callable[..., Result], arguments: tuple[Any, ...] | None) -> Result | InputError | None:
    """Call `work`, and return an `InputError` instead of raising it. If `arguments` is None, return None."""
    try:
        return None if arguments is None else work(*arguments)
    except InputError as error:
        return error
