"""A worker process. It loads nothing but what its tasks need, so that it starts quickly."""

import gc
import os
import pickle
import struct
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import IO, Any

from inkdb.errors import InkdbError
from inkdb.records import RARELY

_LENGTH = struct.Struct("<Q")  # goes before each message
_STDOUT = 1  # file descriptors
_STDERR = 2
WATCH_INTERVAL = 0.5  # seconds between looks at whether the parent lives


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write a message, with its length in front so that `receive` knows where it ends."""
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """The next message from `send`. Raises `EOFError` if the pipe closes before all of it has come."""
    (length,) = _LENGTH.unpack(_read_exactly(pipe, _LENGTH.size))
    return _read_exactly(pipe, length)


def _read_exactly(pipe: IO[bytes], size: int) -> bytes:
    data = pipe.read(size)
    if len(data) != size:
        raise EOFError
    return data


def serve(parent: int) -> None:
    """Answer the tasks on standard input. Whatever they print goes to standard error.

    `parent` is the id of the process that started this one. The worker ends when that does, or when its input closes.
    """
    tasks = sys.stdin.buffer
    answers = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)  # so that nothing which a task prints gets among the answers
    gc.set_threshold(RARELY)  # collect garbage seldom: samples make many objects, and few cycles
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            send(answers, _answer(receive(tasks)))
    os._exit(0)


def _answer(task: bytes) -> bytes:
    """Run a pickled task, and return a pickle of its result and its error, one of which is None."""
    try:
        work, arguments = pickle.loads(task)
        return _pickled((work(*arguments), None))
    except Exception as error:
        if not isinstance(error, InkdbError):
            error.add_note(f"In a worker: {traceback.format_exc()}")
        return _pickled((None, error))
    finally:
        sys.stdout.flush()


def _pickled(answer: Any) -> bytes:
    """Pickle an answer, with cloudpickle if the faster standard pickle cannot."""
    try:
        return pickle.dumps(answer, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError):  # a class from the user's script, which has no name here
        import cloudpickle

        return bytes(cloudpickle.dumps(answer))


def _end_with(parent: int) -> None:
    """Wait until the parent has gone, and then end this process. A worker must not outlive one that is killed.

    On Windows this waits for ever, since the parent's id does not change there when the parent ends.
    """
    while os.getppid() == parent or os.name == "nt":
        time.sleep(WATCH_INTERVAL)
    os._exit(1)
