import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from builders import digits_file, write
from PIL import Image

import inkdb
from inkdb.cli.reference import commands, reference

ROOT = Path(__file__).parents[2]
INKDB = [sys.executable, "-m", "inkdb"]


def test_the_whole_loop(cli):
    for n in range(1, 6):
        digits_file(f"ink/{n}.dat", f"w{n}", "0123" * 2, labels="01230023" if n == 5 else None, seed=n)
    imported = cli("import", "unipen", "ink", "--json")
    assert imported.status == 0
    assert imported.json.items() >= {"added": 40, "held": 0, "already_present": 0, "problems": []}.items()
    assert cli("stats", "--json").json.items() >= {"samples": 40, "writers": 5, "classes": 4, "sessions": 1}.items()
    listed = cli("ls", "writer=w2", "class=1", "--json").lines[0]
    assert (
        listed.items()
        >= {"id": 10, "kind": "ink", "class": "1", "source": "ink/2.dat", "position": 1, "strokes": 1}.items()
    )
    assert cli("split", "create", "main", "--test-where", "writer=w5").status == 0
    trained = cli("train", "main", "--name", "first", "--json").json
    assert (trained["run"], trained["model"], trained["accuracy"], trained["tested"]) == ("first", "auto", 7 / 8, 8)
    assert [(fold["accuracy"], fold["tested"]) for fold in trained["folds"]] == [(7 / 8, 8)]
    assert "87.50%" in cli("runs").out
    assert [(e["id"], e["class"], e["predicted"]) for e in cli("errors", "first", "--json").lines] == [(38, "0", "1")]
    drawn = cli("errors", "first")
    assert "given      0" in drawn.out
    assert any("\u2800" < letter <= "\u28ff" for letter in drawn.out)
    assert cli(*shlex.split(drawn.err.rpartition("inkdb ")[2])).status == 0
    assert cli("errors", "first", "--json").out == ""
    assert "100.00%" in cli("report", "first").out
    assert "sample 38: class 0 → 1" in cli("log", "id=38").out
    assert cli("undo").status == 0
    assert len(cli("errors", "first", "--json").lines) == 1


@pytest.mark.parametrize(
    "line",
    [
        "ls", "ls --limit 2 --run r", "stats --by class", "stats --by session --json", "stats --by status",
        "show id=1,2", "show id=1 --size 200", "writers", "classes --json", "sessions list --json",
        "writers set w1 age=50", "classes rename 0 zero", "classes merge 0 1", "sessions flip main",
        "split list", "split show s --json", "runs --json", "report r --full", "tag x id=1", "flip id=1",
        "accept id=1 --json", "reject writer=w1", "init", "--version", "models",
        "train s --model nearest --sweep points=9,20",
    ],
)  # fmt: skip
def test_every_command_answers(digits, cli, line):
    digits.create_split("s")
    digits.train("s", name="r")
    outcome = cli(*line.split())
    assert (outcome.status, bool(outcome.out.strip())) == (0, True)


def test_exit_statuses_of_an_import(cli):
    write("bad.dat", '.SEGMENT CHAR 4 ? "a"\n')
    failed = cli("import", "unipen", "bad.dat")
    assert (failed.status, os.listdir()) == (1, ["bad.dat"])
    assert "bad.dat, line 1" in failed.err
    partly = cli("import", "unipen", "bad.dat", digits_file("good.dat", "w", "0"), "--json")
    assert partly.status == 3
    assert partly.json["problems"][0].keys() == {"file", "line", "message"}
    assert cli("import", "unipen", "good.dat", "--pattern", "{oops").status == 2
    assert cli("import", "unipen").status == 2


def test_reading_and_dry_runs_make_no_corpus(cli):
    digits_file("a.dat", "w", "01")
    assert cli("ls").status == 1
    assert "Would add 2 samples" in cli("import", "unipen", "a.dat", "--dry-run").out
    assert os.listdir() == ["a.dat"]


def test_the_corpus_comes_from_the_option_then_the_environment(cli, monkeypatch):
    monkeypatch.setenv("INKDB_DB", "from-environment.inkdb")
    cli("init")
    cli("--db", "from-option.inkdb", "init")
    assert sorted(os.listdir()) == ["from-environment.inkdb", "from-option.inkdb"]


def test_hidden_samples_and_unknown_names_are_told_on_standard_error(digits, cli):
    cli("reject", "id=1")
    outcome = cli("ls", "writer=w1,w11", "--json")
    assert len(outcome.lines) == 11
    assert "1 rejected" in outcome.err
    assert "No writer matches 'w11'" in outcome.err


def test_stats_by_writer_lists_what_each_lacks(digits, cli):
    cli("reject", "writer=w2", "class=3")
    assert [row["missing"] for row in cli("stats", "writer=w1,w2", "--by", "writer", "--json").lines] == [[], ["3"]]


@pytest.mark.parametrize("words", [["reject", ""], ["reject"], ["relabel", "id=1", "class=0"], ["reject", "id=999"]])
def test_a_slip_changes_nothing(digits, cli, words):
    assert cli(*words).status in (1, 2)
    assert digits.log() == []


