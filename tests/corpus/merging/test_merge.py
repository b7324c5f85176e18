import random
from pathlib import Path

import pytest
from builders import digits_file, dump, here, state, write

import inkdb


@pytest.fixture
def other():
    with inkdb.open("other.inkdb", create=True) as opened:
        yield opened


@pytest.fixture
def twin(digits):
    digits.export("corpus", "twin.inkdb")
    with inkdb.open("twin.inkdb") as opened:
        yield opened


def verdicts(corpus):
    return [(s.label, s.status, s.writer, s.reviewed, d.y_axis) for s, d in corpus.select(any_status=True).items()]


def test_everything_comes_over_and_a_second_merge_adds_nothing(full, other):
    other.import_unipen(digits_file("x.dat", "x", "3210"))
    other.create_split("s", by="sample", test_where="id=1")
    summary = other.merge(here())
    assert (summary.added, summary.splits, summary.runs, summary.problems) == (79, ["s-2"], ["r"], [])
    assert summary.held == len(full.select("status=held"))
    for ours, theirs in zip(other.select("id=5..", run="r"), full.select(any_status=True, run="r"), strict=True):
        assert ours == inkdb.Sample(
            **{name: getattr(theirs, name) for name in theirs.__slots__} | {"id": theirs.id + 4}
        )
    assert [(c.by, c.at, c.summary) for c in other.log()] == [(c.by, c.at, c.summary) for c in full.log()]
    assert other.report("r").accuracy == full.report("r").accuracy
    assert len(other.predict("r", "writer=x")) == 4
    before = dump("other.inkdb")
    assert other.merge(here()).already_present == 79
    assert dump("other.inkdb") == before
    other.undo(next(change.id for change in other.log() if change.summary.startswith("reject")))
    assert len(other.select("status=rejected")) == 0


def test_a_dry_run_stores_nothing(digits, other, cli):
    other.import_unipen(digits_file("x.dat", "x", "01"))
    before = dump(here())
    assert cli("merge", "other.inkdb", "--dry-run", "--json").json["added"] == 2
    assert dump(here()) == before
    assert cli("--db", "new.inkdb", "merge", "other.inkdb", "--dry-run").status == 0
    assert cli("--db", "new.inkdb", "merge", "absent.inkdb").status == 1
    assert not Path("new.inkdb").exists()
    assert cli("merge", here()).status == 2


def test_decisions_on_a_copy_come_back_with_their_author(digits, twin, monkeypatch):
    digits.select("id=9").relabel("2")
    monkeypatch.setenv("INKDB_USER", "mala")
    twin.select("id=1").relabel("new")
    twin.select("id=2").reject()
    twin.select("id=3").accept()
    twin.select("id=4").tag("odd")
    summary = digits.merge("twin.inkdb")
    assert (summary.added, summary.updated, summary.problems) == (0, 4, [])
    assert "id=1" in summary.warnings[0].message
    assert [change.by for change in digits.select("id=1..4").log()] == ["mala"] * 4
    twin.merge(here())
    assert state(twin) == state(digits)
    twin.undo(1)
    digits.merge("twin.inkdb")
    assert state(twin) == state(digits)


def test_different_decisions_are_reported_until_they_are_settled_here(digits, twin, cli):
    digits.select("id=1").relabel("1")
    twin.select("id=1").relabel("2")
    for _ in range(2):
        outcome = cli("merge", "twin.inkdb", "--json")
        assert outcome.status == 3
        assert outcome.json["conflicts"] == [
            {"subject": "sample", "of": 1, "field": "class", "ours": "1", "theirs": "2"}
        ]
    assert [(s.label, s.tags) for s in digits.select("tag=conflict:*")] == [("1", ("conflict:2",))]
    review = inkdb.Review(digits, "tag=conflict:*")
    review.keep()
    assert digits.merge("twin.inkdb").problems == []


