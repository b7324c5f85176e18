import io
import os
import pty
import signal
import sys
import threading
import time
from contextlib import contextmanager

import pytest
from sqlalchemy import text

from inkdb.cli import busy, output
from inkdb.cli.busy import busy_line

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"


@pytest.fixture
def screen(monkeypatch):
    """Makes a block write to a terminal. The block gets a function that waits for a text, and returns what came."""
    monkeypatch.setattr(busy, "SILENCE", 0)
    monkeypatch.setattr(busy, "TICK", 0.001)

    @contextmanager
    def on_terminal(results=None):
        reader, writer = pty.openpty()

        def until(wanted):
            seen = ""
            while wanted not in seen:
                seen += os.read(reader, 1).decode()
            return seen

        with open(writer, "w", buffering=1) as terminal, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", terminal)
            patch.setattr(sys, "stdout", results or terminal)
            yield until
        os.close(reader)

    return on_terminal


def visible(line):
    """What is left of a line on the screen, where a carriage return starts it again."""
    shown = ""
    for part in line.split("\r"):
        shown = part + shown[len(part) :]
    return shown.rstrip()


@pytest.mark.parametrize("speak", [output.say, output.note, lambda word: output.say_json_lines([word])])
def test_a_silent_command_counts_the_seconds_and_makes_way_for_output(screen, speak):
    with screen() as until:
        with busy_line.shown():
            before = until("Working, 0:0")
            speak("said")
            assert visible(before + until("said")) == "said"
            until("\n")
            after = until("Ctrl-C stops.")
        output.say("end")
        assert visible(after + until("end")) == "end"


def test_the_line_stays_away_from_a_question_and_from_a_pager(screen):
    reader, writer = os.pipe()
    with open(reader) as pager, open(writer, "w") as pipe, screen(pipe) as until, busy_line.shown():
        with busy_line.hidden():
            output.note("asked")
            until("asked")
            time.sleep(0.05)
            output.say("result")
        time.sleep(0.05)
        output.note("end")
        assert until("end") == "\r\nend"
        assert pager.readline() == "result\n"


def test_nothing_is_drawn_without_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(busy, "SILENCE", 0)
    monkeypatch.setattr(busy, "TICK", 0.001)
    with busy_line.shown():
        time.sleep(0.05)
    assert capsys.readouterr() == ("", "")


@pytest.mark.file_only
def test_ctrl_c_stops_a_statement_that_would_never_end_and_takes_its_change_back(digits):
    def write_for_ever():
        with digits._database.write() as connection, connection.begin_nested():
            connection.execute(text("UPDATE samples SET status = 'rejected'"))
            threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
            connection.execute(text(f"UPDATE samples SET reviews = ({ENDLESS})"))

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_for_ever()
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(digits.select()) == 72
    assert digits.check().ok


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.file_only
def test_ctrl_c_after_a_writer_is_gone_says_so_and_what_is_left_to_do(digits, cli, monkeypatch):
    monkeypatch.setattr("inkdb.corpus.db.sqlite.SqliteFile.compact", interrupt)
    done = cli("writers", "erase", "w1", "--yes")
    assert done.status == 3
    assert "Erased w1" in done.out
    assert "check --compact" in done.err


@pytest.mark.parametrize("during", ["inkdb.cli.main.build", "sys.stdin.readline"])
def test_ctrl_c_at_the_start_or_at_a_question_ends_with_its_own_status(digits, cli, monkeypatch, during):
    monkeypatch.setattr(output, "can_ask", lambda: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    monkeypatch.setattr(during, interrupt)
    assert cli("reject", "writer=w1").status == 130
    assert len(digits.select()) == 72


def test_the_line_never_wraps_on_a_narrow_terminal(screen, monkeypatch):
    monkeypatch.setattr(os, "get_terminal_size", lambda *_: os.terminal_size((12, 24)))
    with screen() as until:
        with busy_line.shown():
            seen = until("Working")
        output.note("end")
        seen += until("end")
    assert max(map(len, seen.split("\r"))) == 11
