import gc
import importlib.metadata
import json
import os
import shutil
import sqlite3
import sys
from contextlib import chdir, closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
from builders import digits_file
from hypothesis import HealthCheck, settings
from servers import empty_schema
from sheets import layout_file, sheet

import inkdb
from inkdb.cli.main import run
from inkdb.records import RARELY

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_collection_finish():
    """As the command does: the loaded libraries are many objects, and none of them is garbage."""
    gc.freeze()
    gc.set_threshold(RARELY)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("INKDB_DB", raising=False)
    monkeypatch.setenv("INKDB_USER", "tester")
    monkeypatch.setenv("INKDB_FONTS", "")  # the same results whatever fonts the machine has
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))
    monkeypatch.setenv("COLUMNS", "100")


@pytest.fixture(scope="session", autouse=True)
def remembered_entry_points():
    """Each import looks through all installed packages for its importer. Here that is done once for each `sys.path`."""
    look_up = importlib.metadata.entry_points
    remembered = cache(lambda _path, **selection: look_up(**selection))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(importlib.metadata, "entry_points", lambda **selection: remembered(tuple(sys.path), **selection))
        yield


SERVER = os.environ.get("INKDB_TEST_POSTGRES")
ON_BOTH = {
    "audit",
    "corpus",
    "releases",
    "labelling",
    "review",
    "test_training.py",
    "test_reports.py",
    "test_loading.py",
    "test_results.py",
    "test_selections.py",
    "test_likeness.py",
    "test_commands.py",
    "test_rosters.py",
    "test_formats.py",
}


def names_in(path):
    """The name of a test file, and those of its folders below `tests`."""
    return set(path.relative_to(Path(__file__).parent).parts)


def pytest_generate_tests(metafunc):
    """Given a server, the tests of what is stored and queried run on it too."""
    path = metafunc.definition.path
    wanted = ON_BOTH & names_in(path) and not metafunc.definition.get_closest_marker("file_only")
    if SERVER and wanted and "corpus" in metafunc.fixturenames:
        metafunc.parametrize("corpus", ["file", "server"], indirect=True)


# These take seconds each, or need a program besides Python. `make test-long` runs them, and `make test` the rest.
LONG_FIXTURES = {"browser", "server", "datasets"}
LONG_PATHS = {
    "safety",
    "encoder_training",
    "test_cluster.py",
    "test_forms.py",
    "test_frozen.py",
    "test_importer.py",
    "test_packaging.py",
    "test_postgres.py",
    "test_printed_sheets.py",
    "test_random_sittings.py",
    "test_recipes.py",
    "test_references.py",
    "test_scanner_faults.py",
    "test_witnesses.py",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the long tests, before `-m` chooses among them."""
    for item in items:
        is_on_server = hasattr(item, "callspec") and item.callspec.params.get("corpus") == "server"
        if is_on_server or LONG_FIXTURES & set(item.fixturenames) or LONG_PATHS & names_in(item.path):
            item.add_marker(pytest.mark.long)


@pytest.fixture
def server():
    """The URL of an empty schema."""
    if not SERVER:
        pytest.skip("needs PostgreSQL: set INKDB_TEST_POSTGRES to the URL of a database to test in")
    with empty_schema(SERVER) as url:
        yield url


@pytest.fixture(scope="session")
def empty_file(tmp_path_factory):
    """An empty corpus. Copying it is far quicker than making the tables."""
    path = tmp_path_factory.mktemp("empty") / "corpus.inkdb"
    inkdb.open(path, create=True).close()
    return path


@pytest.fixture
def corpus(request, monkeypatch, own_folder, empty_file):
    if getattr(request, "param", None) == "server":
        monkeypatch.setenv("INKDB_DB", request.getfixturevalue("server"))
    elif not Path("corpus.inkdb").exists():
        shutil.copy(empty_file, "corpus.inkdb")
    with inkdb.open(create=True) as opened:
        yield opened


@pytest.fixture(scope="session")
def filled(tmp_path_factory):
    """Fills the test's corpus by some steps. A file is built once, with its source files, and then copied."""
    folders = {}

    def fill(corpus, *steps):
        if corpus.path is None:
            steps[-1](corpus)
            return corpus
        if steps not in folders:
            folder = tmp_path_factory.mktemp("corpus")
            with chdir(folder), inkdb.open(create=True) as template:
                for step in steps:
                    step(template)
            folders[steps] = folder
        shutil.copytree(folders[steps], ".", ignore=shutil.ignore_patterns("corpus.inkdb*"), dirs_exist_ok=True)
        built = folders[steps] / "corpus.inkdb"
        with closing(sqlite3.connect(built)) as source, closing(sqlite3.connect(corpus.path)) as target:
            source.backup(target)
        return corpus

    return fill


def add_digits(corpus):
    for n in range(1, 7):
        digits_file(f"ink/w{n}.dat", f"w{n}", "0123" * 3, seed=n, header=f".AGE {20 + n}\n.HAND {'LLRRRR'[n - 1]}")
    corpus.import_unipen("ink", session="main")


@pytest.fixture
def digits(corpus, filled):
    """Six writers, w1 to w6, who wrote 0 to 3 three times each. w1 and w2 are left-handed."""
    return filled(corpus, add_digits)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def call(*words):
        capsys.readouterr()
        status = run([str(word) for word in words])
        outcome = Outcome(status, *capsys.readouterr())
        assert "Unexpected" not in outcome.err
        return outcome

    return call


@pytest.fixture(scope="module")
def browser():
    from browsers import chromium  # here, since the test of the lowest versions has no Playwright

    with chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def datasets():
    if not os.environ.get("INKDB_DATASETS"):
        pytest.skip("needs the public data sets: set INKDB_DATASETS to their folder")
    return Path(os.environ["INKDB_DATASETS"])


def add_the_rest(digits):
    rows = [list("0123"), list("3210")]
    page = sheet([rows[0], list("310")], seed=1).save("scans/Priya Raman.png")
    digits.import_pages(page, layout=layout_file(rows), pattern="{writer}.png", session="at Priya Raman's")
    digits.writers.set("Priya Raman", {"age": 41, "phone": "555-0199"})
    digits.select("id=2").relabel("7")
    digits.select("id=3").reject()
    digits.select('writer="Priya Raman" or id=4').tag("odd")
    digits.classes.merge("7", "1")
    digits.undo(digits.select("id=5").flip().id)
    digits.create_split("s", test_where="writer=w5,w6", val=0.2)
    digits.train("s", "pca-nearest", name="r")
    digits.audit(checks=["label"], at_least=3)


@pytest.fixture
def full(digits, filled):
    """`digits`, with a page by `Priya Raman`, decisions, a split `s`, a run `r` and an audit."""
    return filled(digits, add_digits, add_the_rest)
