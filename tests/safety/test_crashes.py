"""Real processes that are killed, interrupted, or run out of disk."""

import os
import resource
import signal
import time
from pathlib import Path

import pytest
from crashes import SCENARIOS, query, start
from generating import generate

import inkdb


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_kill_loses_nothing(name, tmp_path):
    scenario = SCENARIOS[name](tmp_path)
    outcomes = [outcome for share in (0.13, 0.52, 0.71) if (outcome := scenario.kill_at(share))]
    assert outcomes
    assert [loss for outcome in outcomes for loss in outcome.losses] == []


def stored():
    try:
        return query("corpus.inkdb", "SELECT count(*) FROM samples")[0][0] if Path("corpus.inkdb").exists() else 0
    except Exception:  # the tables are not there yet
        return 0


def until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)


def from_proc(path):
    """Processes and threads come and go while they are looked at."""
    try:
        return Path("/proc", path).read_text()
    except (FileNotFoundError, ProcessLookupError):
        return ""


def children_of(process):
    return [int(i) for i in from_proc(f"{process.pid}/task/{process.pid}/children").split()]


def workers_of(process):
    return [i for i in children_of(process) if "inkdb.parallel.worker" in from_proc(f"{i}/cmdline")]


def finishes(expected):
    with inkdb.open(create=True) as corpus:
        assert corpus.check().ok
        assert stored() % 500 == 0
        corpus.import_unipen("ink", jobs=1)
        assert len(corpus.select()) == expected


IN_WORKERS = "import inkdb.importers.unipen.importer as own; own.WORTH_FILES = own.FILES_AT_ONCE = 1"
needs_proc = pytest.mark.skipif(not Path(f"/proc/self/task/{os.getpid()}/children").exists(), reason="needs Linux")


def test_ctrl_c_says_what_landed():
    generate(Path("ink"), 40_000)
    process = start("import", "unipen", "ink", setup=IN_WORKERS)
    until(stored, process)
    os.killpg(process.pid, signal.SIGINT)
    _, err = process.communicate()
    assert (process.returncode, "landed" in err, "Traceback" in err) == (130, True, False), err
    finishes(40_000)


def test_ctrl_c_in_training_leaves_no_run(digits):
    digits.create_split("s")
    slow = "import time, inkdb.experiments.training as t; t.run_fold = lambda *a: (print(flush=True), time.sleep(60))"
    process = start("train", "s", setup=slow)
    process.stdout.readline()
    digits.select("id=1").reject()  # it holds no write lock while it computes
    os.killpg(process.pid, signal.SIGINT)
    _, err = process.communicate()
    assert (process.returncode, "Traceback" in err, digits.runs()) == (130, False, [])


@needs_proc
def test_an_import_whose_worker_dies_says_so_and_can_be_finished():
    generate(Path("ink"), 40_000)
    process = start("import", "unipen", "ink", "--jobs", "2", setup=IN_WORKERS)
    until(stored, process)
    os.kill(workers_of(process)[0], signal.SIGKILL)
    _, err = process.communicate(timeout=100)
    assert (process.returncode, "worker process died" in err, "Traceback" in err) == (3, True, False), err
    finishes(40_000)


@needs_proc
def test_a_run_whose_worker_dies_is_not_stored(digits):
    digits.create_split("s", folds=3)
    process = start("train", "s", "--jobs", "2")
    until(lambda: workers_of(process), process)
    os.kill(workers_of(process)[0], signal.SIGKILL)
    _, err = process.communicate(timeout=100)
    assert (process.returncode, "worker died" in err, digits.runs()) == (1, True, []), err
    assert digits.train("s", jobs=1).tested == 72


# The first worker stops the parent, so it is still sending when it is killed: no pipe holds that much.
# The other one stays busy.
DIES_SENDING = """
def dies_sending(*arguments):
    import os, signal, threading, time
    try:
        os.mkdir("first")
    except FileExistsError:
        time.sleep(600)
    os.kill(os.getppid(), signal.SIGSTOP)
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGKILL)).start()
    return bytes(4_000_000)
import inkdb.experiments.training as training
own._read_all = training.run_fold = dies_sending
"""


@needs_proc
@pytest.mark.parametrize("words", ["import unipen more", "train s"])
def test_a_worker_that_dies_half_way_through_its_answer_is_not_waited_for(digits, words):
    generate(Path("more"), 2000)
    digits.create_split("s", folds=3)
    process = start(*words.split(), "--jobs", "2", setup=IN_WORKERS + DIES_SENDING)
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        if any("(zombie)" in from_proc(f"{child}/status") for child in children_of(process)):
            process.send_signal(signal.SIGCONT)
        time.sleep(0.05)
    process.kill()
    _, err = process.communicate()
    assert (process.returncode, "died" in err, "Traceback" in err) == (1, True, False), err
    assert (len(digits.select()), digits.runs()) == (72, [])


@needs_proc
def test_workers_end_with_a_killed_parent():
    generate(Path("ink"), 40_000)
    process = start("import", "unipen", "ink", "--jobs", "2", setup=IN_WORKERS)
    until(stored, process)
    process.kill()
    process.communicate(timeout=30)  # they share its pipes, so this waits for them
    finishes(40_000)


def on_a_full_disk(limit, *words):
    """No file can grow past the limit, which is what a full disk comes to."""
    process = start(*words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    _, err = process.communicate()
    assert "space" in err
    assert "Traceback" not in err
    assert "Unexpected" not in err
    return process.returncode


def test_a_full_disk_stops_an_import_after_whole_files():
    generate(Path("ink"), 10_000)
    assert on_a_full_disk(1_500_000, "import", "unipen", "ink") == 3
    assert 0 < stored() < 10_000
    finishes(10_000)


@pytest.mark.parametrize(
    "words",
    [
        "train s --set copies=4",
        "relabel x id=*",
        "backup copy.inkdb",
        "export corpus copy.inkdb",
        "export npz copy.npz --size 300",
        "--db copy.inkdb merge corpus.inkdb",
    ],
)
def test_a_full_disk_changes_nothing(corpus, words):
    corpus.import_unipen(generate(Path("ink"), 2000))
    corpus.create_split("s", "class=c1,c2,c3,c4")
    corpus.close()
    for limit in (300_000, 500_000) if "merge" in words else (300_000,):  # while it is made, and while it is filled
        assert on_a_full_disk(limit, *words.split()) == 1
    assert (corpus.check().ok, corpus.runs(), corpus.log()) == (True, [], [])
    assert list(Path().glob("*copy*")) == []