def test_the_same_file_imported_with_other_labels_is_a_conflict_and_not_a_copy(digits, other):
    other.import_unipen(digits_file("elsewhere/w1.dat", "w1", "0123" * 3, labels="9123" + "0123" * 2, seed=1))
    summary = digits.merge("other.inkdb")
    assert (summary.added, [(c.of, c.ours, c.theirs) for c in summary.conflicts]) == (0, [(1, "0", "9")])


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


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_after_merging_both_ways_the_sides_agree_or_have_said_where_not(digits, twin, seed):
    pick = random.Random(seed)
    for _ in range(3):
        for _ in range(8):
            chosen = pick.choice([digits, twin]).select(f"id={pick.randint(1, 12)}")
            pick.choice(
                [chosen.reject, chosen.accept, chosen.flip, lambda chosen=chosen: chosen.relabel(pick.choice("01x"))]
            )()
        digits.merge("twin.inkdb")
        twin.merge(here())
        differing = {
            i
            for i, pair in enumerate(zip(verdicts(digits), verdicts(twin), strict=True), 1)
            if pair[0][:3] != pair[1][:3]
        }
        assert differing <= {s.id for side in (digits, twin) for s in side.select("tag=conflict:*", any_status=True)}


def first(corpus):
    (sample,) = corpus.select("id=1")
    return sample.label, sample.status, sample.tags


def test_merging_back_does_not_overrule_a_kept_label(digits, twin):
    digits.select("id=1").relabel("x")
    twin.select("id=1").accept()
    for _ in range(2):
        assert len(digits.merge("twin.inkdb").conflicts) == len(twin.merge(here()).conflicts) == 1
    assert (first(digits), first(twin)) == (("x", "ok", ("conflict:0",)), ("0", "ok", ("conflict:x",)))


def test_a_settlement_reaches_the_other_side_and_its_undo_brings_the_conflict_back(digits, twin):
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    digits.merge("twin.inkdb"), twin.merge(here())
    settlement = digits.select("id=1").accept()
    assert (twin.merge(here()).conflicts, digits.merge("twin.inkdb").conflicts) == ([], [])
    assert first(digits) == first(twin) == ("x", "ok", ())
    digits.undo(settlement.id)
    assert len(twin.merge(here()).conflicts) == len(digits.merge("twin.inkdb").conflicts) == 1
    assert (first(digits)[0], first(twin)[0]) == ("x", "y")


@pytest.mark.parametrize(
    "aside",
    [
        lambda corpus: corpus.undo(),
        lambda corpus: corpus.select("id=1").tag("conflict:y", remove=True),
        lambda corpus: corpus.select("id=1").flip(),
        lambda corpus: corpus.classes.merge("x", "2"),
        lambda corpus: corpus.import_unipen("ink", update=True, label_map=write("map.csv", "0,zero")),
    ],
)
def test_only_a_decision_settles_a_conflict(digits, twin, aside):
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    digits.merge("twin.inkdb")
    aside(digits)
    assert [conflict.theirs for conflict in digits.merge("twin.inkdb").conflicts] == ["y"]


def test_a_conflict_ends_when_one_side_takes_its_decision_back(digits, twin):
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    digits.merge("twin.inkdb")
    twin.undo()
    assert (digits.merge("twin.inkdb").conflicts, first(digits)) == ([], ("x", "ok", ()))


def test_a_corrected_import_comes_over_and_does_not_replace_a_decision(digits, twin):
    decision = digits.select("id=1").accept()
    twin.import_unipen("ink", update=True, label_map=write("map.csv", "0,zero"))
    assert digits.merge("twin.inkdb").problems == []
    assert [(s.label, s.imported_label) for s in digits.select("id=1,5")] == [("0", "zero"), ("zero", "zero")]
    digits.undo(decision.id)
    assert (first(digits)[0], digits.import_unipen("ink", label_map="map.csv").already_present) == ("zero", 72)


