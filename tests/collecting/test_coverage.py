import pytest
from builders import digits_file


@pytest.fixture
def partly(corpus):
    corpus.import_unipen([digits_file("a.dat", "a", "0011"), digits_file("b.dat", "b", "00", seed=1)])
    corpus.writers.set("c", {"hand": "left"}, create=True)
    corpus.classes.set("2", {}, create=True)
    corpus.select("id=6").reject()
    return corpus


def test_the_map_shows_writers_and_classes_that_have_nothing(partly, cli):
    lines = cli("coverage", "--target", 2).out.splitlines()
    assert [line.split() for line in lines[:4]] == [list("012"), list("a██·"), list("b▒··"), list("c···")]
    assert lines[-1].endswith("Still to collect: 13 samples.")


def test_what_is_short(partly, cli):
    assert cli("coverage", "writer=b", "class!=2", "--target", 2, "--json").lines == [
        {"writer": "b", "class": "0", "have": 1, "need": 1},
        {"writer": "b", "class": "1", "have": 0, "need": 2},
    ]
    assert partly.coverage("writer.hand=left").writers == ("c",)
    assert partly.coverage("kind=image").counts == {}


def test_many_classes_fit_the_width(partly, cli):
    for n in range(150):
        partly.classes.set(f"class{n}", {}, create=True)
    assert max(map(len, cli("coverage").out.splitlines()[:4])) <= 100


def test_stats_lists_the_empty_ones_but_not_in_json(partly, cli):
    assert cli("stats", "--by", "writer").out.splitlines()[3].split()[:2] == ["c", "0"]
    assert '"c"' not in cli("stats", "--by", "writer", "--json").out
