from pathlib import Path

import numpy as np
import pytest
from builders import digits_file, write

import inkdb
from inkdb.corpus.splits.partitioning import hold_out_samples, hold_out_writers


def writers(corpus, part):
    return set(corpus.select(f"split={part}").writers())


def test_by_default_no_writer_is_in_two_parts(digits):
    split = digits.create_split("s", test=0.33, val=0.17)
    parts = [writers(digits, f"s/{part}") for part in ("train", "val", "test")]
    assert [len(part) for part in parts] == [3, 1, 2]
    assert len(set.union(*parts)) == 6
    assert split.warnings == ()


def test_the_seed_decides(digits):
    for number, seed in enumerate((0, 0, 1, 2, 3)):
        digits.create_split(f"s{number}", seed=seed, test=0.5)
    tested = [frozenset(writers(digits, f"s{number}/test")) for number in range(5)]
    assert tested[0] == tested[1]
    assert len(set(tested)) > 2


@pytest.mark.parametrize("seed", range(20))
def test_rare_classes_end_up_on_both_sides(seed):
    pairs = [(w, 0) for w in range(30) for _ in range(10)] + [(0, 1), (1, 1), (2, 2), (3, 2), (4, 3), (1, 4), (2, 4)]
    who, labels = np.array(pairs).T
    held = hold_out_writers(who, labels, 0.2 * len(who), np.random.default_rng(seed))
    assert not set(who[held]) & set(who[~held])
    assert (set(labels[~held]), set(labels[held])) == ({0, 1, 2, 3, 4}, {0, 1, 2, 4})
    assert abs(held.mean() - 0.2) < 0.03


def test_by_sample_each_class_gives_its_share():
    labels = np.repeat([0, 1, 2, 3], [100, 50, 2, 1])
    held = hold_out_samples(labels, 0.2 * len(labels), np.random.default_rng(0))
    assert np.bincount(labels[held], minlength=4).tolist() == [20, 10, 1, 0]


def test_a_split_says_when_writers_are_on_both_sides(digits):
    split = digits.create_split("s", by="sample", test=0.5)
    assert split.parts["test"].samples == 36
    assert "On both sides" in split.warnings[0]


def test_a_split_says_when_a_class_is_missing_from_training(digits):
    split = digits.create_split("s", test_where="class=3 or writer=w1")
    assert split.untrained_classes == ("3",)
    assert any("Missing from training" in warning for warning in split.warnings)


def test_membership_is_frozen(digits):
    digits.create_split("s", test_where="writer=w1")
    digits.import_unipen(digits_file("b.dat", "w1", "0", seed=70))
    assert (len(digits.select("split=s/test")), len(digits.select("split!=s"))) == (12, 1)


def test_unknown_writers_are_not_guessed(digits):
    digits.import_unipen(digits_file("b.dat", None, "0011", seed=70), session="anonymous")
    assert "4 samples with no known writer" in digits.create_split("s").warnings[0]
    with pytest.raises(inkdb.ConflictError, match=r"None of the samples has a known writer.*--by sample"):
        digits.create_split("t", "session=anonymous")


def test_a_split_by_sample_warns_that_unknown_writers_may_be_on_both_sides(corpus):
    corpus.import_unipen(digits_file("b.dat", None, "0011"))
    split = corpus.create_split("s", by="sample", test=0.5)
    assert "No writer is known for 4 samples, so writers may be on both sides." in split.warnings


def test_classes_that_are_never_tested_are_named(digits):
    split = digits.create_split("s", test_where="writer=w6 label=0,1")
    assert "Missing from the test part: 2 classes (2, 3)." in split.warnings


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("s", {"test": 20}, "fraction"),
        ("s", {"test": 0.6, "val": 0.4}, "nothing to train on"),
        ("s", {"test": 0.2, "test_where": "id=1"}, "not both"),
        ("s", {"test_where": "writer=nobody"}, "matches none"),
        ("s", {"test_where": "kind=ink"}, "matches all"),
        ("s", {"query": "writer=w1"}, "too few writers"),
        ("s", {"seed": -1}, "whole number"),
        ("s", {"folds": 7}, "7 folds need as many writers"),
        ("s", {"folds": 2, "val": 0.1}, "--val goes with"),
        ("s", {"train_per_class": 18}, "nothing is left to test"),
        ("a/b", {}, "cannot name"),
    ],
)
def test_a_split_that_cannot_work_is_refused(digits, name, options, message):
    with pytest.raises(inkdb.InkdbError, match=message):
        digits.create_split(name, **options)
    assert digits.splits() == []


@pytest.mark.parametrize(("options", "count"), [({"folds": 3}, 3), ({"leave_one_writer_out": True}, 6)])
def test_each_writer_is_tested_in_one_fold_and_trains_in_the_others(digits, options, count):
    split = digits.create_split("s", **options)
    assert (split.folds, split.warnings) == (count, ())
    tested = [writers(digits, f"s/{fold}/test") for fold in range(count)]
    assert sorted(name for own in tested for name in own) == digits.writers.names()
    for fold, own in enumerate(tested):
        assert len(own) == 6 // count
        assert writers(digits, f"s/{fold}/train") == set(digits.writers.names()) - own


def test_folds_of_samples_share_each_class_out(digits):
    split = digits.create_split("s", folds=3, by="sample")
    assert split.parts["0/test"].samples == 24
    assert {s.samples for s in digits.select("split=s/1/test").stats_by("class").values()} == {6}
    assert split.shared_writers


@pytest.mark.parametrize(("by", "tested"), [("writer", 48), ("sample", 56)])
def test_n_of_each_class_train(digits, by, tested):
    split = digits.create_split("s", train_per_class=4, by=by)
    assert {s.samples for s in digits.select("split=s/train").stats_by("class").values()} == {4}
    assert (split.parts["test"].samples, bool(split.shared_writers)) == (tested, by == "sample")


def test_a_mistyped_name_is_warned_of_in_either_part(digits):
    split = digits.create_split("s", test_where="writer=w1,w11", val_where="writer=w2,w22")
    assert split.warnings[0].startswith("No writer matches 'w11'")
    assert split.warnings[1].startswith("No writer matches 'w22'")


def import_pictures(corpus):
    """Import three files of four digits, each as the augmented copies of one picture."""
    for number in range(3):
        digits_file(f"ink/p{number}.dat", f"w{number}", "0123", seed=number)
    corpus.import_unipen("ink", pattern="{copy_of}.dat")


def test_moving_augmented_copies_does_not_part_identical_ones(corpus):
    import_pictures(corpus)
    last_sample = Path("ink/p0.dat").read_text().split(".SEGMENT")[-1]
    corpus.import_unipen(write("twin.dat", f".VERSION 1.0\n.WRITER_ID twin\n.SEGMENT{last_sample}"))
    for seed in range(8):
        split = corpus.create_split(f"s{seed}", by="sample", test=0.5, keep_copies_together=True, seed=seed)
        assert split.shared_copies == 0


def test_a_share_that_moved_copies_have_spoilt_is_warned_of(corpus):
    import_pictures(corpus)
    split = corpus.create_split("s", by="sample", test=0.5)
    assert "not the 50% asked for. Copies stay together, and classes" in split.warnings[0]


def test_a_query_does_not_part_augmented_copies_in_a_split_by_page(corpus):
    import_pictures(corpus)
    corpus.create_split("s", by="page", test_where="id=1")
    assert writers(corpus, "s/train") == {"w1", "w2"}
