"""The worker processes that imports and training share."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

from inkdb import InkdbError, InputError
from inkdb.experiments import local
from inkdb.experiments.vectors import Vectors
from inkdb.parallel import pool as workers


def test_answers_and_errors_come_back_and_the_worker_goes_on():
    def refuse():
        raise InputError("bad ink")

    with workers.Workers(1, {"INK": "blue"}, "died") as pool:
        with pytest.raises(InputError, match=r"^bad ink$"):
            pool.submit(refuse).result()
        with pytest.raises(FileNotFoundError, match="In a worker"):  # not taken for a broken pipe
            pool.submit(open, "absent").result()
        with pytest.raises(TypeError, match="generator"):  # an answer that cannot be sent
            pool.submit(lambda: (n for n in ())).result()
        assert pool.submit(os.getenv, "INK").result() == "blue"


def test_one_death_fails_the_busy_and_the_waiting_tasks():
    with workers.Workers(2, {}, "died") as pool:
        for future in [pool.submit(time.sleep, 600), pool.submit(os._exit, 0), pool.submit(time.sleep, 600)]:
            with pytest.raises(InkdbError, match="died"):
                future.result(100)
    assert None not in [process.returncode for process in pool._processes]


def test_a_script_that_leaves_workers_open_runs_once_and_ends():
    Path("script.py").write_text(
        "from inkdb.parallel.ordering import in_order\n"
        "done = in_order(abs, iter(range(-9, 0)), lambda n: (n,), lambda n: 1, 2)\n"
        "print(next(done))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=100, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, "(-9, 9)\n", "")


@pytest.mark.parametrize(("jobs", "expected"), [(None, 8), (3, 3), (20, 20), (-1, 12), (-2, 11), (-50, 1)])
def test_how_many_on_twelve_cores(monkeypatch, jobs, expected):
    monkeypatch.setattr(workers, "cpu_count", lambda: 12)
    assert workers.how_many(jobs) == expected


def test_a_daemon_process_starts_no_workers(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert workers.how_many(4) == 1


@pytest.mark.parametrize("room", [True, False])
@pytest.mark.long
def test_workers_map_large_features_or_else_get_a_copy(monkeypatch, tmp_path, room):
    def look(vectors, row):
        return isinstance(vectors.values, np.memmap), vectors.values[row].tolist()

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path if room else tmp_path / "absent"))
    vectors = Vectors(np.random.default_rng(0).random((1000, 200)), np.arange(1000))
    found = dict(local.run_tasks(2, look, [(vectors, row) for row in range(3)], vectors))
    assert found == {row: (room, vectors.values[row].tolist()) for row in range(3)}
    assert list(tmp_path.glob("inkdb-*")) == []
