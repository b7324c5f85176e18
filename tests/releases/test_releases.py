import pickle
from pathlib import Path

import pytest
from builders import digits_file, dump, here

import inkdb
from inkdb.corpus.db import schema


def labels(selection):
    return {sample.id: sample.label for sample in selection}


def test_the_digest_is_of_the_content_alone(digits):
    first = digits.create_release("a").digest
    with inkdb.open("other.inkdb", create=True) as other:
        Path("ink").rename("elsewhere")
        other.import_unipen([f"elsewhere/w{n}.dat" for n in range(6, 0, -1)], session="another")
        assert other.create_release("b").digest == first
    steps = [
        lambda: digits.select("id=1").relabel("x"),
        lambda: digits.select("id=2").flip(),
        lambda: digits.select("id=3").reject(),
        lambda: digits.writers.set("w1", {"age": 50}),
        lambda: digits.writers.rename("w1", "Asha"),
    ]
    digests = [digits.create_release(f"c{step().id}", dry_run=True).digest for step in steps]
    digits.create_split("s")
    assert len({first, *digests, digits.create_release("d", split="s").digest}) == 7
    assert [release.name for release in digits.releases()] == ["a", "d"]


def test_the_digest_of_known_content_never_changes(digits):
    digits.create_split("s", test_where="writer=w6")
    assert (
        digits.create_release("v1", split="s").digest
        == "b2754c338f2053cc3eb4e5433ad092c1d0fd84782b29493476bcc2eb45e2f4ca"
    )


@pytest.mark.parametrize(
    ("words", "status", "told"),
    [
        ("release create v1", 1, "already a release 'v1'"),
        ("release create class=0", 2, "give the name first"),
        ("release create 1..2", 2, "cannot name a release"),
        ("release create v2 class=9", 1, "No samples match"),
        ("release create v2 --split s", 1, "no split 's'"),
        ("release create v2 --language Tamil", 2, "ISO 639"),
        ("release diff v2", 1, "no release 'v2'"),
        ("ls release=v2", 1, "no release 'v2'"),
        ("train v1", 1, "inkdb split create NAME release=v1"),
        ("retract 1 --yes", 1, "the release v1 has its samples"),
    ],
)
def test_what_cannot_be_done_is_refused_and_changes_nothing(digits, cli, words, status, told):
    digits.create_release("v1")
    before, outcome = dump(here()), cli(*words.split())
    assert (outcome.status, told in outcome.err, dump(here()) == before) == (status, True, True), outcome.err


def test_it_first_says_what_an_author_would_want_to_know(full, cli, monkeypatch):
    for person, label in (("ann", "0"), ("bo", "1")):
        monkeypatch.setenv("INKDB_USER", person)
        full.select("id=9").vote(label)
    full.writers.set("w1", {"consent": "yes"})
    full.writers.set("w2", {"consent": "no"})
    full.import_unipen(digits_file("copy.dat", "w9", "0123" * 3, seed=1))
    full.create_split("leaky", "kind=ink", test_where="writer=w9 or id=1")
    before, outcome = dump(here()), cli("release", "create", "v1", "--split", "leaky", "--dry-run")
    for told in (
        "held sample",
        "open findings",
        "The votes on 1 sample are disputed",
        "1 writer on both sides of the split (w1)",
        "10 groups of identical samples",
        "No consent is recorded for 5 writers (w3, w4",
        "refused or withdrawn by 1 writer. Leave them out: 'writer!=w2'",
        "There is no licence",
        "that the split leaky does not have",
    ):
        assert told in outcome.err
    assert dump(here()) == before
    assert full.create_release("v1", "writer=w1 flagged=no disputed=no", split="s", licence="MIT").warnings == ()
    full.writers.set("w1", {"consent": "Withdrawn"})
    assert "withdrawn by w1" in full.export("csv", "out.csv", release="v1").warnings[0]


