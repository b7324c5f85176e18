import shutil

import inkdb


def disagree(corpus, place, label):
    corpus.export("corpus", place)
    with inkdb.open(place) as other:
        other.select("id=1").relabel(label)


def test_a_conflict_ends_when_the_other_side_undoes_its_half_wherever_it_lies(digits):
    disagree(digits, "one.inkdb", "x")
    disagree(digits, "two.inkdb", "y")
    digits.select("id=1").relabel("z")
    digits.merge("one.inkdb")
    digits.merge("two.inkdb")
    shutil.move("one.inkdb", "moved.inkdb")
    with inkdb.open("moved.inkdb") as other:
        other.undo()
    assert not digits.merge("moved.inkdb").conflicts
    assert digits.tags() == ["conflict:y"]
