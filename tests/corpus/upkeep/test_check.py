import os
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest
from builders import dump, write

import inkdb
from inkdb.corpus.db import backend


def damage(script):
    with closing(sqlite3.connect("corpus.inkdb")) as connection:
        connection.executescript(script)


def test_a_sound_corpus_passes(full, cli):
    assert cli("check", "--json").json == {"ok": True, "samples": 79, "problems": []}
    assert cli("check", "--compact").status == 0


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("UPDATE ink SET data = substr(data, 1, 20) WHERE sample_id = 7", "Sample 7: its ink cannot be decoded"),
        ("UPDATE ink SET data = 'text' WHERE sample_id = 7", "cannot"),
        ("UPDATE ink SET channels = 'Y X' WHERE sample_id = 7", "Sample 7: its content no longer matches"),
        ("UPDATE samples SET points = 1 WHERE id = 7", "Sample 7: its counts"),
        ("DELETE FROM ink WHERE sample_id = 7", "Sample 7: its ink is missing"),
        ("UPDATE glyphs SET crop = x'ffffffffffffffff789c' WHERE sample_id = 73", "Sample 73: its pixels cannot"),
        ("UPDATE glyphs SET image = crop WHERE sample_id = 73", "Sample 73: its pixels cannot"),
        ("UPDATE scans SET data = x'00'", "The scan of scans/Priya Raman.png"),
        ("DELETE FROM writers WHERE id = 1", "samples has 12 rows whose writer_id points to nothing"),
        ("UPDATE classes SET merged_into = 2 WHERE id = 1", "merged into another still has"),
        ("UPDATE writers SET details = '{' WHERE id = 1", "The details cannot all be read"),
        ("UPDATE split_members SET fold = 4 WHERE sample_id = 1", "The split s has 1 member outside its folds"),
        ("UPDATE split_members SET part = 'train' WHERE part = 'test'", "The run r has 24 predictions"),
        ("UPDATE model_arrays SET shape = '[100000, 100000]'", "The model of the run r is damaged"),
        ("DROP TABLE tags", "no such table: tags"),
    ],
)
@pytest.mark.file_only
def test_each_kind_of_damage_is_named(full, cli, script, message):
    damage(script)
    outcome = cli("check")
    assert (outcome.status, message in outcome.out) == (1, True), outcome.out


@pytest.mark.parametrize(
    "script",
    [
        "UPDATE model_arrays SET shape = '[0, 1000000000000]', data = x''",
        "UPDATE model_arrays SET shape = '\"x\"'",
        "UPDATE model_arrays SET dtype = '|O'",
        "UPDATE model_arrays SET shape = json_array(length(data) / 4), dtype = '<f4'",
        "DELETE FROM model_classes WHERE output > 0",
        "UPDATE models SET description = json_set(description, '$.parts[0].parameters.grid', 1000000)",
        "UPDATE models SET description = json_set(description, '$.parts', 3)",
    ],
)
@pytest.mark.file_only
def test_a_strangers_model_cannot_ask_for_more_than_it_holds(full, cli, script):
    damage(script)
    outcome = cli("predict", "r", "split=s/train")
    assert (outcome.status, "damaged" in outcome.err) == (1, True), outcome.err


@pytest.mark.file_only
def test_each_kind_of_file_that_cannot_be_used_has_its_own_message(digits, cli, monkeypatch):
    digits.close()
    sound, said = Path("corpus.inkdb").read_bytes(), {}

    def attempt(kind):
        outcome = cli("reject", "id=1")
        assert outcome.status == 1
        said[kind] = outcome.err
        write("corpus.inkdb", sound)

    write("corpus.inkdb", sound[: len(sound) // 2])
    attempt("is damaged")
    write("corpus.inkdb", "writer,age\n" * 50)
    attempt("not an inkdb corpus")
    damage("UPDATE alembic_version SET version_num = '9999'")
    attempt("newer inkdb")
    damage("CREATE TRIGGER t AFTER UPDATE ON samples BEGIN DELETE FROM ink; END")
    attempt("has a trigger")
    monkeypatch.setattr(backend, "LOCK_WAIT", 0.1)
    with closing(sqlite3.connect("corpus.inkdb")) as holder:
        holder.execute("BEGIN IMMEDIATE")
        attempt("locked")
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # permission bits do not bind root
    attempt("read-only")
    assert [[kind for kind in said if kind in text] for text in said.values()] == [[kind] for kind in said]


@pytest.mark.file_only
def test_overwritten_pages_are_found_and_never_backed_up(digits, cli):
    digits.close()
    data = bytearray(Path("corpus.inkdb").read_bytes())
    data[-5 * 4096 : -3 * 4096] = b"\xff" * 8192
    write("corpus.inkdb", bytes(data))
    assert (cli("check").status, cli("backup", "copy.inkdb").status) == (1, 1)
    assert not Path("copy.inkdb").exists()


@pytest.mark.file_only
def test_a_backup_is_whole_and_overwrites_nothing(full, cli):
    assert cli("backup", "copy.inkdb").status == 0
    assert dump("copy.inkdb", but=["backups"]) == dump("corpus.inkdb", but=["backups"])
    assert "--force" in cli("backup", "copy.inkdb").err
    assert "corpus itself" in cli("backup", "corpus.inkdb", "--force").err
    assert full.backup("scans").parent == Path("scans")
    assert str(Path("copy.inkdb").resolve()) in full.erase_writer("w1").backups


@pytest.mark.file_only
def test_a_backup_made_while_another_writes_is_of_one_moment(digits):
    stop = threading.Event()

    def relabel():
        with inkdb.open() as corpus:
            while not stop.is_set():
                corpus.select().relabel(f"round {len(corpus.log())}")

    digits.select().relabel("start")
    (writer := threading.Thread(target=relabel)).start()
    try:
        paths = [digits.backup(f"{n}.inkdb") for n in range(4)]
    finally:
        stop.set()
        writer.join()
    for path in paths:
        with inkdb.open(path) as copy:
            assert copy.check().ok
            assert {s.label for s in copy.select()} == {copy.log()[0].summary.removeprefix("relabel as ").split(":")[0]}
