"""What a merge does about writers who were erased on either side."""

from pathlib import Path

import pytest
from builders import digits_file, dump, here, write
from merges import told
from sheets import sheet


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


def test_a_writer_whose_name_was_once_put_on_erased_samples_still_comes(corpus, other):
    hers = digits_file("priya.dat", "priya", "01", seed=70)
    other.import_unipen(digits_file("bob.dat", "bob", "0123", seed=71))
    other.import_unipen(hers, writer="bob")
    other.import_unipen(hers, update=True)
    corpus.import_unipen(hers)
    corpus.erase_writer("priya")
    summary = corpus.merge("other.inkdb")
    assert (summary.added, summary.left_out) == (4, 2)
    assert corpus.writers.names() == ["bob"]


def test_a_page_that_an_erased_writer_shared_comes_without_its_scan(corpus, other):
    sheet([list("01")]).save("p.png")
    header = "file,label,writer,xmin,ymin,xmax,ymax\n"
    hers = "p.png,0,priya,0,0,0.5,1\n"
    his = "p.png,1,bob,0.5,0,1,1\n"
    table = write("boxes.csv", header + hers + his)
    other.import_boxes(table)
    corpus.import_boxes(table)
    corpus.erase_writer("priya")
    corpus.retract(corpus.import_log()[0].id)
    assert corpus.merge("other.inkdb").added == 1
    assert dump(here())["scans"] == []


@pytest.mark.parametrize("way", ["all boxes", "his boxes", "merge"])
def test_the_scan_of_a_shared_page_stays_out_when_the_other_writer_comes(corpus, other, way):
    sheet([list("01")]).save("p.png")
    header = "file,label,writer,xmin,ymin,xmax,ymax\n"
    hers = "p.png,0,priya,0,0,0.5,1\n"
    his = "p.png,1,bob,0.5,0,1,1\n"
    corpus.import_boxes(write("all boxes.csv", header + hers + his))
    other.import_boxes(write("his boxes.csv", header + his))
    corpus.erase_writer("priya")
    corpus.retract(corpus.import_log()[0].id)
    if way == "merge":
        corpus.merge("other.inkdb")
    else:
        assert "the scan itself was not stored" in told(corpus.import_boxes(f"{way}.csv"))
    assert corpus.writers.names() == ["bob"]
    assert dump(here())["scans"] == []


def test_a_prefix_that_has_an_erased_name_still_tells_who_is_who(digits, other):
    digits.writers.rename("w1", "asha")
    other.import_unipen(digits_file("mala.dat", "mala", "01", seed=10))
    digits.merge("other.inkdb", writer_prefix="asha-")
    digits.erase_writer("asha")
    digits.import_unipen(digits_file("more.dat", "asha-mala", "23", seed=11))
    other.merge(here())
    assert len(other.select("writer=mala")) == 4
    digits.erase_writer("asha-mala")
    assert "a writer called mala was erased" in told(digits.import_unipen(digits_file("new.dat", "mala", "4", seed=12)))


def test_a_prefix_that_only_an_erased_writer_had_loses_the_name(digits, other):
    other.import_unipen(digits_file("new.dat", "asha", "01", seed=9))
    digits.merge("other.inkdb", writer_prefix="asha-")
    digits.erase_writer("asha-asha")
    assert digits.import_log()[-1].options["writer_prefix"] == "(erased)-"


@pytest.mark.parametrize("since", ["erased", "renamed"])
def test_namesakes_stay_apart_after_the_prefixed_one_is_gone(digits, other, since):
    other.import_unipen(digits_file("new.dat", "w1", "01", seed=9))
    digits.merge("other.inkdb", writer_prefix="c-")
    if since == "erased":
        digits.erase_writer("c-w1")
    else:
        digits.writers.rename("c-w1", "second")
    assert "keeps its writer w1 apart" in told(other.merge(here()))
    assert other.writers["w1"].samples == 2
    other.merge(here(), writer_prefix="a-")
    assert other.erase_writer("w1").samples == 2
    digits.merge("other.inkdb", writer_prefix="c-")
    assert "consent" not in digits.writers["w1"].details


def test_an_erased_writer_gives_nothing_to_a_namesake_if_the_prefix_is_forgotten(digits, other):
    other.import_unipen(digits_file("new.dat", "w1", "01", seed=9))
    digits.merge("other.inkdb", writer_prefix="c-")
    digits.erase_writer("c-w1")
    other.writers.set("w1", {"phone": "9998887"})
    other.import_unipen(digits_file("newer.dat", "w1", "2", seed=10))
    assert digits.merge("other.inkdb").left_out == 3
    assert "phone" not in digits.writers["w1"].details


@pytest.mark.parametrize("own_details", [{}, {"phone": "1112223"}])
def test_erasing_a_parted_namesake_leaves_none_of_their_details_with_the_other(digits, other, own_details):
    digits.writers.set("w1", own_details)
    other.import_unipen(digits_file("new.dat", "w1", "01", seed=9))
    other.writers.set("w1", {"phone": "9998887"})
    digits.merge("other.inkdb")
    digits.merge("other.inkdb", writer_prefix="c-")
    digits.erase_writer("c-w1")
    assert "9998887" not in str(dump(here()))
    for entry in reversed(digits.import_log()[-2:]):
        digits.retract(entry.id)
    assert digits.writers["w1"].details.get("phone") == own_details.get("phone")


def test_erasing_a_writer_whose_merge_was_undone_there_leaves_none_of_their_details(digits, twin):
    digits.writers.set("w2", {"age": None, "phone": "7776665"})
    digits.writers.merge("w2", "w1")
    twin.merge(here())
    digits.undo()
    twin.merge(here())
    digits.merge("twin.inkdb")
    for side, place in ((digits, here()), (twin, "twin.inkdb")):
        side.erase_writer("w2")
        assert "7776665" not in str(dump(place))
