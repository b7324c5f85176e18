"""How a merge matches writers, classes and sessions."""

import pytest
from builders import digits_file, dump, here
from merges import first, told

import inkdb


def test_a_namesake_with_other_details_stays_out_until_a_prefix_parts_them(digits, other):
    other.import_unipen([digits_file("a.dat", "w1", "01", seed=70, header=".AGE 60"), digits_file("b.dat", "x", "01")])
    other.select("writer=w1").tag("old")
    other.create_split("s", test=0.5)
    summary = digits.merge("other.inkdb")
    assert (summary.added, summary.left_out, summary.splits) == (2, 2, [])
    assert "age=60 there and 21 here" in summary.problems[0].message
    summary = digits.merge("other.inkdb", writer_prefix="b-")
    assert (summary.added, summary.problems, summary.splits) == (2, [], ["s"])
    assert (digits.writers["w1"].details["age"], digits.writers["b-w1"].details["age"]) == ("21", "60")
    assert len(digits.select("tag=old").log()) == 1
    assert digits.merge("other.inkdb", writer_prefix="b-").added == 0
    assert digits.import_unipen("a.dat", writer_prefix="b-").added == 0


def test_a_rename_on_one_side_makes_no_second_writer_or_class(digits, twin):
    twin.writers.rename("w1", "Asha")
    digits.classes.rename("0", "zero")
    twin.import_unipen(digits_file("more.dat", "Asha", "0", seed=70))
    summary = digits.merge("twin.inkdb")
    assert summary.problems == []
    assert [(s.writer, s.label) for s in digits.select("id=73")] == [("w1", "zero")]


def test_sessions_that_were_only_numbered_alike_stay_apart(corpus, other):
    corpus.import_unipen(digits_file("a.dat", "a", "01"))
    other.import_unipen(digits_file("b.dat", "b", "01", seed=1))
    for _ in range(2):
        corpus.merge("other.inkdb")
        assert [(entry.name, entry.samples) for entry in corpus.sessions] == [("import-1", 2), ("import-2", 2)]


def test_classes_that_swapped_names_on_one_side_get_no_wrong_decision(digits, twin):
    for old, new in (("0", "spare"), ("1", "0"), ("spare", "1")):
        digits.classes.rename(old, new)
    twin.select("id=3").relabel("0")
    assert digits.merge("twin.inkdb").problems == []
    assert digits.select("id=1,3").labels().tolist() == ["1", "1"]


def test_repeating_a_merge_with_a_prefix_parts_the_namesakes_that_it_joined(digits, other):
    other.import_unipen(digits_file("a.dat", "w1", "45", seed=70, header=".COUNTRY Peru"))
    digits.merge("other.inkdb")
    digits.select("class=4").relabel("four")
    assert digits.merge("other.inkdb", writer_prefix="b-").problems == []
    assert [(s.writer, s.label) for s in digits.select("id=73..")] == [("b-w1", "four"), ("b-w1", "5")]
    assert [digits.writers[name].details.get("country") for name in ("w1", "b-w1")] == [None, "Peru"]
    before = dump(here())
    digits.merge("other.inkdb", writer_prefix="b-")
    assert (digits.import_unipen("a.dat", writer_prefix="b-").added, dump(here())) == (0, before)


def test_a_prefix_does_not_part_a_writer_whose_samples_both_sides_had(digits, twin):
    twin.import_unipen(digits_file("a.dat", "w1", "4", seed=70))
    digits.merge("twin.inkdb")
    digits.import_unipen(digits_file("b.dat", "w1", "5", seed=71))
    digits.merge("twin.inkdb", writer_prefix="b-")
    assert len(digits.select("writer=w1")) == 14


def test_a_merge_of_writers_that_this_side_lacks_is_named_until_it_is_made(digits, twin):
    twin.writers.set("w4", {"age": 23})
    twin.writers.merge("w3", "w4")
    digits.import_unipen(digits_file("more.dat", "w3", "0", seed=9))
    assert all("inkdb writers merge w3 w4" in told(digits.merge("twin.inkdb")) for _ in range(2))
    digits.writers.set("w4", {"age": 23})
    digits.writers.merge("w3", "w4")
    assert "writers merge" not in told(digits.merge("twin.inkdb"))


def test_namesakes_stay_apart_when_merging_both_ways_with_prefixes(corpus, other):
    corpus.import_unipen(digits_file("a/1.dat", "w", "012", seed=1))
    other.import_unipen(digits_file("b/1.dat", "w", "012", seed=2))
    corpus.merge("other.inkdb", writer_prefix="b-")
    assert "--writer-prefix" in told(refused := other.merge(here()))
    assert (refused.added, other.writers.names()) == (0, ["w"])
    for _ in range(2):
        assert (
            told(other.merge(here(), writer_prefix="a-")) == told(corpus.merge("other.inkdb", writer_prefix="b-")) == ""
        )
    assert [[(w.name, w.samples) for w in side.writers] for side in (corpus, other)] == [
        [("b-w", 3), ("w", 3)],
        [("a-w", 3), ("w", 3)],
    ]


