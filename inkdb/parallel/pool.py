"""Worker processes whose death is always noticed.

The pools of joblib and of the standard library send all answers through one pipe. If a worker is killed half-way
through its answer, they wait for the rest for ever. Here each worker has its own pipe, which closes when it dies.
"""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import current_process
from queue import SimpleQueue
from typing import Any, Self, TypeVar

import cloudpickle
from joblib import cpu_count

from inkdb.errors import InkdbError
from inkdb.parallel.worker import receive, send

Result = TypeVar("Result")
MOST_WORKERS = 8  # unless more are asked for: each may need a gigabyte
# The environment variables that say how many threads the numerical libraries use.
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
# A worker's program. Its arguments are the parent's process id and import path. Ctrl-C is for the parent to handle.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[2:]; "
    "from inkdb.parallel.worker import serve; serve(int(sys.argv[1]))"
)


def how_many(jobs: int | None) -> int:
    """The processes to use. As in scikit-learn, -1 asks for all cores and -2 for all but one."""
    if current_process().daemon:  # a daemon is not allowed to start processes
        return 1
    if not jobs:
        return min(int(cpu_count()), MOST_WORKERS)
    return jobs if jobs > 0 else max(int(cpu_count()) + 1 + jobs, 1)


class Workers:
    """A pool of `count` processes. Leaving the `with` block ends them, busy or not.

    Once one has died, every unfinished task raises an `InkdbError` with the message `if_one_dies`.
    Unlike the processes of `multiprocessing`, they do not run the user's script again.
    `environment` has the variables that they get on top of this process's own.
    """

    def __init__(self, count: int, environment: Mapping[str, str], if_one_dies: str) -> None:
        self._count = count
        self._environment = dict(environment)
        self._if_one_dies = if_one_dies
        self._processes: list[Any] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()  # the processes that no thread is using
        self._threads = ThreadPoolExecutor(count)

    def __enter__(self) -> Self:
        """Start the workers. If one cannot start, the others are ended."""
        atexit.register(self._close)  # the block may be in a generator that is never finished
        try:
            for _ in range(self._count):
                self._start()
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Have the next free worker call `work` with these arguments, which must all be picklable."""
        return self._threads.submit(self._ask, work, arguments)

    def _start(self) -> None:
        """Start one worker, with this process's import path, and add it to the idle ones."""
        # -P keeps the current folder off the import path.
        command = [sys.executable, "-P", "-c", _START, str(os.getpid()), *map(str, sys.path)]
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | self._environment
        )
        self._processes.append(process)
        self._idle.put(process)

    def _ask(self, work: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
        """Send one task to an idle worker, wait, and return its result or raise its error."""
        task = cloudpickle.dumps((work, arguments))
        process = self._idle.get()
        try:
            send(process.stdin, task)
            answer = receive(process.stdout)
        except (EOFError, OSError) as error:
            self._terminate()
            raise InkdbError(self._if_one_dies) from error
        finally:
            self._idle.put(process)
        result: Result
        result, failure = pickle.loads(answer)
        if failure is not None:
            raise failure
        return result

    def _terminate(self) -> None:
        for process in self._processes:
            process.terminate()

    def _close(self) -> None:
        """End the workers and their threads, and close the pipes."""
        atexit.unregister(self._close)
        self._terminate()
        # The garbage collector may close a generator from one of these threads, which cannot wait for itself.
        with suppress(RuntimeError):
            self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.wait()
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe.close()
