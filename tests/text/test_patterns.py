import pytest

from inkdb import UsageError
from inkdb.text.patterns import Pattern


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("usr{writer}/{label}t*.txt", "raw/usr0/000009t02.txt", {"writer": "0", "label": "000009"}),
        ("{writer}.*", "a/b.c.bmp", {"writer": "b"}),
        ("{label}_{trial}.png", "a_b_c.png", {"label": "a", "trial": "b_c"}),
        ("{a} {b}.txt", "x   y.txt", {"a": "x", "b": "y"}),
        ("{writer}/{writer}_{label}.png", "w1/w1_a.png", {"writer": "w1", "label": "a"}),
        ("{writer}/{writer}_{label}.png", "w1/w2_a.png", None),
        ("sr{writer}/*", "usr0/a.txt", None),
        ("a*.txt", "a/b.txt", None),
        ("{label}.txt", ".txt", None),
        ("(a)+{label}.txt", "(a)+e\u0301.txt", {"label": "é"}),
    ],
)
def test_a_pattern_matches_the_last_whole_parts_of_a_path(pattern, path, fields):
    assert Pattern(pattern).match(path) == fields


def test_a_folder_in_a_pattern_matches_from_inside_it(tmp_path):
    assert Pattern("{writer}/{label}.txt").match("a.txt") == {"writer": tmp_path.name, "label": "a"}


def test_a_comment_pattern_takes_a_whole_word():
    assert Pattern("* {writer} *", for_paths=False).match(" 8  12  224\n") == {"writer": "12"}


@pytest.mark.parametrize("pattern", ["", "{writer", "a}", "{}", "{a=b}"])
def test_a_malformed_pattern_is_wrong_usage(pattern):
    with pytest.raises(UsageError):
        Pattern(pattern)
