"""Suggested commands can be pasted into the user's shell."""

import shlex

import pytest

from inkdb.text.shell import command_line


def test_a_posix_shell_reads_the_words_back():
    words = ["inkdb", "ls", 'writer="Priya Raman"', "source=*a b.png", "it's", ""]
    assert shlex.split(command_line(words, "posix")) == words


@pytest.mark.parametrize(
    ("word", "spelt"),
    [
        (r"C:\data\corpus.inkdb", r"C:\data\corpus.inkdb"),
        ("class=க", "class=க"),
        ("source=*.png", '"source=*.png"'),
        ("id=1,2", '"id=1,2"'),
        ("it's", '"it\'s"'),
        ('writer="Priya Raman"', '"writer=""Priya Raman"""'),
        ("my scans\\", '"my scans\\\\"'),
        ("", '""'),
    ],
)
def test_windows_gets_double_quotes(word, spelt):
    assert command_line(["inkdb", word], "nt") == f"inkdb {spelt}"