def test_classes_that_swapped_names_on_one_side_get_no_wrong_decision(digits, twin):
    for old, new in (("0", "spare"), ("1", "0"), ("spare", "1")):
        digits.classes.rename(old, new)
    twin.select("id=3").relabel("0")
    assert digits.merge("twin.inkdb").problems == []
    assert digits.select("id=1,3").labels().tolist() == ["1", "1"]


def test_an_undo_in_a_part_leaves_the_rest_of_the_change_to_be_undone(digits):
    change = digits.select("id=1,2").relabel("x")
    digits.export("corpus", "part.inkdb", "id=1")
    with inkdb.open("part.inkdb") as part:
        part.undo()
    digits.merge("part.inkdb")
    assert digits.select("id=1,2").labels().tolist() == ["0", "x"]
    digits.undo(change.id)
    assert digits.select("id=1,2").labels().tolist() == ["0", "1"]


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


def told(summary):
    return " ".join(one.message for one in (*summary.problems, *summary.warnings))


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


def test_an_erased_name_that_comes_back_with_other_writing_is_named(digits, other):
    other.import_unipen(digits_file("new.dat", "w1", "01", seed=9))
    write("sheet.csv", "writer,age\nw1,30\n")
    for bring in (
        lambda: told(digits.merge("other.inkdb")),
        lambda: told(digits.import_unipen(digits_file("newer.dat", "w1", "01", seed=10))),
        lambda: digits.writers.load("sheet.csv").warnings[0],
    ):
        digits.erase_writer("w1")
        assert "a writer called w1 was erased" in bring()


def test_a_second_withdrawal_is_noticed_after_readmitting(digits, twin):
    digits.erase_writer("w1")
    digits.import_unipen("ink", readmit=True)
    assert "erased" not in told(digits.merge("twin.inkdb"))
    twin.erase_writer("w1")
    assert "samples by w1 were erased there" in told(digits.merge("twin.inkdb"))


def test_a_conflict_tag_that_comes_with_a_new_sample_stays_through_later_merges(digits, twin, other):
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    digits.merge("twin.inkdb")
    other.import_unipen(digits_file("x.dat", "x", "0"))
    other.merge(here())
    other.merge(here())
    assert [sample.label for sample in other.select("tag=conflict:y")] == ["x"]


def test_a_writer_who_was_erased_there_is_not_published_here_unwarned(digits, twin):
    twin.erase_writer("w1")
    assert "w1 gets consent=withdrawn" in told(digits.merge("twin.inkdb"))
    assert {writer.name for writer in digits.writers if "consent" in writer.details} == {"w1"}
    assert "withdrawn by w1" in " ".join(digits.export("csv", "all.csv").warnings)
    assert "refused or withdrawn" in " ".join(digits.create_release("v1", dry_run=True).warnings)
    digits.undo()
    digits.merge("twin.inkdb")
    assert digits.writers["w1"].details["consent"] == "withdrawn"
    digits.writers.set("w1", {"consent": "yes"})
    digits.merge("twin.inkdb")
    assert digits.writers["w1"].details["consent"] == "yes"


@pytest.mark.parametrize("prefix", ["", "their-"])
def test_a_namesake_of_a_writer_who_was_erased_there_is_named_and_left_alone(digits, other, prefix):
    other.import_unipen(digits_file("new.dat", "w1", "01", seed=9))
    other.erase_writer("w1")
    said = told(digits.merge("other.inkdb", writer_prefix=prefix))
    assert ("a writer called w1 was erased there" in said) == (not prefix)
    assert "consent" not in digits.writers["w1"].details


def test_a_merge_of_classes_made_there_relabels_the_samples_here(digits, twin):
    twin.classes.merge("0", "1")
    assert digits.merge("twin.inkdb").conflicts == []
    assert first(digits) == ("1", "ok", ())


