import shutil
from pathlib import Path

import pytest
from builders import digits_file, state, write
from sheets import sheet

import inkdb
from inkdb.corpus.ingest import run as ingest


def counts(summary):
    return summary.added, summary.already_present, summary.updated, len(summary.problems)


def test_repeating_an_import_adds_nothing_even_after_a_move(digits):
    before = state(digits)
    assert counts(digits.import_unipen("ink")) == (0, 72, 0, 0)
    shutil.move("ink", "moved")
    assert counts(digits.import_unipen("moved")) == (0, 72, 0, 0)
    assert state(digits) == before


def test_only_appended_segments_are_added(corpus):
    corpus.import_unipen(digits_file("a.dat", "w", "012"))
    assert counts(corpus.import_unipen(digits_file("a.dat", "w", "01234"))) == (2, 3, 0, 0)
    assert [(s.label, s.position) for s in corpus.select()] == list(zip("01234", range(5), strict=True))


def test_copies_inside_a_data_set_are_kept_whichever_part_came_first(corpus):
    for name in "abc":
        digits_file(f"d/{name}.dat", "w", "01")
    corpus.import_unipen("d/c.dat")
    assert counts(corpus.import_unipen("d")) == (4, 2, 0, 0)
    assert counts(corpus.import_unipen("d")) == (0, 6, 0, 0)


def test_ids_follow_the_natural_order_of_the_files(corpus):
    for number in (10, 9, 100):
        digits_file(f"d/s{number}.dat", "w", "0", seed=number)
    corpus.import_unipen(["d", "d/s9.dat"])
    assert [s.source for s in corpus.select()] == ["d/s9.dat", "d/s10.dat", "d/s100.dat"]


def test_a_dry_run_counts_and_stores_nothing(digits):
    before = state(digits)
    digits_file("ink/new.dat", "w9", "01", seed=9)
    assert counts(digits.import_unipen("ink", dry_run=True)) == (2, 72, 0, 0)
    assert counts(digits.import_unipen("ink", dry_run=True, update=True, writer_prefix="x")) == (2, 0, 72, 0)
    assert state(digits) == before


@pytest.mark.parametrize("option", [{"writer_prefix": "x"}, {"label_map": "map.csv"}, {"y_axis": "down"}])
@pytest.mark.parametrize("folder", ["ink", "moved"])
def test_a_correction_needs_update_and_can_be_undone(digits, option, folder):
    write("map.csv", "0,1\n1,0\n2,two\n3,three\n")
    shutil.copytree("ink", "moved")
    before = state(digits)
    refused = digits.import_unipen(folder, **option)
    assert counts(refused) == (0, 0, 0, 6)
    assert "--update" in refused.problems[0].message
    assert state(digits) == before
    assert counts(digits.import_unipen(folder, update=True, **option)) == (0, 0, 72, 0)
    assert state(digits) != before
    assert counts(digits.import_unipen(folder, **option)) == (0, 72, 0, 0)
    digits.undo()
    assert state(digits) == before
    assert counts(digits.import_unipen(folder)) == (0, 72, 0, 0)


def test_a_label_edited_in_the_file_is_a_correction(corpus):
    corpus.import_unipen(digits_file("a.dat", "w", "012", labels="013"))
    assert counts(corpus.import_unipen(digits_file("a.dat", "w", "0124"))) == (0, 2, 0, 1)
    assert counts(corpus.import_unipen("a.dat", update=True)) == (1, 2, 1, 0)
    assert corpus.select().labels().tolist() == list("0124")


def test_correcting_one_of_two_copies_doubles_neither(corpus):
    for name in "ab":
        digits_file(f"d/{name}.dat", "w", "0")
    corpus.import_unipen("d")
    digits_file("d/a.dat", "w", "0", labels="o")
    assert counts(corpus.import_unipen("d", update=True)) == (0, 1, 1, 0)
    assert counts(corpus.import_unipen("d")) == (0, 2, 0, 0)
    assert corpus.select().labels().tolist() == ["o", "0"]


def test_identical_files_under_two_labels_are_two_samples(corpus):
    for label in "ba":
        digits_file(f"d/{label}.dat", "w", "0")
        assert counts(corpus.import_unipen("d", pattern="{label}.dat"))[::3] == (1, 0)


def test_a_correction_keeps_what_people_decided(digits):
    digits.select("id=1").relabel("Q")
    digits.select("id=5").accept()
    digits.select("id=9").reject()
    summary = digits.import_unipen("ink", label_map=write("map.csv", "0,zero"), update=True)
    assert [(s.label, s.status) for s in digits.select("id=1,5,9,13")] == [
        ("Q", "ok"),
        ("0", "ok"),
        ("zero", "rejected"),
        ("zero", "ok"),
    ]
    assert any("id=1,5" in warning.message for warning in summary.warnings)
    assert any("1, 2, 3" in warning.message for warning in summary.warnings)