def test_a_release_warns_of_a_merges_open_conflict(digits):
    digits.export("corpus", "other.inkdb")
    with inkdb.open("other.inkdb") as other:
        other.select("id=1").relabel("2")
    digits.select("id=1").relabel("3")
    digits.merge("other.inkdb")
    assert "1 sample in conflict" in " ".join(digits.create_release("v1", dry_run=True).warnings)
    digits.select("id=1").relabel("2")
    assert "conflict" not in " ".join(digits.create_release("v1", dry_run=True).warnings)


def test_a_terminal_is_asked_after_the_warnings(digits, cli, monkeypatch):
    monkeypatch.setattr("inkdb.cli.output.can_ask", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: False)
    assert (cli("release", "create", "v1").status, digits.releases()) == (1, [])
    assert cli("release", "create", "v1", "--licence", "MIT", "--json").json["samples"] == 72


def test_queries_see_a_release_as_it_was_and_decisions_change_today(digits, cli):
    before, pictures = labels(digits.select("class=1 writer.hand=left")), digits.select("writer=w1").images()
    digits.create_release("v1")
    digits.classes.merge("1", "2")
    digits.writers.set("w1", {"hand": "right"})
    digits.select("writer=w1").flip()
    digits.writers.rename("w1", "Asha")
    digits.select("id=2").reject()
    old = digits.select("release=v1 class=1 writer.hand=left")
    copy = pickle.loads(pickle.dumps(old))
    assert labels(old) == labels(copy) == before
    copy._database.close()
    assert (digits.select("release=v1 writer=w1").images() == pictures).all()
    assert list(digits.select("release=v1").stats_by("class")) == list("0123")
    assert digits.coverage("release=v1").counts["w1"]["1"] == 3
    assert len(digits.select("release!=v1")) == 0
    assert "more than one version" in digits.select("release=v1 class=1 or class=0").warnings[0]
    assert cli("relabel", "one", "release=v1", "class=1", "writer.hand=left").status == 0
    assert labels(digits.select("class=one", any_status=True)).keys() == before.keys()
    assert labels(old) == before
    assert old.log()[0].summary.startswith("relabel")


def test_training_on_a_release_sees_it_as_it_was(digits, cli):
    digits.create_split("main", test_where="writer=w5,w6")
    digits.create_release("v1", split="main")
    first = digits.train("main", "nearest", name="before")
    digits.select("writer=w1,w2,w3").flip()
    digits.select("writer=w5").relabel("0")
    digits.select("writer=w6 class=1").reject()
    digits.classes.merge("2", "3")
    digits.delete_run("before")
    digits.delete_split("main")
    assert cli("train", "main", "--release", "v1", "--model", "nearest", "--name", "a").status == 0
    for report in (digits.report("a"), digits.train("v1", "nearest")):
        assert (report.accuracy, report.by_class, report.by_writer) == (first.accuracy, first.by_class, first.by_writer)
    assert len(digits.errors("a")) == first.wrong
    assert [(run.release, run.accuracy_now) for run in digits.runs()] == [("v1", first.accuracy)] * 2
    assert digits.create_split("folds", "release=v1", folds=3).parts["0/test"].classes == 4
    assert digits.train("folds", "nearest").tested == 72
    assert "part of a release" in cli("split", "delete", "main@v1").err
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen("ink/w6.dat")
        other.classes.merge("0", "1")
        other.merge(here())
        assert other.report("a").by_class == first.by_class
        assert other.check().problems == ()
    digits.export("corpus", "anonymous.inkdb", anonymize=True)
    with inkdb.open("anonymous.inkdb") as copy:
        assert (copy.releases(), len(copy.runs()), copy.check().problems) == ([], 3, ())


