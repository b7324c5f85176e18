import json
import re
import shlex
from pathlib import Path

import cv2
import numpy as np
import pytest
from builders import digits_file, write
from sheets import layout_file, sheet

import inkdb
from inkdb.demo.writers import Hand

TEN = "0123456789"
DOUBTS = ["label", "outlier", "writer"]  # simulated writers repeat themselves closely enough to make near copies


def add_writers(corpus):
    for n in range(8):
        digits_file(f"ink/w{n}.dat", f"w{n}", TEN * 3, seed=n)
    corpus.import_unipen("ink", session="main")


@pytest.fixture
def lab(corpus, filled):
    return filled(corpus, add_writers)


def add(corpus, name, shapes, session="main", y_axis=None, **options):
    corpus.import_unipen(digits_file(f"more/{name}.dat", name, shapes, **options), session=session, y_axis=y_axis)


def mend(cli, finding):
    assert cli(*shlex.split(finding["mend"])[1:]).status == 0


def test_a_clean_corpus_has_nothing_to_report(lab, cli):
    assert lab.audit(checks=DOUBTS).findings == ()
    assert "Audited 240 samples" in cli("audit").out


def test_wrong_labels_are_stored_for_queries_until_they_are_decided(lab, cli):
    add(lab, "x", TEN, labels="0128456709", seed=50)
    found = cli("audit", "--check", "label,writer", "--json").lines
    assert {(f["check"], f["id"], f["suggested"]) for f in found} == {("label", 244, "3"), ("label", 249, "8")}
    assert lab.select("flagged=label").ids().tolist() == [244, 249]
    assert lab.select("suggested=8").ids().tolist() == [249]
    lab.select("id=244").accept()
    assert [f.ids for f in lab.select().findings()] == [(249,)]
    assert [f["id"] for f in cli("audit", "--check", "label", "--json").lines] == [249]
    assert len(lab.select("flagged=no")) == 249


def test_a_limit_gives_that_many_labels_whatever_their_score(lab, cli):
    scores = [f["score"] for f in cli("audit", "--check", "label", "--limit", "9", "--json").lines]
    assert len(scores) == 9
    assert scores == sorted(scores, reverse=True)


def test_a_writers_own_habit_does_not_vouch_for_it(lab):
    add(lab, "x", "4" * 40 + TEN, labels="7" * 40 + TEN, seed=50)
    assert {f.ids[0] for f in lab.audit(checks=["label"]).findings[:40]} == set(range(241, 281))


def test_one_writer_is_judged_by_the_rest_and_other_findings_stay(lab):
    add(lab, "x", "01", labels="81", seed=50)
    add(lab, "y", "23", labels="25", seed=51)
    assert [f.ids for f in lab.audit("writer=x").findings] == [(241,)]
    assert [f.ids for f in lab.audit("writer=y").findings] == [(244,)]
    assert lab.select("flagged=yes").ids().tolist() == [241, 244]


def test_without_writers_samples_are_dealt_and_it_says_so(corpus):
    corpus.import_unipen(digits_file("a.dat", None, TEN * 10, labels="5" + (TEN * 10)[1:]))
    done = corpus.audit(checks=DOUBTS)
    assert [(f.ids, f.suggested) for f in done.findings] == [((1,), "0")]
    assert "folds of samples" in done.notes[0]


@pytest.mark.parametrize("shapes", ["0", "00", "01", "0" * 12])
def test_a_tiny_corpus_is_audited_without_a_fault(corpus, shapes):
    corpus.import_unipen(digits_file("a.dat", "a", shapes))
    assert corpus.audit().samples == len(shapes)


def test_copies_are_grouped_and_a_rescaled_one_is_near(lab, cli):
    add(lab, "twin", "01", labels="07", seed=0)
    text = digits_file("near.dat", "near", "012", seed=1).read_text()
    write("near.dat", re.sub(r"(?m)^(-?\d+) (-?\d+)$", lambda m: f"{int(m[1]) * 2 + 9} {int(m[2]) * 2}", text))
    lab.import_unipen("near.dat")
    found = {
        tuple(f["ids"]): (f["exact"], f["across_writers"], f["across_labels"])
        for f in cli("audit", "--check", "duplicate", "--json").lines
    }
    near = (False, True, False)
    assert {ids: facts for ids, facts in found.items() if facts[0]} == {
        (1, 241): (True, True, False),
        (2, 242): (True, True, True),
    }
    for pair in ({31, 243}, {32, 244}, {33, 245}):
        assert [facts for ids, facts in found.items() if pair <= set(ids)] == [near]