def test_a_merge_of_classes_made_there_relabels_the_samples_here(digits, twin):
    twin.classes.merge("0", "1")
    assert digits.merge("twin.inkdb").conflicts == []
    assert first(digits) == ("1", "ok", ())


def test_parted_namesakes_are_reported_and_count_as_imported_with_the_prefix(digits, other):
    other.import_unipen(digits_file("a.dat", "w1", "45", seed=70))
    digits.merge("other.inkdb")
    summary = digits.merge("other.inkdb", writer_prefix="b-")
    assert "2 samples that an earlier merge gave to w1 now have the prefix." in told(summary)
    again = digits.import_unipen("a.dat", writer_prefix="b-")
    assert again.already_present == 2
    assert again.problems == []


def test_a_merge_counts_the_known_writers_who_bring_new_samples(digits, twin):
    twin.import_unipen([digits_file("a.dat", "w1", "45", seed=70), digits_file("b.dat", "w7", "45", seed=71)])
    assert digits.merge("twin.inkdb").known_writers == 1


def test_a_class_that_was_declared_there_stays_listed_here_without_samples(digits, other):
    other.classes.set("3", {}, create=True)
    digits.merge("other.inkdb")
    digits.select("class=3").relabel("2")
    assert digits.classes.names() == ["0", "1", "2", "3"]


def test_a_withdrawal_that_was_only_undone_here_comes_again(digits, twin):
    digits.writers.set("w1", {"consent": "yes"})
    twin.writers.set("w1", {"consent": "withdrawn"})
    digits.merge("twin.inkdb")
    digits.undo()
    digits.merge("twin.inkdb")
    assert digits.writers["w1"].details["consent"] == "withdrawn"
    digits.writers.set("w1", {"consent": "yes"})
    digits.merge("twin.inkdb")
    assert digits.writers["w1"].details["consent"] == "yes"


def test_a_part_is_told_that_classes_which_it_has_as_one_were_parted(digits):
    digits.classes.merge("0", "1")
    digits.export("corpus", "part.inkdb", "writer=w1")
    digits.undo()
    with inkdb.open("part.inkdb") as part:
        assert "the samples of '0' are stored under '1'" in told(part.merge(here()))
        part.select("id=1").tag("seen")
    assert digits.merge("part.inkdb").conflicts == []
    assert first(digits) == ("0", "ok", ("seen",))


@pytest.mark.parametrize("back_first", [False, True])
def test_an_undone_merge_of_writers_leaves_no_details_with_the_other_writer(digits, twin, back_first):
    digits.writers.set("w2", {"age": None, "phone": "7776665"})
    digits.writers.merge("w2", "w1")
    twin.merge(here())
    digits.undo()
    if back_first:
        assert "the phone of the writer w1 stayed out" in told(digits.merge("twin.inkdb"))
    assert "w1 loses the phone" in told(twin.merge(here()))
    digits.merge("twin.inkdb")
    for side in (digits, twin):
        assert [writer.name for writer in side.writers if "phone" in writer.details] == ["w2"]


def test_a_writer_who_is_parted_again_is_not_taken_for_a_namesake(digits, twin):
    digits.writers.set("w2", {"age": 21, "phone": "7776665"})
    digits.writers.merge("w2", "w1")
    twin.merge(here())
    digits.undo()
    digits.import_unipen(digits_file("more.dat", "w2", "0", seed=9))
    summary = twin.merge(here())
    assert (summary.added, summary.left_out) == (1, 0)
    assert twin.writers["w2"].details["phone"] == "7776665"


@pytest.mark.parametrize("withdraws_here", [True, False])
def test_a_withdrawal_follows_a_name_that_the_other_side_corrected(digits, twin, withdraws_here):
    withdrawing, correcting = (digits, twin) if withdraws_here else (twin, digits)
    withdrawing.writers.set("w1", {"consent": "withdrawn"})
    correcting.import_unipen("ink/w1.dat", writer="asha", update=True)
    assert "so asha gets consent=withdrawn too" in told(digits.merge("twin.inkdb"))
    assert len(digits.select("writer=asha writer.consent=withdrawn")) == 12
    assert "consent" not in told(digits.merge("twin.inkdb"))


def test_a_corrected_name_that_has_agreed_is_only_warned_of(digits, twin):
    twin.writers.set("w1", {"consent": "withdrawn"})
    digits.import_unipen("ink/w1.dat", writer="asha", update=True)
    digits.writers.set("asha", {"consent": "yes"})
    assert "12 samples of w1, who has consent=withdrawn, pass to asha" in told(digits.merge("twin.inkdb"))
    assert digits.writers.details_of("asha")["consent"] == "yes"