def test_decisions_do_not_make_a_repeated_import_differ(digits):
    digits.select("id=1").relabel("Q")
    digits.select("id=2").flip()
    digits.writers.set("all", {}, create=True)
    digits.writers.merge("w1", "all")
    digits.classes.rename("2", "two")
    before = state(digits)
    assert counts(digits.import_unipen("ink", update=True)) == (0, 72, 0, 0)
    assert state(digits) == before


def test_a_pattern_wins_over_the_file_and_a_miss_is_a_problem(corpus):
    digits_file("d/day1/usr007/a_t02.txt", "w", "0")
    digits_file("d/other.txt", "w", "1")
    summary = corpus.import_unipen("d", pattern="{session}/usr{writer}/{label}_t{trial}.txt")
    (sample,) = corpus.select("trial=02")
    assert (sample.session, sample.writer, sample.label) == ("day1", "007", "a")
    assert [problem.file for problem in summary.problems] == ["d/other.txt"]


def test_a_known_writer_with_other_details_is_a_warning(digits):
    summary = digits.import_unipen(digits_file("b.dat", "w1", "0", seed=99, header=".AGE 60\n.COUNTRY India"))
    assert summary.known_writers == 1
    assert "--writer-prefix" in summary.warnings[0].message
    assert digits.writers["w1"].details == {"age": "21", "hand": "left", "country": "India"}


def test_each_import_gets_a_session_that_records_its_options(corpus):
    corpus.import_unipen(digits_file("a.dat", "w", "0"), y_axis="down")
    corpus.import_unipen(digits_file("b.dat", "w", "1"))
    assert {name: made[0]["options"] for name, made in corpus.imports().items()} == {
        "import-1": {"y_axis": "down"},
        "import-2": {},
    }


def test_an_interrupted_import_keeps_whole_files_and_can_be_finished(corpus, monkeypatch):
    monkeypatch.setattr(ingest, "MOST_BATCH", 5)
    for number in range(4):
        digits_file(f"d/{number}.dat", "w", "012", seed=number)

    def progress(step, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="6 samples landed"):
        corpus.import_unipen("d", progress=progress)
    assert counts(corpus.import_unipen("d")) == (6, 6, 0, 0)


def test_a_missing_path_stops_the_import_before_anything_lands(corpus):
    with pytest.raises(inkdb.InputError, match=r"nowhere\.dat"):
        corpus.import_unipen([digits_file("a.dat", "w", "0"), Path("nowhere.dat")])
    assert len(corpus.select()) == 0


def sources(corpus):
    return {sample.source for sample in corpus.select()}


def test_update_follows_a_file_that_moved_and_not_a_copy(corpus):
    corpus.import_unipen(digits_file("a/w.dat", "w", "01"))
    corpus.import_unipen(digits_file("a/w.dat", "w", "012"))
    shutil.copytree("a", "copy")
    assert (corpus.import_unipen("copy", update=True).moved, sources(corpus)) == (0, {"a/w.dat"})
    shutil.move("a", "b")
    assert (corpus.import_unipen("b", update=True).moved, sources(corpus)) == (1, {"b/w.dat"})
    corpus.undo()
    assert sources(corpus) == {"a/w.dat"}


def test_a_file_that_was_both_moved_and_corrected_is_known_by_its_name_and_ink(corpus):
    corpus.import_unipen(digits_file("a/w.dat", "w", "012"))
    shutil.rmtree("a")
    assert counts(corpus.import_unipen(digits_file("b/w.dat", "w", "012", labels="013"))) == (0, 2, 0, 1)
    assert (counts(corpus.import_unipen("b", update=True)), sources(corpus)) == ((0, 2, 1, 0), {"b/w.dat"})


def test_wildcards_are_expanded_where_no_shell_did_it(corpus):
    for number in (10, 9):
        digits_file(f"d [1]/s{number}.dat", "w", "0", seed=number)
    corpus.import_unipen("d [1]/s*.dat")
    assert [sample.source for sample in corpus.select()] == ["d [1]/s9.dat", "d [1]/s10.dat"]
    with pytest.raises(inkdb.InputError, match="no such file"):
        corpus.import_unipen("d [1]/*.txt")


