import lzma
from pathlib import Path

import pytest
from builders import digits_file, dump, here, write
from sheets import sheet
from snapshots import HERE
from sqlalchemy import Pool, event

import inkdb


def all_bytes():
    return b"".join(path.read_bytes() for path in Path().glob("corpus.inkdb*"))


@pytest.fixture
def keeping_deleted_bytes():
    """Some builds of SQLite overwrite what is deleted, which would hide a missing VACUUM."""

    def turn_off(connection, _):
        connection.execute("PRAGMA secure_delete = OFF")

    event.listen(Pool, "connect", turn_off)
    yield
    event.remove(Pool, "connect", turn_off)


@pytest.mark.file_only
def test_a_writer_is_gone_from_the_files_bytes(keeping_deleted_bytes, full, cli):
    full.writers.rename("Priya Raman", "Priya Kumar")
    full.create_split("hers", test_where='writer="Priya Kumar"')
    others = list(full.select("kind=ink", any_status=True))
    before = dump("corpus.inkdb")
    private = [b"Priya", b"555-0199", before["scans"][0][1][200:240], *(row[1][8:40] for row in before["glyphs"])]
    assert all(part in all_bytes() for part in private[:3])
    assert "add --yes" in cli("writers", "erase", "Priya Kumar").err
    assert dump("corpus.inkdb") == before
    outcome = cli("writers", "erase", "Priya Kumar", "--yes")
    assert (outcome.status, "7 samples and 1 scan" in outcome.out) == (0, True)
    assert [part for part in private if part in all_bytes()] == []
    assert list(full.select(any_status=True)) == others
    with pytest.raises(inkdb.ConflictError, match="erased"):
        full.undo(full.log()[0].id)
    assert full.undo().summary == "undo merge class 7 into 1"
    assert cli("log").status == cli("report", "r").status == 0


@pytest.mark.file_only
def test_it_names_the_models_that_learnt_from_the_writer_and_the_backups(full):
    trained = next(iter(full.select("split=s/train kind=ink"))).writer
    write("corpus.inkdb.format-0000.backup", b"")
    assert full.erase_writer("w5").runs == ()
    done = full.erase_writer(trained)
    assert (done.runs, [Path(path).name for path in done.backups]) == (("r",), ["corpus.inkdb.format-0000.backup"])


def test_it_names_the_backups_of_a_corpus_that_was_migrated_through_a_link():
    write("real/data.inkdb", lzma.decompress((HERE / "format-0007.inkdb.xz").read_bytes()))
    Path("link.inkdb").symlink_to("real/data.inkdb")
    write("link.inkdb.format-0000.backup", b"")
    beside_link = str(Path("link.inkdb.format-0000.backup").resolve())
    beside_file = str(Path("real/data.inkdb.format-0007.backup").resolve())
    for path, expected in (("link.inkdb", {beside_link, beside_file}), ("real/data.inkdb", {beside_file})):
        with inkdb.open(path) as corpus:
            assert expected <= set(corpus.erase_writer(corpus.writers.names()[0], dry_run=True).backups)


def test_a_short_name_leaves_other_text_alone(digits):
    digits.writers.rename("w1", "1")
    digits.select("id=20").relabel("1")
    digits.select("writer=1,w2").tag("x")
    digits.erase_writer("1")
    assert [change.summary for change in digits.log()[1:3]] == ["tag x: writer=(erased),w2", "relabel as 1: id=20"]


def test_neither_an_import_nor_a_merge_brings_them_back_unasked(digits):
    digits.export("corpus", "copy.inkdb")
    digits.erase_writer("w1")
    summary = digits.import_unipen("ink", update=True, label_map=write("map.csv", "0,zero\n"))
    assert (summary.added, "--readmit" in summary.problems[0].message) == (0, True)
    with inkdb.open("copy.inkdb") as copy:
        copy.import_unipen(digits_file("later.dat", "w1", "01", seed=70))
        assert (digits.merge("copy.inkdb").left_out, "w1" in digits.writers) == (14, False)
        assert any("w1 were erased there" in warning.message for warning in copy.merge(here()).warnings)
    assert digits.import_unipen("ink/w1.dat", readmit=True).added == 12


def test_ids_are_not_used_again(digits):
    digits.erase_writer("w6")
    digits.import_unipen(digits_file("x.dat", "x", "0"))
    assert digits.select("writer=x").ids().tolist() == [73]


