"""Real inkdb processes that are killed part-way, and what must hold afterwards."""

import io
import lzma
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path

from generating import generate
from snapshots import HERE
from terminals import reviewing

import inkdb
from inkdb.cli.main import run

# The libraries are loaded before the clock starts, so that kills land in the work. Small batches make many commits.
CHILD = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
import inkdb.cli.main, inkdb.corpus.ingest.run, inkdb.api.corpus, {modules}
inkdb.corpus.ingest.run.LEAST_BATCH = inkdb.corpus.ingest.run.MOST_BATCH = 1000
{setup}
print("ready", flush=True)
sys.exit(inkdb.cli.main.run(sys.argv[1:]))
"""
NEXT = """
import sqlalchemy as sa
from alembic import op
revision, down_revision = "next", "{revision}"
def upgrade():
    with op.batch_alter_table("samples", recreate="always") as table:
        table.add_column(sa.Column("extra", sa.Text))
    {more}
"""


def start(*words, modules="numpy", setup="", **options):
    command = [sys.executable, "-c", CHILD.format(modules=modules, setup=setup), *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    process = subprocess.Popen(command, **pipes, **options)
    assert process.stdout.readline() == "ready\n", process.stderr.read()
    return process


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


@dataclass
class Outcome:
    """`writing` says that the process was writing, or about to, just before the kill."""

    writing: bool
    losses: list


class Scenario:
    """After a kill, `check` passes, nothing is half there, and the same command ends as an unbroken one does."""

    modules, setup = "numpy", ""
    SUMMARY = """SELECT hex(key), class.name, writer.name, status, reviews FROM samples
        JOIN classes class ON class.id = class_id JOIN writers writer ON writer.id = writer_id ORDER BY samples.id"""

    def __init__(self, folder):
        self.folder, self.base, self.path = folder, folder / "base.inkdb", folder / "work/corpus.inkdb"
        self.ink = generate(folder / "ink", 12_000)
        self.prepare()
        self.reset()
        self.before = self.summary() if self.path.exists() else None
        self.seconds = self.finish()
        self.after = self.summary()

    def prepare(self):
        with inkdb.open(self.base, create=True) as corpus:
            corpus.import_unipen(sorted(self.ink.iterdir())[:4])
            corpus.select("id=1").relabel("decided")
            corpus.create_split("s", folds=2)

    def reset(self):
        shutil.rmtree(self.path.parent, ignore_errors=True)
        self.path.parent.mkdir()
        if self.base.exists():
            shutil.copy(self.base, self.path)

    def summary(self):
        return query(self.path, self.SUMMARY), query(self.path, "SELECT uid FROM changes ORDER BY id")

    def start(self, *words):
        return start("--db", self.path, *(words or self.words()), modules=self.modules, setup=self.setup)

    def finish(self, *words):
        process, begun = self.start(*words), time.monotonic()
        out, err = process.communicate()
        assert process.returncode == 0, (out, err)
        return time.monotonic() - begun

    def is_writing(self):
        if not Path(f"{self.path}-wal").exists():
            return False
        with closing(sqlite3.connect(self.path, timeout=0, isolation_level=None)) as connection:
            try:
                connection.execute("BEGIN IMMEDIATE")
            except sqlite3.OperationalError:
                return True
        return False

    def kill_at(self, share):
        """Under a half, at any moment.

        From there on, the kill waits for the next write, which a random one may miss.
        """
        self.reset()
        process = self.start()
        time.sleep(2 * share % 1 * self.seconds * (1 if share < 0.5 else 0.6))
        while not (writing := self.is_writing()) and share >= 0.5 and process.poll() is None:
            time.sleep(0.002)
        time.sleep(share * 997 % 1 * 0.02)
        process.kill()
        process.communicate()
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        if process.returncode == 0:
            return None
        return Outcome(writing, self.losses())

    def losses(self):
        try:
            self.inspect()
            assert self.summary() == self.after, "repeating the command gave another corpus"
            self.check()
        except (AssertionError, inkdb.InkdbError, sqlite3.Error) as error:
            return [f"{type(self).__name__}: {error!r}"[:500]]
        return []

    def check(self):
        with inkdb.open(self.path) as corpus:
            assert corpus.check().problems == ()

    def inspect(self):
        self.check()
        assert self.summary() in (self.before, self.after), "part of the work is visible"
        if self.summary() == self.before or self.repeatable:
            self.repeat()

    def repeat(self, *words):
        """In this process, which saves loading the libraries again."""
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as err:
            assert run(["--db", *map(str, (self.path, *(words or self.words())))]) == 0, err.getvalue()

    repeatable = True


class Import(Scenario):
    def prepare(self):
        pass

    def words(self):
        return "import", "unipen", self.ink, "--session", "all"

    def inspect(self):
        if self.path.exists() and query(self.path, "SELECT name FROM sqlite_master"):
            self.check()
            assert set(query(self.path, "SELECT count(*) FROM samples GROUP BY source_id")) <= {(500,)}, (
                "part of a file"
            )
        self.repeat()


class Training(Scenario):
    modules, repeatable = "inkdb.experiments.training", False

    def words(self):
        return "train", "s", "--model", "nearest", "--name", "r", "--keep-models"

    def summary(self):
        counts = [query(self.path, f"SELECT count(*) FROM {name}") for name in ("runs", "run_labels", "model_arrays")]
        return super().summary(), counts, query(self.path, "SELECT sample_id, class_1 FROM predictions")


class Merge(Scenario):
    modules = "inkdb.corpus.merging.merge"

    def prepare(self):
        super().prepare()
        with inkdb.open(self.folder / "other.inkdb", create=True) as other:
            other.import_unipen(sorted(self.ink.iterdir())[2:14])
            other.select("class=c7").reject()
            other.create_split("t")

    def words(self):
        return "merge", self.folder / "other.inkdb"


class Migration(Scenario):
    """From the first format, with that corpus's samples and decisions repeated many times over."""

    modules, COPIES = "inkdb.corpus.db.migrate", 400

    def prepare(self):
        self.base.write_bytes(lzma.decompress((HERE / "format-0001.inkdb.xz").read_bytes()))
        copies = f"(SELECT value AS n FROM json_each('{list(range(1, self.COPIES))}'))"
        moved = {name: f"{name} + 1000 * n" for name in ("id", "sample_id", "subject_id", "step")}
        moved["key"] = "randomblob(16)"
        with closing(sqlite3.connect(self.base)) as connection, connection:
            for table in ("samples", "ink", "glyphs", "edits"):
                names = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
                values = ", ".join(moved.get(name, f'"{name}"') for name in names)
                only = "WHERE subject = 'samples'" if table == "edits" else ""
                connection.execute(f"INSERT INTO {table} SELECT {values} FROM {table}, {copies} {only}")

    def words(self):
        return "ls", "id=1"

    def summary(self):
        tables = [name for (name,) in query(self.path, "SELECT name FROM sqlite_master WHERE type = 'table'")]
        return super().summary(), {
            name: sorted(map(repr, query(self.path, f"SELECT * FROM {name}"))) for name in tables
        }

    def check(self):
        self.repeat("check")

    def inspect(self):
        assert self.summary() in (self.before, self.after), "part of the migration is visible"
        for backup in self.path.parent.glob("*.backup"):
            assert query(backup, self.SUMMARY) == self.before[0][0], "a backup is not whole"
        self.repeat()


class Review(Scenario):
    """A decision is acknowledged once the next sample is on screen. The kill comes while more keys are under way."""

    def finish(self):
        return 0

    def kill_at(self, share):
        self.reset()
        acknowledged = 1 + int(share * 12)
        with reviewing(self.path, "id=2..") as terminal:
            terminal.wait_for_sample(1)
            for number in range(acknowledged):
                terminal.press("x")
                terminal.wait_for_sample(number + 2)
            terminal.press("xxxx")
            time.sleep(share * 997 % 1 * 0.05)
        try:
            self.check()
            with inkdb.open(self.path) as corpus:
                rejected = corpus.select("status=rejected").ids().tolist()
                assert rejected == list(range(2, 2 + len(rejected))), "a decision in the middle is missing"
                assert len(corpus.log()) - 1 == len(rejected) >= acknowledged, "an acknowledged decision is missing"
                assert inkdb.Review(corpus, "id=2..").card.sample.id == rejected[-1] + 1, "it does not go on from there"
        except (AssertionError, inkdb.InkdbError) as error:
            return Outcome(True, [f"Review: {error!r}"[:500]])
        return Outcome(True, [])


SCENARIOS = {"import": Import, "training": Training, "review": Review, "merge": Merge, "migration": Migration}
