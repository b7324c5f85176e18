"""Whether a release that comes with a merge is whole."""

from builders import digits_file
from merges import told


def test_a_release_that_comes_with_all_its_samples_is_whole(digits, twin):
    made = twin.create_release("v1")
    assert "not whole" not in told(digits.merge("twin.inkdb"))
    assert [(release.digest, release.whole) for release in digits.releases()] == [(made.digest, True)]


def test_a_release_that_loses_a_writer_and_no_sample_is_not_whole(digits, twin):
    twin.import_unipen(digits_file("new.dat", "w1", "01", seed=9))
    twin.create_release("v1", "id=73,74")
    twin.import_unipen("new.dat", update=True, writer="w7")
    digits.erase_writer("w1")
    assert "the release v1 is not whole here" in told(digits.merge("twin.inkdb"))
    assert [release.whole for release in digits.releases()] == [False]
    assert [sample.writer for sample in digits.select("release=v1")] == [None, None]


def test_a_release_waits_until_all_its_samples_can_come(digits, other):
    other.import_unipen([digits_file("a.dat", "w1", "01", seed=70, header=".AGE 60"), digits_file("b.dat", "x", "01")])
    made = other.create_release("v1")
    other.create_release("small", "writer=x")
    summary = digits.merge("other.inkdb")
    assert summary.releases == ["small"]
    assert "the release v1 stayed out" in told(summary)
    digits.merge("other.inkdb", writer_prefix="b-")
    assert (made.digest, True) in [(release.digest, release.whole) for release in digits.releases()]