@pytest.mark.parametrize(
    "options", [{"binarize": "otsu"}, {"rotate": 180}, {"region": (0, 0, 0.5, 1)}, {"writer": "someone"}]
)
def test_a_page_stays_out_however_it_is_cut_or_named(corpus, options):
    page, options = sheet([list("023")]).save("p.png"), {"label": "a", "writer": "w"} | options
    corpus.import_pages(page, label="a", writer="w")
    corpus.erase_writer("w")
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_pages(page, **options)
    assert (corpus.import_pages(page, **options).added, corpus.merge("other.inkdb").added) == (0, 0)
    assert (dump(here())["scans"], corpus.writers.names()) == ([], [])
    assert corpus.import_pages(page, readmit=True, **options).added


def test_ink_stays_out_under_a_prefix_and_in_a_file_that_has_grown(digits):
    digits.erase_writer("w1")
    assert digits.import_unipen("ink/w1.dat", writer_prefix="b-").added == 0
    assert digits.import_unipen(digits_file("ink/w1.dat", "w1", "0123" * 4, seed=1)).added == 0


def test_a_merge_brings_back_neither_their_name_nor_their_session(full):
    full.export("corpus", "copy.inkdb")
    with inkdb.open("copy.inkdb") as copy:
        copy.select('writer="Priya Raman" or id=9').tag("late")
        copy.erase_writer("w2")
    full.erase_writer("Priya Raman")
    full.merge("copy.inkdb")
    before = dump(here())
    full.merge("copy.inkdb")
    assert ("Priya" in str(before), dump(here())) == (False, before)


def test_a_writer_whose_samples_were_given_to_another_leaves_no_name_behind(digits):
    digits.import_unipen(digits_file("a.dat", "Zebedee", "01", seed=70))
    digits.import_unipen("a.dat", writer="w9", update=True, label_map=write("map.csv", "0,zero"))
    digits.erase_writer("Zebedee")
    digits.undo(1)
    assert [(s.writer, s.label) for s in digits.select("id=73")] == [("w9", "0")]
    assert "Zebedee" not in str(dump(here()))


def test_a_writer_to_whom_a_shared_file_once_gave_an_erased_sample_is_not_kept_out(corpus):
    his = digits_file("bob.dat", "bob", "01", seed=70).read_text()
    hers = digits_file("priya.dat", "priya", "2", seed=71).read_text()
    both = write("both.dat", his + hers)
    corpus.import_unipen(both, writer="bob")
    corpus.import_unipen(both, update=True)
    corpus.erase_writer("priya")
    corpus.retract(corpus.import_log()[0].id)
    corpus.import_unipen(both)
    assert [sample.writer for sample in corpus.select()] == ["bob", "bob"]


def test_a_misspelt_name_that_only_their_samples_had_goes_with_its_details(digits):
    hers = digits_file("a.dat", "Pirya", "01", seed=70, header=".AGE 87")
    digits.import_unipen(hers)
    digits.import_unipen(hers, writer="Priya", update=True)
    digits.erase_writer("Priya")
    assert "Pirya" not in str(dump(here()))
    assert digits.check().ok


def test_a_wrong_name_that_others_had_too_stays_for_their_undo(digits):
    hers = digits_file("a.dat", "Priya", "01", seed=70)
    his = digits_file("b.dat", "Bob", "23", seed=71)
    digits.import_unipen([hers, his], writer="somebody")
    digits.import_unipen([hers, his], update=True)
    digits.erase_writer("Priya")
    digits.undo()
    assert len(digits.select("writer=somebody")) == 2


def test_erasing_a_corrected_name_says_who_has_the_samples_and_leaves_them_the_refusal(corpus):
    corpus.import_unipen(digits_file("a.dat", "meeena", "01"))
    corpus.writers.set("meeena", {"consent": "withdrawn"})
    update = corpus.import_unipen("a.dat", writer="meena", update=True)
    (warning,) = corpus.erase_writer("meeena").warnings
    assert warning.startswith("Not erased: 2 samples that an update moved from 'meeena' to 'meena'.")
    with pytest.raises(inkdb.ConflictError, match="erased"):
        corpus.undo(update.change)
    assert len(corpus.select("writer=meena writer.consent=withdrawn")) == 2
