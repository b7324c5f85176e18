"""What must not be lost when copies, merges of classes and undo meet."""

import pytest

import inkdb


@pytest.mark.file_only
def test_withdrawn_consent_comes_with_a_merge_unless_it_was_given_again(digits):
    digits.writers.set("w1", {"consent": "yes"})
    with inkdb.open("other.inkdb", create=True) as other:
        other.merge(digits.path)
        other.writers.set("w1", {"consent": "withdrawn"})
    digits.merge("other.inkdb")
    assert digits.writers.details_of("w1")["consent"] == "withdrawn"
    digits.retract(digits.import_log()[-1].id)
    assert digits.writers.details_of("w1")["consent"] == "withdrawn"
    digits.writers.set("w1", {"consent": "yes"})
    digits.merge("other.inkdb")
    assert digits.writers.details_of("w1")["consent"] == "yes"


def test_undoing_a_merge_of_classes_names_the_labels_given_meanwhile(digits, cli):
    merge = digits.classes.merge("3", "1")
    digits.select("id=1").relabel("3")
    assert "label 1 while 3 was merged into it: id=1." in cli("undo", merge.id, "--yes").err


def test_a_list_of_words_may_hold_the_word_class(corpus, tmp_path):
    (tmp_path / "words.txt").write_text("the\nclass\nword\n")
    assert corpus.classes.load("words.txt").added == ["the", "class", "word"]