def test_a_diff_has_each_sample_and_a_summary(digits, cli):
    digits.create_release("v1")
    digits.select("id=1,5").relabel("x")
    digits.select("id=2").reject()
    digits.select("id=1,3").flip()
    digits.writers.set("w2", {"age": 60})
    digits.import_unipen(digits_file("new.dat", "w7", "0", seed=7))
    expected = [(1, "relabelled"), (2, "removed"), (3, "flipped"), (5, "relabelled"), (73, "added")]
    digits.create_release("v2")
    for names in (["v1"], ["v1", "v2"]):
        lines = cli("release", "diff", *names, "--json").lines
        assert [(line["id"], line["change"]) for line in lines] == expected
        assert (lines[0]["old"]["label"], lines[0]["new"]["label"], lines[1]["new"]) == ("0", "x", None)
    text = cli("release", "diff", "v1", "v2").out
    assert "1 added, 1 removed, 2 relabelled, 2 flipped, 68 unchanged" in text
    assert ("0 → x: 2" in text, "1 writer: w2" in text) == (True, True)
    assert digits.diff_releases("v2").samples == ()
    assert digits.diff_releases("v2", "v1").counts["removed"] == 1


def test_since_a_release_with_a_split_only_newer_samples_count_as_added(digits):
    digits.create_split("few", train_per_class=1)
    assert digits.create_release("v1", split="few").samples < 72
    assert digits.diff_releases("v1").counts == {}
    digits.import_unipen(digits_file("new.dat", "w7", "0", seed=7))
    assert digits.diff_releases("v1").counts == {"added": 1}


def test_erasing_reaches_old_releases_which_then_say_so(full, cli):
    full.create_split("all", by="sample")
    full.create_release("v1", 'writer="Priya Raman",w1', split="all")
    full.create_release("ink", "kind=ink")
    full.export("corpus", "before.inkdb")
    full.writers.rename("Priya Raman", "p")
    assert "no longer whole: v1." in cli("writers", "erase", "p", "--yes").out
    assert [(r.name, r.whole, r.samples, r.erased) for r in full.releases()] == [
        ("v1", False, 11, 4),
        ("ink", True, 71, 0),
    ]
    full.merge("before.inkdb")
    assert not any(word in str(dump(here())) for word in ("Priya", "555-0199"))
    assert "no longer whole" in cli("release", "list").err
    assert "no longer whole" in full.export("idx", "out", release="v1").warnings[0]
    card = Path("out/README.md").read_text()
    assert ("no longer whole" in card, full.release("v1").digest in card) == (True, False)
    assert full.check().problems == ()


def test_a_release_arrives_without_a_writer_who_was_erased_here(digits):
    digits.export("corpus", "other.inkdb")
    with inkdb.open("other.inkdb") as other:
        other.create_release("v1")
    digits.create_release("v1", "writer=w2")
    digits.erase_writer("w1")
    summary = digits.merge("other.inkdb")
    assert (summary.releases, digits.release("v1-2").whole, len(digits.select("release=v1-2"))) == (["v1-2"], False, 60)
    assert "w1" not in str(dump(here())["release_names"])
    assert digits.merge("other.inkdb").releases == []
    assert digits.retract(digits.import_log()[-1].id).releases == ("v1-2",)


def test_check_notices_a_release_that_was_tampered_with(digits):
    digits.create_release("v1")
    with digits._database.write() as connection:
        connection.execute(schema.release_groups.update().values(y_axis="down"))
    assert digits.check().problems == ("The release v1 no longer matches its digest.",)


def test_a_release_exported_as_a_corpus_is_as_it_was_and_merges_back_harmlessly(full):
    made = full.create_release("v1", split="s")
    before = labels(full.select("release=v1"))
    full.select("id=1,2").relabel("x")
    full.writers.rename("w1", "Asha")
    Path("ink").rename("moved")
    full.import_unipen("moved/w2.dat", update=True)
    today = labels(full.select())
    full.export("csv", "here.csv", release="v1")
    full.export("corpus", "v1.inkdb", release="v1")
    with inkdb.open("v1.inkdb") as copy:
        assert (labels(copy.select()), "w1" in copy.writers) == (before, True)
        assert (copy.release("v1").digest, copy.split("s").parts) == (made.digest, full.split("v1").parts)
        assert copy.check().problems == ()
        copy.export("csv", "there.csv", release="v1")
    assert Path("here.csv").read_bytes() == Path("there.csv").read_bytes()
    assert full.merge("v1.inkdb").releases == []
    assert labels(full.select()) == today
    assert full.export("corpus", "part.inkdb", "class=0", release="v1", anonymize=True).samples == 19


