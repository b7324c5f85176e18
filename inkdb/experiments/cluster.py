"""Runs folds on a Dask cluster that someone else has started. Only this module loads Dask."""

import logging
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from importlib.metadata import version
from typing import Any

from inkdb.errors import InkdbError, UsageError

WAIT = 15  # seconds, for the scheduler and for its first worker
WAIT_FOR_NEW_WORKER = 60  # seconds, if all have gone since
ATTEMPTS = 4  # in a row that finish no task


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Connect to the Dask scheduler at `address`, and yield the client.

    A cluster is refused if it has no worker, or one with another version of inkdb.
    """
    try:
        dask = import_module("distributed")
    except ImportError as error:
        raise InkdbError("--scheduler needs Dask, which the dask extra brings: pip install 'inkdb[dask]'") from error
    if not address.strip():  # given no address, a client would start a cluster of its own
        raise UsageError("--scheduler is empty. Give the scheduler's address, as in tcp://10.0.0.5:8786")
    with _quiet_logs():
        try:
            client = dask.Client(address, timeout=WAIT, set_as_default=False)
        except (OSError, ValueError, TypeError, AssertionError) as error:
            raise InkdbError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from error
        try:
            _check_workers(client, address)
            yield client
        finally:
            client.close(timeout=WAIT)


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Silence Dask. It logs a traceback for each failure, all of which are either overcome or reported plainly here."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def _check_workers(client: Any, address: str) -> None:
    """Refuse a cluster that has no worker, or a worker without this version of inkdb."""
    try:
        client.wait_for_workers(1, timeout=WAIT)
    except (TimeoutError, OSError) as error:
        raise InkdbError(f"The cluster at {address} has no worker. Start one with: dask worker {address}") from error
    ours = version("inkdb")
    # Each worker's answer is its version, or the error that came of asking.
    for worker, theirs in client.run(version, "inkdb", on_error="return").items():
        is_unreachable = isinstance(theirs, OSError)
        if theirs != ours and not is_unreachable:
            has = "no inkdb" if isinstance(theirs, Exception) else f"inkdb {theirs}"
            raise InkdbError(f"The worker {worker} has {has}. Install inkdb {ours} on every worker.")


def run_tasks(
    client: Any, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], shared: Sequence[object]
) -> Generator[tuple[int, Any], None, None]:
    """Call `work` on the cluster with each tuple of arguments in `tasks`. Yield each index and result as it finishes.

    `client` is from `connected`. `shared` are large objects among those arguments, which go to each worker only once.
    Dask gives a dead worker's tasks to the others. If the last copy of `shared` died with it, that is sent again.
    """
    waiting = dict(enumerate(tasks))
    failures = 0
    while waiting:
        try:
            client.wait_for_workers(1, timeout=WAIT_FOR_NEW_WORKER)
            with closing(_results(client, work, dict(waiting), shared)) as results:
                for number, result in results:
                    del waiting[number]
                    failures = 0
                    yield number, result
        except Exception as error:
            if not _is_from_cluster(error):
                raise
            failures += 1
            is_cluster_gone = client.status != "running" or isinstance(error, TimeoutError)
            if failures == ATTEMPTS or is_cluster_gone:
                raise InkdbError(
                    "The cluster lost its scheduler or its workers, perhaps for lack of memory, so no run was stored."
                ) from error


def _is_from_cluster(error: Exception) -> bool:
    """True if the error comes from Dask or the network, and not from the work itself."""
    return isinstance(error, CancelledError | OSError | TimeoutError) or "distributed" in type(error).__module__


def _results(
    client: Any, work: Callable[..., Any], tasks: Mapping[int, tuple[Any, ...]], shared: Sequence[object]
) -> Generator[tuple[int, Any], None, None]:
    """Submit the tasks, and give each one's number and result. Closing the generator cancels those that are left.

    `tasks` has the arguments for `work` by the task's number. An argument that is one of the `shared` objects is sent
    ahead once, and the tasks only refer to it.
    """
    from distributed import as_completed

    # Dask would look inside dataclasses and lists for tasks of its own, so every argument is wrapped.
    sent = {id(value): client.scatter(_Parcel(value), hash=False) for value in shared}
    numbers = {}
    for number, task in tasks.items():
        parcels = [sent.get(id(argument)) or _Parcel(argument) for argument in task]
        numbers[client.submit(_run, _Parcel(work), *parcels, pure=False)] = number
    try:
        for future in as_completed(numbers, loop=client.loop):  # type: ignore[no-untyped-call]
            yield numbers[future], future.result()
    finally:
        with suppress(Exception):  # the scheduler may have gone
            client.cancel(list(numbers))


class _Parcel:
    """A value that Dask passes on without looking into it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run(work: _Parcel, *arguments: _Parcel) -> Any:
    """On a worker, unwrap the function and its arguments, and call it."""
    return work.value(*(argument.value for argument in arguments))
