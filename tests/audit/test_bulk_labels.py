from pathlib import Path

import pytest
from builders import digits_file

import inkdb

TEN = "0123456789"


def add_writers(corpus):
    for n in range(6):
        digits_file(f"ink/w{n}.dat", f"w{n}", TEN * 2, seed=n)
    corpus.import_unipen("ink")


@pytest.fixture
def lab(corpus, filled):
    """Sample 1, a 0, is called 7 in bulk. Sample 22, a 1, is called 8 singly."""
    filled(corpus, add_writers)
    corpus.select("id=1,8").relabel("7")
    corpus.select("id=22").relabel("8")
    return corpus


def flagged(corpus):
    return corpus.select("flagged=label").ids().tolist()


def test_the_audit_doubts_a_bulk_label_and_says_what_it_passed_over(lab, cli):
    assert "Passed over 1 sample" in cli("audit", "--check", "label").out
    assert flagged(lab) == [1]
    assert "Passed over" not in cli("audit", "--check", "label", "--again").out
    assert flagged(lab) == [1, 22]


def test_a_doubted_bulk_label_comes_up_until_it_is_checked(lab):
    lab.audit(checks="label")
    review = inkdb.Review(lab)
    assert review.card.sample.id == 1
    review.keep()
    assert lab.audit(checks="label").passed_over == 2
    assert inkdb.Review(lab).card is None
    lab.undo()
    assert lab.audit(checks="label").passed_over == 1


def test_a_runs_mistakes_include_bulk_labels_but_not_checked_ones(lab):
    lab.create_split("s", test_where="writer=w0,w1")
    lab.train("s", name="r")
    review = inkdb.Review(lab, run="r")
    assert (review.card.sample.id, review.count()) == (1, 1)


def test_looking_further_flags_no_more(lab, cli):
    assert len(cli("audit", "--check", "label", "--limit", 20, "--json").lines) == 20
    assert flagged(lab) == [1]


def test_labels_that_are_only_listed_are_not_called_raised(lab, cli):
    printed = cli("audit", "--check", "label", "--limit", 20).out
    assert "of the 20 labels listed are likely to be wrong. Raised: 1." in printed


def test_the_data_card_counts_the_two_apart(lab):
    lab.create_release("v1")
    lab.select("id=3").accept()
    lab.export("inkml", "out", release="v1")
    card = Path("out/README.md").read_text()
    assert "in review: 1 of 120." in card
    assert "not checked one by one: 2." in card