def test_a_settlement_made_there_ends_the_conflict_with_a_third_corpus_too(digits, twin, other):
    other.merge(here())
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    other.select("id=1").relabel("z")
    digits.merge("other.inkdb")
    assert digits.tags() == ["conflict:z"]
    twin.merge(here())
    twin.select("id=1").accept()
    digits.merge("twin.inkdb")
    assert first(digits) == ("y", "ok", ())


def test_a_side_that_has_only_the_first_of_two_corrections_is_not_in_conflict(digits, other):
    digits.import_unipen("ink/w1.dat", update=True, label_map=write("first.csv", "0,zero"))
    other.merge(here())
    digits.import_unipen("ink/w1.dat", update=True, label_map=write("second.csv", "0,nought"))
    assert digits.merge("other.inkdb").conflicts == []
    assert first(digits) == ("nought", "ok", ())


def test_an_anonymous_export_says_why_it_takes_nothing_from_its_original(digits):
    digits.export("corpus", "anonymous.inkdb", anonymize=True)
    with inkdb.open("anonymous.inkdb") as copy:
        assert "of which this one is an anonymous export, so nothing was merged" in told(copy.merge(here()))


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


def test_a_split_whose_name_is_taken_is_reported_with_its_new_name(digits, twin):
    digits.create_split("s", test_where="writer=w1")
    twin.create_split("s", test_where="writer=w2")
    assert "the split s is called s-2 here, since the name was taken." in told(digits.merge("twin.inkdb"))


def test_an_undo_that_comes_over_marks_the_change_as_undone_in_the_log(digits, other):
    decision = digits.select("id=1").relabel("x")
    other.merge(here())
    undoing = other.undo()
    digits.merge("other.inkdb")
    assert {change.id: change.undone_by for change in digits.log()} == {decision.id: undoing.id, undoing.id: None}


def test_a_merge_counts_the_samples_whose_decisions_the_other_side_lacks(digits, twin):
    digits.select("id=1,2").relabel("x")
    assert "2 samples kept what was decided here, which the other side lacks." in told(digits.merge("twin.inkdb"))


def test_two_copies_there_are_not_both_taken_for_one_sample_here(corpus, other):
    files = [digits_file(name, "w", "0") for name in ("a.dat", "b.dat")]
    corpus.import_unipen(files[0])
    other.import_unipen(files, label_map=write("map.csv", "0,9"))
    assert corpus.merge("other.inkdb").added == 1
    assert corpus.select(any_status=True).labels().tolist() == ["0", "9"]


def test_a_sample_that_both_sides_have_is_not_also_paired_with_its_relabelled_copy(corpus, other):
    shared = digits_file("a.dat", "w", "0")
    corpus.import_unipen([shared, digits_file("b.dat", "w", "0")], label_map=write("map.csv", "0,x"))
    other.import_unipen(shared, label_map="map.csv")
    other.import_unipen(digits_file("c.dat", "v", "0", labels="y"))
    assert corpus.merge("other.inkdb").added == 1
    assert corpus.select(any_status=True).labels().tolist() == ["x", "x", "y"]


def test_a_copy_of_an_erased_sample_is_named_and_its_writer_is_left_alone(digits, twin):
    write("copy.dat", Path("ink/w1.dat").read_text().replace(".WRITER_ID w1", ".WRITER_ID copier"))
    digits.import_unipen("copy.dat")
    twin.erase_writer("w1")
    said = told(digits.merge("twin.inkdb"))
    assert "samples by w1 were erased there" in said
    assert "12 samples here, under another name" in said
    assert "consent" not in digits.writers["copier"].details


def test_a_third_lab_is_told_of_erased_samples_that_the_second_still_has(digits, twin, other):
    twin.erase_writer("w1")
    digits.merge("twin.inkdb")
    digits.writers.rename("w1", "renamed")
    other.import_unipen(digits_file("own.dat", "own", "01", seed=9))
    assert "samples by renamed were once erased" in told(other.merge(here()))
    assert other.writers["renamed"].details["consent"] == "withdrawn"