@pytest.mark.parametrize(
    ("labels", "told"),
    [
        (["\u0d7b", "\u0d28\u0d4d\u200d"], "U+0D28 U+0D4D U+200D"),
        (["A", "\u0410"], "U+0410"),
        (["\u0b94", "\u0b92\u0bb3"], "look alike"),
        (["a", "a\u200b"], "U+200B"),
        (["\u795e", "\ufa19"], "NFC"),
        (["x", "\ufa19"], "U+FA19"),
        (["\u00e9", "e\u0301"], "NFC"),
        (["0", "O"], None),
        (["\u0d7b", "\u0d28\u0d4d"], None),
        (["x", "e\u0301"], None),
    ],
)
def test_labels_that_look_alike_or_become_one_are_pointed_out(corpus, labels, told):
    warnings = corpus.import_unipen(digits_file("a.dat", "w", "01", labels=labels)).warnings
    assert [told in warning.message for warning in warnings] == ([True] if told else [])


def test_a_file_that_was_renamed_and_corrected_is_known_by_its_samples(corpus):
    corpus.import_unipen(digits_file("1.dat", "w", "012"))
    Path("1.dat").unlink()
    summary = corpus.import_unipen(digits_file("one.dat", "w", "012", labels="0q2"), update=True)
    assert (summary.added, [(s.label, s.source) for s in corpus.select("id=2")]) == (0, [("q", "one.dat")])


def test_a_cut_that_is_made_again_a_little_smaller_is_the_same_sample_with_the_new_label(corpus):
    corpus.import_pages(sheet([list("02")]).save("p.png"), label="a")
    corpus.recut("page=0", label="b", region=(0, 0, 1, 0.55))
    assert [(s.id, s.label) for s in corpus.select(any_status=True)] == [(1, "b"), (2, "b")]


def test_a_new_cut_over_a_reviewed_sample_is_held(corpus):
    corpus.import_pages(sheet([list("02")]).save("p.png"), label="a")
    corpus.select("id=1").accept()
    corpus.recut("page=0", label="a", region=(0, 0, 1, 0.48))
    (new_cut,) = corpus.select("id=3")
    assert new_cut.status == "held"
    assert new_cut.reason == "cut again, over sample 1, which was already reviewed"


def test_a_correction_can_add_copies_to_a_part_that_lacks_the_first_copy(corpus):
    corpus.import_unipen([digits_file(name, "w", "0") for name in ("a.dat", "b.dat")])
    mislabelled = [digits_file(name, "w", "0", labels="1") for name in ("c.dat", "d.dat")]
    corpus.import_unipen(mislabelled)
    corpus.export("corpus", "part.inkdb", "id=2,3,4")
    with inkdb.open("part.inkdb") as part:
        assert part.import_unipen(mislabelled, update=True, label_map=write("map.csv", "1,0")).updated == 2
        assert part.select().labels().tolist() == ["0", "0", "0"]


def test_a_correction_that_makes_a_sample_a_copy_of_a_later_one_adds_nothing(corpus):
    files = [digits_file("a.dat", "w", "0", labels="1"), digits_file("b.dat", "w", "0")]
    corpus.import_unipen(files)
    digits_file("a.dat", "w", "0")
    assert counts(corpus.import_unipen(files)) == (0, 1, 0, 1)
    assert counts(corpus.import_unipen(files, update=True)) == (0, 1, 1, 0)
    assert [(sample.source, sample.label) for sample in corpus.select()] == [("a.dat", "0"), ("b.dat", "0")]


def test_a_new_copy_is_stored_under_its_own_file(corpus, monkeypatch):
    monkeypatch.setattr(ingest, "BATCH_SECONDS", 3600)
    original = digits_file("b.dat", "w", "0")
    corpus.import_unipen(original)
    corpus.import_unipen([digits_file("a.dat", "w", "0"), original])
    assert [sample.source for sample in corpus.select()] == ["b.dat", "a.dat"]


def test_a_correction_to_a_former_name_is_warned_of(corpus):
    corpus.import_unipen([digits_file("a.dat", "w1", "0"), digits_file("b.dat", "w2", "1")])
    corpus.writers.rename("w1", "ann")
    corpus.classes.rename("0", "zero")
    summary = corpus.import_unipen(digits_file("b.dat", "w1", "1", labels="0"), update=True)
    first_sentences = [warning.message.partition(".")[0] for warning in summary.warnings]
    assert first_sentences == ["the writer 'w1' became 'ann' earlier", "the class '0' became 'zero' earlier"]


