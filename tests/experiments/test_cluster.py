import json
import os
import signal
import socket
import time
from importlib.util import find_spec
from pathlib import Path

import pytest
from clusters import local_cluster
from crashes import start
from generating import generate

from inkdb.experiments import cluster as clusters

pytestmark = pytest.mark.skipif(not find_spec("distributed"), reason="needs the dask extra")


def train(*words, during):
    process = start("train", *words, "--json")
    during(process)
    out, err = process.communicate(timeout=200)
    assert (process.returncode, err) == (0, "")
    return [json.loads(line)["run"] for line in out.splitlines()]


def same_predictions(corpus, ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        a, b = ([s.prediction for s in corpus.select(f"run={run}")] for run in (one, other))
        assert [(p.labels[0], p.part, p.fold) for p in a] == [(p.labels[0], p.part, p.fold) for p in b] != []
        assert [p.confidences[0] for p in a] == pytest.approx([p.confidences[0] for p in b], abs=1e-3)


def killing(cluster, count):
    def during(process):
        while len(busy := cluster.busy_workers()) < count:
            assert process.poll() is None, process.communicate()
            time.sleep(0.01)
        for pid in busy[:count]:
            os.kill(pid, signal.SIGKILL)

    return during


def test_two_workers_give_the_local_predictions_also_when_they_are_killed(corpus, cli):
    corpus.import_unipen(generate(Path("ink"), 3000))
    corpus.create_split("each", "position=..39", leave_one_writer_out=True)
    corpus.create_split("one", "position=..39")
    folds, sweep = (
        ("each", "--set", "copies=1"),
        ("one", "--model", "subspace", "--sweep", "dims=2,4", "--sweep", "points=9,20"),
    )

    def runs(*words):
        return [line["run"] for line in cli("train", *words, "--json").lines]

    local, swept = runs(*folds, "--jobs", "1"), runs(*sweep, "--jobs", "1")
    with local_cluster(2) as cluster:
        remote = ("--scheduler", cluster.address)
        same_predictions(corpus, local, runs(*folds, *remote))
        same_predictions(corpus, swept, runs(*sweep, *remote))
        for count in (1, 2):  # with both dead, no copy of the arrays is left
            same_predictions(corpus, local, train(*folds, *remote, during=killing(cluster, count)))


def test_a_cluster_that_ends_part_way_leaves_no_run(corpus):
    corpus.import_unipen(generate(Path("ink"), 6000))
    corpus.create_split("each", "position=..199", leave_one_writer_out=True)
    with local_cluster(1) as cluster:
        process = start(
            "train", "each", "--scheduler", cluster.address, setup="import inkdb.experiments.cluster as c; c.WAIT = 2"
        )
        while not cluster.busy_workers():
            assert process.poll() is None, process.communicate()
            time.sleep(0.01)
        cluster.process.kill()
    _, err = process.communicate(timeout=100)
    assert (process.returncode, "no run was stored" in err, "Traceback" in err, corpus.runs()) == (
        1,
        True,
        False,
        [],
    ), err


def test_a_scheduler_that_does_not_answer_is_a_plain_error(digits):
    digits.create_split("s")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        process = start("train", "s", "--scheduler", address, setup=f"import {clusters.__name__} as c; c.WAIT = 1")
        _, err = process.communicate()
    assert (process.returncode, err) == (
        1,
        f"Error: No Dask scheduler answers at {address}. Check the address, and that it runs.\n",
    )


def test_an_empty_address_starts_no_cluster(digits, cli):
    digits.create_split("s")
    assert cli("train", "s", "--scheduler", "").status == 2
