"""Spreads an import's work over processes, in order and with bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from itertools import chain
from typing import Any, TypeVar

from inkdb.errors import InkdbError, InputError
from inkdb.workers import start_worker

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_WORKERS = 8
AHEAD = 3  # items in hand for each worker
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1")


def in_order(
    work: Callable[..., Result],
    items: Iterator[Item],
    arguments: Callable[[Item], tuple[Any, ...] | None],
    worth: Callable[[Item], float],
    jobs: int | None,
    ahead: int = AHEAD,
) -> Generator[tuple[Item, Result | InputError | None], None, None]:
    """Each item with what `work` made of its arguments, or the `InputError` that it raised.

    Workers take time to start, so they are only used once the items in sight are `worth` 1 together.
    Close the generator when done: the garbage collector may run in the pool's own thread, which cannot stop it.
    """
    first, total = [], 0.0
    for item in items:
        first.append(item)
        if ((total := total + worth(item)) >= 1 and len(first) > 1) or len(first) >= 256:
            break
    else:
        jobs = 1
    if jobs == 1:
        yield from ((item, _attempt(work, arguments(item))) for item in chain(first, items))
        return
    from joblib import cpu_count
    from joblib.externals import loky

    workers = jobs or min(cpu_count(), MOST_WORKERS)
    pool = loky.ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=start_worker, initargs=(os.getpid(),))
    waiting: deque[tuple[Item, Future[Any]]] = deque()
    try:
        for item in chain(first, items):
            waiting.append((item, pool.submit(_attempt, work, arguments(item))))
            if len(waiting) > ahead * workers:
                yield waiting[0][0], waiting.popleft()[1].result()
        while waiting:
            yield waiting[0][0], waiting.popleft()[1].result()
    except loky.BrokenProcessPool as error:
        raise InkdbError(
            "A worker process died, perhaps for lack of memory. Repeat the command with --jobs 1."
        ) from error
    finally:
        # A worker that is killed while it sends a result leaves the pool waiting for the rest for ever.
        for _, future in waiting:
            future.cancel()
        pool.shutdown()


def _attempt(work: Callable[..., Result], arguments: tuple[Any, ...] | None) -> Result | InputError | None:
    try:
        return None if arguments is None else work(*arguments)
    except InputError as error:
        return error
