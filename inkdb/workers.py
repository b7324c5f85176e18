"""Worker processes whose death is always noticed.

The pools of joblib and of the standard library send all answers through one pipe. If a worker is killed half-way
through its answer, they wait for the rest for ever. Here each worker has its own pipe, which closes when it dies.
"""

import atexit
import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import Pipe, current_process
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from joblib import cpu_count
from joblib.externals.loky.backend.process import LokyProcess
from joblib.externals.loky.backend.reduction import dumps, loads

from inkdb.errors import InkdbError
from inkdb.records import RARELY

Result = TypeVar("Result")
MOST_WORKERS = 8  # unless more are asked for: each may need a gigabyte
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)


def how_many(jobs: int | None) -> int:
    """The processes to use. As in scikit-learn, -1 asks for all cores and -2 for all but one."""
    if current_process().daemon:  # it may have no children
        return 1
    if not jobs:
        return min(int(cpu_count()), MOST_WORKERS)
    return jobs if jobs > 0 else max(int(cpu_count()) + 1 + jobs, 1)


class Workers:
    """Leaving the `with` block ends the workers, busy or not.

    Once one has died, every unfinished task raises an `InkdbError` with the message `if_one_dies`.
    They are loky's processes, which unlike the standard library's do not run the user's script again.
    """

    def __init__(self, count: int, environment: Mapping[str, str], if_one_dies: str) -> None:
        self._count, self._environment, self._if_one_dies = count, dict(environment), if_one_dies
        self._processes: list[Any] = []
        self._pipes: list[Any] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()  # the pipes that no thread is using
        self._threads = ThreadPoolExecutor(count)

    def __enter__(self) -> Self:
        atexit.register(self._close)  # a generator may be left inside the block, and Python waits for its children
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
        return self._threads.submit(self._ask, work, arguments)

    def _start(self) -> None:
        ours, theirs = Pipe()
        with theirs:
            process = LokyProcess(target=_serve, args=(theirs, os.getpid()), env=self._environment)
            process.start()
        self._processes.append(process)
        self._pipes.append(ours)
        self._idle.put(ours)

    def _ask(self, work: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
        task, pipe = dumps((work, arguments)), self._idle.get()
        result: Result
        try:
            pipe.send_bytes(task)
            result, failure = pipe.recv()
        except (EOFError, OSError) as error:
            self._terminate()
            raise InkdbError(self._if_one_dies) from error
        finally:
            self._idle.put(pipe)
        if failure is not None:
            raise failure
        return result

    def _terminate(self) -> None:
        for process in self._processes:
            process.terminate()

    def _close(self) -> None:
        atexit.unregister(self._close)
        self._terminate()
        # The garbage collector may close a generator from one of these threads, which cannot wait for itself.
        with suppress(RuntimeError):
            self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()
        for pipe in self._pipes:
            pipe.close()


def _serve(pipe: Any, parent: int) -> None:
    """Ctrl-C is for the parent to handle, and a worker must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(RARELY)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes()))


def _answer(task: bytes) -> Any:
    try:
        work, arguments = loads(task)
        return dumps((work(*arguments), None))
    except Exception as error:
        if not isinstance(error, InkdbError):
            error.add_note(f"In a worker: {traceback.format_exc()}")
        return dumps((None, error))
    finally:
        if sys.stdout:
            sys.stdout.flush()


def _end_with(parent: int) -> None:
    while os.getppid() == parent or os.name == "nt":
        time.sleep(0.5)
    os._exit(1)