def test_one_of_two_identical_files_can_be_moved_to_another_writers_folder(corpus):
    for name in ("a", "b"):
        digits_file(f"ink/w1/{name}.dat", None, "0")
    corpus.import_unipen("ink", pattern="{writer}/*.dat")
    Path("ink/w2").mkdir()
    Path("ink/w1/a.dat").rename("ink/w2/a.dat")
    assert counts(corpus.import_unipen("ink", pattern="{writer}/*.dat", update=True)) == (0, 1, 1, 0)
    assert [(s.source, s.writer) for s in corpus.select()] == [("ink/w2/a.dat", "w2"), ("ink/w1/b.dat", "w1")]


@pytest.mark.parametrize("seconds", [0, 3600], ids=["a batch each", "one batch"])
@pytest.mark.parametrize("format", ["unipen", "images", "pages"])
def test_identical_files_keep_their_own_samples_when_their_folder_moves(corpus, monkeypatch, format, seconds):
    monkeypatch.setattr(ingest, "BATCH_SECONDS", seconds)
    name = "a.dat" if format == "unipen" else "a.png"
    options = {"pattern": "{part}/{label}.*"}
    for part in ("val", "train"):  # so that the ids are not in the order of the paths
        Path("old", part).mkdir(parents=True)
        if format == "unipen":
            digits_file(f"old/{part}/{name}", "w", "01")
        else:
            sheet([["0"]]).save(f"old/{part}/{name}")
        corpus.import_files(format, "old", **options)
    before = [(s.id, s.source.replace("old", "new"), s.attributes, s.status) for s in corpus.select()]
    shutil.move("old", "new")
    assert counts(corpus.import_files(format, "new", **options)) == (0, len(before), 0, 0)
    assert corpus.import_files(format, "new", update=True, **options).moved == 2
    assert [(s.id, s.source, s.attributes, s.status) for s in corpus.select()] == before


def test_identical_files_keep_their_own_samples_when_moved_and_edited(corpus):
    corpus.import_unipen([digits_file(f"old/{part}/a.dat", "w", "012") for part in ("val", "train")])
    shutil.rmtree("old")
    digits_file("new/train/a.dat", "w", "012", labels="01t")
    digits_file("new/val/a.dat", "w", "012", labels="01v")
    corpus.import_unipen("new", update=True)
    assert [(s.source, s.label) for s in corpus.select("id=3,6")] == [("new/val/a.dat", "v"), ("new/train/a.dat", "t")]


def test_a_moved_file_is_not_taken_for_its_new_copy_under_another_label(corpus, monkeypatch):
    monkeypatch.setattr(ingest, "BATCH_SECONDS", 0)
    corpus.import_unipen(digits_file("old/b/1.dat", "w", "0"), pattern="{label}/*")
    shutil.move("old", "new")
    shutil.copytree("new/b", "new/a")
    corpus.import_unipen("new", pattern="{label}/*", update=True)
    assert [(s.source, s.label) for s in corpus.select()] == [("new/b/1.dat", "b"), ("new/a/1.dat", "a")]


@pytest.fixture
def withdrawn(corpus):
    """A corpus with two files of `meeena`, who has withdrawn."""
    corpus.import_unipen([digits_file("a.dat", "meeena", "01"), digits_file("b.dat", "meeena", "23")])
    corpus.writers.set("meeena", {"consent": "withdrawn"})
    return corpus


def test_a_refusal_of_consent_follows_a_corrected_name(withdrawn):
    for dry_run in (True, False):
        summary = withdrawn.import_unipen(["a.dat", "b.dat"], writer="meena", update=True, dry_run=dry_run)
        assert "so meena gets consent=withdrawn too" in str(summary.warnings)
    assert len(withdrawn.select("writer=meena writer.consent=withdrawn")) == 4
    withdrawn.undo()
    assert len(withdrawn.select("writer=meeena writer.consent=withdrawn")) == 4
    assert withdrawn.check().ok


@pytest.mark.parametrize(("paths", "details"), [(["a.dat"], {}), (["a.dat", "b.dat"], {"consent": "yes"})])
def test_samples_that_leave_a_refusal_of_consent_behind_are_warned_of(withdrawn, paths, details):
    withdrawn.writers.set("meena", details, create=True)
    summary = withdrawn.import_unipen(paths, writer="meena", update=True)
    assert f"{2 * len(paths)} samples of meeena, who has consent=withdrawn, pass to meena" in str(summary.warnings)
    assert withdrawn.writers.details_of("meena") == details


def test_a_release_still_warns_of_a_refusal_after_the_name_was_corrected(withdrawn):
    withdrawn.create_release("v1")
    withdrawn.import_unipen(["a.dat", "b.dat"], writer="meena", update=True)
    assert "withdrawn by meeena" in str(withdrawn.export("csv", "out", release="v1").warnings)