def test_copies_with_different_labels_rank_above_those_that_agree(lab):
    add(lab, "twin", "01", labels="07", seed=0)
    exact = [finding for finding in lab.audit(checks="duplicate").findings if finding.facts["exact"]]
    assert [(finding.ids, finding.score) for finding in exact] == [((2, 242), 0.95), ((1, 241), 0.7)]


def test_leaks_name_writers_and_copies_on_both_sides(lab):
    add(lab, "twin", "01", seed=0)
    split = lab.create_split("s", test_where="writer=twin or id=31")
    assert split.shared_copies == 2
    assert any("--keep-copies-together" in warning for warning in split.warnings)
    found = lab.audit(checks=["leak"]).findings
    assert [f.facts.get("writer") or f.ids for f in found] == ["w1", (1, 241), (2, 242)]


@pytest.mark.parametrize(
    "options",
    [
        {"test": 0.4},
        {"test": 0.3, "val": 0.3},
        {"folds": 3},
        {"by": "sample", "test": 0.5},
        {"by": "sample", "folds": 4},
        {"by": "sample", "train_per_class": 9},
        {"test_where": "writer=t0"},
        {"leave_one_writer_out": True},
    ],
)
def test_copies_stay_together_on_request(lab, options):
    for n in range(4):
        add(lab, f"t{n}", TEN, seed=n)
    assert lab.create_split("apart", **options).shared_copies
    split = lab.create_split("together", keep_copies_together=True, **options)
    assert split.shared_copies == 0
    assert "by" in options or split.shared_writers == ()
    if {"test", "folds"} & set(options):
        assert sum(part.samples for part in split.parts.values()) == 280


def test_copies_that_cannot_move_are_left_out_and_counted(digits):
    add(digits, "twin", "01", seed=1)
    split = digits.create_split("s", test_where="writer=twin", keep_copies_together=True)
    assert [sample.id for sample in digits.select("split=s/train writer=w1")] == list(range(3, 13))
    assert "Left out 2 samples with a copy on another side, since they could not move." in split.warnings


def test_a_scribble_a_fragment_and_a_dot_are_outliers(lab):
    random = np.random.default_rng(0)
    traces = [random.integers(-200, 200, (40, 2)), [(0, 0), (60, 40), (120, 50)], [(5, 5)]]
    text = digits_file("odd.dat", "odd", TEN, seed=50).read_text()
    for points in traces:
        text += '.SEGMENT CHARACTER ? OK "8"\n.PEN_DOWN\n' + "".join(f"{x} {y}\n" for x, y in points) + ".PEN_UP\n"
    lab.import_unipen(write("odd.dat", text))
    found = {f.ids[0]: f.facts["kind"] for f in lab.audit(checks=["outlier"]).findings}
    assert found == {251: "scribble", 252: "fragment", 253: "near-empty"}


def test_a_blot_and_a_faint_picture_are_outliers(corpus):
    page = sheet([list("0123") * 2] * 4)
    for number, (label, box) in enumerate(page.truth):
        x, y = int(box[0] + box[2] / 2), int(box[1] + box[3] / 2)
        cell = page.grey[y - 40 : y + 40, x - 40 : x + 40].copy()
        cell = cv2.circle(cell, (40, 40), 24, 30, -1) if number == 0 else 200 + cell // 7 if number == 1 else cell
        write(f"cells/{label}/{number}.png", cv2.imencode(".png", cell)[1].tobytes())
    corpus.import_images("cells")
    found = {
        Path(next(iter(corpus.select(f"id={f.ids[0]}"))).source).stem: f.facts["kind"]
        for f in corpus.audit(checks=["outlier"]).findings
    }
    assert found == {"0": "blot", "1": "near-empty"}


@pytest.mark.parametrize("writers", [1, 8, 14])
def test_a_session_with_the_wrong_y_axis_is_named_and_mended(lab, cli, writers):
    for n in range(writers):
        add(lab, f"f{n}", TEN * 3, session="late night", y_axis="down", seed=50 + n)
    (finding,) = cli("audit", "--check", "writer", "--json").lines
    assert (finding["fault"], finding["scope"], finding["session"]) == ("flipped", "session", "late night")
    mend(cli, finding)
    assert len(lab.select("flagged=writer")) == 0
    assert lab.audit(checks=DOUBTS).findings == ()