def test_an_attribute_called_release_keeps_its_meaning(corpus):
    corpus.import_unipen(digits_file("r7/a.dat", "w", "01"), pattern="{release}/*")
    corpus.create_release("v1")
    assert len(corpus.select("release=r7")) == corpus.export("csv", "a.csv", release="v1").samples == 2


def test_a_merged_release_trains_to_the_same_confidences_and_its_split_follows_its_name(digits):
    digits.create_split("main")
    digits.create_release("v1", split="main")
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen([digits_file("own.dat", "own", "3210", seed=9), "ink/w5.dat", "ink/w2.dat"])
        other.create_release("v1")
        assert other.merge(here()).splits == ["main", "main@v1-2"]
        found = []
        for corpus, name in ((digits, "v1"), (other, "v1-2")):
            run = corpus.train(name, parameters={"centres": 40}).run
            tested = corpus.select(f"split={name}/test", run=run)
            found.append({(sample.writer, sample.position): sample.prediction for sample in tested})
        assert found[0] == found[1]
        assert {s.prediction.labels[0] == s.label for s in other.predict(run, "split=v1-2/train class=0")} == {True}


@pytest.mark.parametrize("prefix", ["", "x-"])
def test_erasing_after_a_merge_leaves_no_detail_in_the_history(digits, prefix):
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen(digits_file("a.dat", "Asha", "01", seed=8))
        other.import_unipen("ink/w1.dat")
        for name in ("Asha", "w1"):
            other.writers.set(name, {"email": f"{name}@example.org"})
        other.writers.rename("Asha", "p17")
        other.create_release("v1")
    digits.merge("other.inkdb", writer_prefix=prefix)
    digits.writers.rename(f"{prefix}p17", "gone")
    with pytest.raises(inkdb.NotFoundError, match="is called 'gone' now"):
        digits.erase_writer("p17")
    for name in ("gone", "w1"):
        digits.erase_writer(name)
    assert [word for word in ("example.org", "Asha", "p17") if word in str(dump(here()))] == []


def test_a_release_keeps_the_tags_that_its_samples_had(digits):
    digits.select("id=1,2").tag("odd")
    digits.create_release("v1")
    digits.select("id=1").tag("odd", remove=True)
    digits.select("id=3").tag("odd")
    assert [sample.id for sample in digits.select("release=v1 tag=odd")] == [1, 2]


def test_a_diff_warns_that_the_newer_release_lost_a_writer(digits):
    digits.create_release("v1", "writer=w2")
    digits.create_release("v2")
    digits.erase_writer("w1")
    (warning,) = digits.diff_releases("v1", "v2").warnings
    assert "The release v2 is no longer whole" in warning


def test_a_release_that_both_sides_made_alike_is_not_brought_again(digits):
    digits.export("corpus", "other.inkdb")
    with inkdb.open("other.inkdb") as other:
        other.create_release("v1")
    digits.create_release("v1")
    assert digits.merge("other.inkdb").releases == []


def test_a_release_is_not_whole_without_erased_samples_that_it_has_under_another_writer(digits):
    digits.export("corpus", "other.inkdb")
    with inkdb.open("other.inkdb") as other:
        other.writers.set("w1", {"age": 22})
        other.writers.merge("w1", "w2")
        other.create_release("v1")
    digits.erase_writer("w1")
    digits.merge("other.inkdb")
    assert not digits.release("v1").whole
    assert digits.release("v1").erased == 12


def test_a_release_of_part_of_a_release_warns_of_a_writer_who_was_merged_with_one_left_out(digits):
    digits.create_split("s", test=0.5, by="sample")
    digits.create_release("v1", split="s")
    digits.writers.set("w1", {"age": 22})
    digits.writers.merge("w1", "w2")
    digits.create_split("part", "release=v1 writer=w2", test=0.5, by="sample")
    made = digits.create_release("v2", "release=v1 writer=w2", split="part", dry_run=True)
    assert "A leak: 1 writer on both sides of the split (w2)." in made.warnings