def test_a_recut_of_an_empty_query_asks_on_a_terminal_and_warns_elsewhere(full, cli, monkeypatch):
    with monkeypatch.context() as terminal:
        terminal.setattr("inkdb.cli.output.can_ask", lambda: True)
        terminal.setattr("typer.confirm", lambda *_, **__: False)
        assert cli("recut", "", "--label", "x").status == 1
    assert "x" not in full.classes
    assert "The query is empty" in cli("recut", "", "--label", "x").err
    assert "x" in full.classes


@pytest.mark.parametrize("term", ["status=ok", "class=0,1"])
def test_a_shift_counts_what_it_held_though_the_query_no_longer_matches(digits, cli, term):
    assert "Held, since no label moved there: 1." in cli("shift", "writer=w1", term, "--by", 1).err


def test_predict_lists_what_it_predicted_though_the_query_no_longer_matches(full, cli):
    assert "Predicted 12 samples." in cli("predict", "r", "writer=w2", "predicted!=*").out


@pytest.mark.parametrize(("group", "name"), [("writers", "w1"), ("classes", "0"), ("sessions", "main")])
def test_json_may_come_before_the_subcommand(digits, cli, group, name):
    assert cli(group, "--json", "list").lines[0]["name"] == name
    assert cli(group, "--json", "rename", name, "new").json["change"] == 1


def test_labels_cannot_steer_the_terminal(corpus, cli):
    corpus.import_unipen(digits_file("a.dat", "w", "0", labels=["\x1b[2J[red]\x9b"]))
    for words in (["ls"], ["show"], ["classes"], ["stats", "--by", "class"], ["ls", "--json"]):
        printed = cli(*words).out
        assert "[2J" in printed
        assert not {"\x1b", "\x9b"} & set(printed)


def test_ink_and_images_in_one_row_fit_the_terminal(full, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("show", "id=72..76").out.splitlines()
    assert max(map(len, lines)) <= 80
    assert [line.count("id=") for line in lines if "id=" in line] == [1, 2, 2]  # the ink is less tall


def test_a_contact_sheet_has_a_tile_for_each_sample(digits, cli):
    digits.classes.rename("0", "அ")
    assert cli("show", "writer=w1", "--png", "sheet.png").status == 0
    with Image.open("sheet.png") as sheet:
        assert (sheet.width // 92, sheet.height // 124) == (10, 2)
    assert cli("show", "--png", "corpus.inkdb").status == 2


@pytest.mark.parametrize(("answer", "rejected"), [(b"n\n", 0), (b"y\n", 12)])
def test_a_bulk_change_asks_first_on_a_terminal(digits, answer, rejected):
    ours, theirs = pty.openpty()
    os.write(ours, answer)
    subprocess.run([*INKDB, "reject", "writer=w1"], stdin=theirs, stderr=theirs, stdout=theirs, timeout=120)
    assert b"Reject 12 samples?" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert len(digits.select("status=rejected")) == rejected


@pytest.mark.parametrize("words", [["ls"], ["stats", "--by", "writer"], ["--help"]])
def test_quick_commands_load_no_heavy_library(digits, words):
    done = subprocess.run([sys.executable, "-X", "importtime", *INKDB[1:], *words], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"numpy", "cv2", "sklearn", "alembic", "PIL"}


def test_a_closed_pipe_is_quiet(digits):
    with subprocess.Popen([*INKDB, "ls", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.long
def test_the_demo_finds_its_planted_labels_and_overwrites_nothing(cli):
    write("corpus.inkdb", "mine")
    write("inkdb-demo/corpus.inkdb", "mine too")
    outcome = cli("demo")
    assert outcome.status == 0
    assert "synthetic" in outcome.out
    assert "3 wrong labels on purpose, and 3 of them are listed" in outcome.out
    with inkdb.open("inkdb-demo-2/corpus.inkdb") as made:
        assert (made.select().stats().ink, made.select().stats().images) == (760, 520)
        assert (len(made.select("labelled=no")), made.release("v0.1").samples) == (0, 720)
    assert cli("demo", "inkdb-demo").status == 1
    assert (Path("corpus.inkdb").read_text(), Path("inkdb-demo/corpus.inkdb").read_text()) == ("mine", "mine too")


def test_the_command_reference_is_current():
    assert (ROOT / "docs/commands.md").read_text(encoding="utf-8") == reference(), "run: make reference"


@pytest.mark.parametrize("group", ["", "import", "writers", "classes", "sessions", "split", "release"])
def test_help_cuts_no_line_short(cli, monkeypatch, group):
    monkeypatch.setenv("COLUMNS", "80")
    listing = cli(*group.split(), "--help").out.partition("Options:")[2]
    assert listing.endswith(".\n")
    assert "..." not in listing


def test_help_gives_every_command_one_line_under_its_step(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("--help").out.partition("\nStart:\n")[2].splitlines()
    assert [line for line in lines if line.endswith(":")][:5] == ["Collect:", "Import:", "Select:", "Label:", "Train:"]
    listed = [line.split()[0] for line in lines if line.startswith("  ")]
    assert sorted(listed) == sorted(name.split()[1] for name, _ in commands() if name.count(" ") == 1)