def test_turning_a_vector_equals_turning_the_ink(lab):
    features, before = inkdb.part("ink-directions"), [ink for _, ink in lab.select("writer=w1").items()]
    lab.select().flip()
    after = features.transform([ink for _, ink in lab.select("writer=w1").items()])
    assert np.allclose(features.upside_down(features.transform(before)), after, atol=1e-3)


def test_labels_that_slip_in_the_middle_of_a_sitting_are_mended_from_there(lab, cli):
    shapes = (TEN * 4)[:14] + (TEN * 4)[15:]
    add(lab, "x", shapes, labels=(TEN * 4)[:39], seed=50)
    (finding,) = cli("audit", "--check", "writer", "--json").lines
    assert (finding["fault"], finding["writer"], finding["ids"][0]) == ("shifted", "x", 255)
    mend(cli, finding)
    assert "".join(s.label for s in lab.select("writer=x")) == shapes[:-1]
    assert lab.select("status=held").ids().tolist() == [279]


ROWS = [list("01234"), list("56789"), list("13579"), list("86420")]
_FLAT = [label for row in ROWS for label in row]
SHIFTED = {
    "reading order": [[*_FLAT[1:], "3"][i : i + 5] for i in range(0, 20, 5)],
    "each row": [row[-1:] + row[:-1] for row in ROWS],
    "by a row": ROWS[1:] + ROWS[:1],
}


def add_pages(corpus):
    pages = [sheet(ROWS, seed=n, ruling="grid").save(f"scans/w{n}.png") for n in range(7)]
    corpus.import_pages(pages, layout=layout_file(ROWS), pattern="{writer}.png")


@pytest.mark.parametrize("how", SHIFTED)
def test_a_page_whose_labels_are_shifted_is_named_and_mended(corpus, filled, cli, how):
    filled(corpus, add_pages)
    odd = sheet(ROWS, seed=9, ruling="grid")
    with pytest.MonkeyPatch.context() as patch:  # with anything to compare it with, the importer would hold the page
        patch.setattr("inkdb.importers.pages.PageImporter.begin", lambda *_: None)
        corpus.import_pages(odd.save("odd one.png"), layout=layout_file(SHIFTED[how]), writer="odd", font="none")
    finding = cli("audit", "--json").lines[0]
    assert (finding["check"], finding["fault"], finding["source"]) == ("writer", "shifted", "odd one.png")
    mend(cli, finding)
    right, _, wrong = odd.score(corpus.select("writer=odd"))
    assert (right >= 19, wrong) == (True, 0)


def test_a_file_with_one_wrong_label_throughout_is_named_and_a_person_decides(lab, cli):
    add(lab, "x", "3" * 12, labels="8" * 12, seed=50)
    finding = cli("audit", "--json").lines[0]
    assert (finding["mend"].split()[1], finding["class"], finding["suggested"]) == ("review", "8", "3")
    assert finding["message"].startswith("the writer x in the session main ")
    mend(cli, {"mend": re.search("If it is all 3, and no unusual form of 8: (.*)", cli("audit").out)[1]})
    assert {s.label for s in lab.select("writer=x")} == {"3"}


@pytest.mark.parametrize(("by", "held"), [(1, "1"), (-1, "3")])
def test_a_shift_holds_the_sample_whose_label_would_jump_an_empty_cell(corpus, by, held):
    page = sheet([["0", "1", None, "3", "4"], list("56789")], seed=1, ruling="grid").save("a.png")
    corpus.import_pages(page, layout=layout_file(ROWS[:2]), writer="a")
    assert len(corpus.select()) == 9
    corpus.select().shift(by, wrap=True)
    assert [s.label for s in corpus.select("status=held")] == [held]


def test_a_shift_keeps_what_was_reviewed(lab):
    add(lab, "x", "1234", labels="0123", seed=50)
    lab.select("id=242").relabel("7")
    lab.select("writer=x").shift(1)
    assert [(s.label, s.status) for s in lab.select("id=241..")] == [
        ("1", "ok"),
        ("7", "ok"),
        ("3", "ok"),
        ("3", "held"),
    ]


