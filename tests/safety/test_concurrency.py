import subprocess
import sys
import time
from pathlib import Path

from crashes import start
from generating import generate

REVIEWER = """
import os, sys, time, inkdb
with inkdb.open() as corpus:
    review, saved = inkdb.Review(corpus, sys.argv[1]), 0
    print(flush=True)
    while not os.path.exists("stop"):
        saved += bool(review.relabel(f"{sys.argv[1]} {saved}"))
        review.back()
        time.sleep(0.03)
print(saved)
"""


def test_ls_answers_and_two_reviewers_keep_saving_during_an_import_and_a_run(digits, cli):
    generate(Path("more"), 40_000)
    digits.create_split("s", "id=3..", folds=3)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    reviewers = [subprocess.Popen([sys.executable, "-c", REVIEWER, f"id={n}"], **pipes) for n in (1, 2)]
    try:
        for reviewer in reviewers:
            reviewer.stdout.readline()
        for words in ("import unipen more", "train s --jobs 1"):
            process, before = start(*words.split()), [len(digits.select(f"id={n}").log()) for n in (1, 2)]
            while process.poll() is None:
                assert len(cli("ls", "writer=w2", "--json").lines) == 12
                time.sleep(0.05)
            assert process.returncode == 0, process.communicate()
            process.communicate()
            assert all(len(digits.select(f"id={n}").log()) > count for n, count in zip((1, 2), before, strict=True))
    finally:
        Path("stop").touch()
        results = [reviewer.communicate() for reviewer in reviewers]
    assert [err for _, err in results] == ["", ""]
    assert [int(out) for out, _ in results] == [len(digits.select(f"id={n}").log()) for n in (1, 2)]
    assert digits.check().ok


def test_two_imports_of_the_same_files_at_once_store_each_sample_once(cli):
    generate(Path("ink"), 8000)
    processes = [start("import", "unipen", "ink", "--session", "s") for _ in range(2)]
    assert [(process.communicate()[1].count("Error"), process.returncode) for process in processes] == [(0, 0)] * 2
    assert cli("stats", "--json").json["samples"] == 8000
