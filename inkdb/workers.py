"""What a worker process does before its first task."""

import gc
import os
import signal
import threading
import time

RARELY = 200_000  # allocations between garbage collections: samples make many objects, and few cycles


def start_worker(parent: int) -> None:
    """Ctrl-C is for the parent to handle, and a worker must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(RARELY)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent or os.name == "nt":
        time.sleep(0.5)
    os._exit(1)