def test_predictions_are_adopted_only_for_unlabelled_samples_as_a_models(lab, cli):
    lab.create_split("s")
    lab.train("s", name="r")
    text = re.sub(r' OK "[012]"', " OK", digits_file("new.dat", "new", "0123", labels="0125", seed=50).read_text())
    lab.import_unipen(write("new.dat", text))
    assert "inkdb predict r" in cli("accept", "writer=new", "--run", "r").err
    lab.predict("r", "writer=new")
    outcome = cli("accept", "writer=new", "--run", "r", "--json")
    assert json.loads(outcome.out)["samples"] == 3
    found = [(s["class"], s["labelled_by"], s["reviewed"]) for s in cli("ls", "writer=new", "--json").lines]
    assert found == [*((label, "model", False) for label in "012"), ("5", "import", False)]
    assert any(
        "A model gave the labels of 3" in told for told in lab.create_split("t", test_where="writer=new").warnings
    )
    lab.undo()
    assert len(lab.select("writer=new labelled=no labelled_by=import")) == 3


def test_an_unknown_check_names_the_real_ones(lab, cli):
    outcome = cli("audit", "--check", "labels")
    assert outcome.status == 2
    assert "Nearest: label" in outcome.err


def test_the_prompt_before_written_again_is_named_also_three_times_running(lab, cli):
    add(lab, "x", "11111" + "11122" + "33333" + "34444", labels="11111222223333344444", seed=50)
    done = lab.audit(checks="label")
    assert sorted((f.ids[0] - 241, f.suggested, f.facts["repeated"]) for f in done.findings) == [
        *((at, "1", True) for at in (5, 6, 7)),
        (15, "3", True),
    ]
    assert done.likely_wrong >= 3
    assert f"About {done.likely_wrong} of the 4 labels raised" in cli("audit", "--check", "label").out


def test_a_pair_that_everyone_writes_alike_is_reported_once(corpus):
    for n in range(8):
        add(corpus, f"w{n}", "001234" * 4, labels="0O1234" * 4, seed=n)
    done = corpus.audit(checks="label")
    assert [pair.classes for pair in done.confused] == [("0", "O")]
    assert len(done.findings) <= 2 < done.confused[0].samples / 10


def test_a_character_written_twice_and_one_struck_out_are_outliers(lab):
    hand, lines = Hand(np.random.default_rng(0)), [".VERSION 1.0", ".WRITER_ID w0"]
    twice = hand.write("3") + [np.add(stroke, (0.8, 0)) for stroke in hand.write("3")]
    struck = hand.write("6") + [np.linspace((-0.5, y), (0.5, -y), 9) for y in (-0.55, 0.55)]
    for label, strokes in (("3", twice), ("6", struck)):
        lines.append(f'.SEGMENT CHARACTER ? OK "{label}"')
        lines += [".PEN_DOWN\n" + "\n".join(f"{400 * x:.0f} {-400 * y:.0f}" for x, y in stroke) for stroke in strokes]
    lab.import_unipen(write("odd.dat", "\n".join(lines)), session="main")
    found = lab.audit(checks="outlier").findings
    assert [(f.ids[0], f.facts["kind"]) for f in found] == [(241, "doubled"), (242, "struck-out")]


def test_one_sample_of_each_class_is_not_judged(corpus):
    add(corpus, "x", TEN)
    done = corpus.audit(checks=DOUBTS)
    assert (done.findings, "not judged" in done.notes[0]) == ((), True)


def test_two_classes_that_one_writer_swaps_throughout_are_raised_and_counted(lab):
    add(lab, "x", TEN * 3, labels="0173456289" * 3, seed=50)
    done = lab.audit("writer=x", checks="label")
    assert (len(done.findings), done.likely_wrong > 3, done.confused) == (6, True, ())


def test_many_findings_of_one_kind_do_not_hide_the_others(lab, cli):
    add(lab, "twin", "01", labels="07", seed=0)
    for name in ("first", "second", "third"):
        assert cli("split", "create", name, "--by", "sample").status == 0
    findings = lab.audit().findings
    kinds = {(f.facts["split"], f.facts.get("exact")) for f in findings if f.check == "leak"}
    lines = cli("audit").out.splitlines()
    words = {None: "the writer", True: ": identical", False: ": nearly identical"}
    for split, exact in kinds:
        assert any(words[exact] in line and line.endswith(f"split {split}") for line in lines)

    checks = {finding.check for finding in findings}
    printed = cli("audit", "--limit", len(checks)).out
    assert set(re.findall(r"(?m)^(\w+)(?:,.*)?:$", printed)) == checks
    listed = cli("audit", "--limit", 8, "--json").lines
    assert [line["message"] for line in listed] == [finding.message for finding in findings[:8]]
