"""Runs folds in worker processes on this machine, which share one copy of the features."""

import os
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count
from joblib.externals.loky.backend import resource_tracker

from inkdb.experiments.vectors import Vectors
from inkdb.parallel.pool import THREAD_LIMITS, Workers

WORTH_SHARING = 1_000_000  # bytes
_DIED = "A worker died, perhaps for lack of memory, so no run was stored. Try --jobs 1."


def run_tasks(
    count: int, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], vectors: Vectors
) -> Generator[tuple[int, Any], None, None]:
    """Call `work` with each tuple of arguments in `tasks`, in `count` processes. Yield each index and result.

    They come in the order in which they finish. `vectors` is an argument of every task. If it is large, the workers map
    it from one temporary file, and do not each get a copy.
    """
    threads_each = max(cpu_count() // count, 1)
    # The workers' environment variables, such as OMP_NUM_THREADS. One that the user has set is kept.
    limits = {name: os.environ.get(name, str(threads_each)) for name in THREAD_LIMITS}
    with _shared(vectors.values) as values, Workers(count, limits, _DIED) as workers:
        shared_vectors = replace(vectors, values=values)
        numbers = {}
        for number, task in enumerate(tasks):
            arguments = [shared_vectors if argument is vectors else argument for argument in task]
            numbers[workers.submit(work, *arguments)] = number
        for future in as_completed(numbers):
            yield numbers[future], future.result()


@dataclass
class _Mapped:
    """Arrives in a worker as the file's array, mapped into memory."""

    path: str

    def __reduce__(self) -> tuple[Any, ...]:
        """Have unpickling call `np.load(path, mmap_mode="r")`."""
        return np.load, (self.path, "r")


@contextmanager
def _shared(values: np.ndarray) -> Iterator[Any]:
    """What to send in place of the array: the array itself if it is small, or if no temporary file can hold it."""
    with ExitStack() as stack:
        sent: object = values
        if values.nbytes >= WORTH_SHARING:
            try:
                path = Path(stack.enter_context(_folder()), "features.npy")
                np.save(path, values)
                sent = _Mapped(str(path))
            except OSError:
                stack.close()  # removes what was written
        yield sent


@contextmanager
def _folder() -> Iterator[str]:
    """A temporary folder. If this process is killed, loky's tracker removes it."""
    folder = tempfile.mkdtemp(prefix="inkdb-")
    resource_tracker.register(folder, "folder")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        resource_tracker.unregister(folder, "folder")
