from contextlib import ExitStack
from pathlib import Path

import pytest
from builders import digits_file, here, state
from rich.cells import cell_len
from screens import drive
from terminals import reviewing
from textual import events

import inkdb


def sample(corpus, number):
    return next(iter(corpus.select(f"id={number}")))


@pytest.fixture
def mistakes(digits):
    """The run r is wrong on exactly 73, 74 and 75, whose labels should be 0, 1 and 2."""
    digits_file("more/w7.dat", "w7", "0123", labels="1233", seed=7)
    digits.import_unipen("more", session="main")
    digits.create_split("s", test_where="writer=w7")
    digits.train("s", name="r")
    return digits


def test_each_key_is_one_stored_decision(digits):
    screens = drive(digits, "", "k x l 3 enter space t b l o t enter", query="writer=w1")
    assert "id=1 " in screens[0]
    assert "3 decided of 12" in screens[1]
    first, second, third, fourth, fifth = digits.select("id=1..5")
    assert (first.reviewed, first.label, second.status) == (True, "0", "rejected")
    assert (third.label, third.imported_label, third.labelled_by) == ("3", "2", "person")
    assert (fourth.reviewed, fifth.reviewed, fifth.tags) == (False, False, ("blot",))
    assert [change.by for change in digits.log()] == ["tester"] * 4


def test_the_next_review_goes_on_with_what_is_undecided(digits):
    drive(digits, "k space k q", query="writer=w1")
    first, second = drive(digits, "", "space", query="writer=w1")
    assert "id=2 " in first
    assert "id=4 " in second


def test_mistakes_come_most_confident_first_and_predictions_stay(mistakes):
    before = list(mistakes.errors("r"))
    screens = drive(mistakes, "", "1", "1", "1", run="r")
    for screen, wrong in zip(screens, before, strict=False):
        assert f"id={wrong.id} " in screen
        assert f"Typical {wrong.label}" in screen
        assert f"Typical {wrong.prediction.labels[0]}" in screen
    assert "That was the last one" in screens[-1]
    after = list(mistakes.select("id=73..75", run="r"))
    assert [(s.label, s.imported_label) for s in after] == [("0", "1"), ("1", "2"), ("2", "3")]
    assert {s.id: s.prediction for s in after} == {s.id: s.prediction for s in before}


def test_undo_returns_to_the_sample_and_restores_the_corpus(mistakes):
    before = state(mistakes)
    screens = drive(mistakes, "", "2 x t a enter u u u", "u", run="r")
    assert state(mistakes) == before
    assert screens[1].split("\n")[0] == screens[0].split("\n")[0]
    assert "Nothing to undo" in screens[2]


def test_going_back_changes_a_decision(digits):
    (screen,) = drive(digits, "x k b b l 1 enter", query="writer=w1")
    assert (sample(digits, 1).status, sample(digits, 1).label) == ("ok", "1")
    assert "id=3 " in screen


def test_a_change_by_someone_else_is_reported_and_not_overwritten(digits, monkeypatch):
    def meddle(app):
        with monkeypatch.context() as patch, inkdb.open(here()) as other:
            patch.setenv("INKDB_USER", "mala")
            other.select("id=1").relabel("2")
            other.select("id=2").reject()

    screens = drive(digits, meddle, "x", lambda app: None, "space", query="writer=w1")
    assert "Not saved: mala changed sample 1" in screens[1]
    assert "Given  2" in screens[1]
    assert (sample(digits, 1).status, sample(digits, 1).label) == ("ok", "2")
    assert "id=3 " in screens[3]


def test_a_label_is_found_by_description_or_unicode_name(digits):
    digits.classes.set("அ", {"description": "first vowel"}, create=True)
    for label in ("க", "கி", "ங"):
        digits.classes.set(label, {}, create=True)
    drive(digits, "l f i r enter l k a enter l k a space i enter", query="writer=w1")
    assert [s.label for s in digits.select("id=1..3")] == ["அ", "க", "கி"]


def test_a_slip_of_the_finger_makes_no_class(digits):
    screens = drive(digits, "l z z enter", lambda app: None, "down enter", query="writer=w1")
    assert "There is no label 'zz'" in screens[0]
    assert sample(digits, 1).label == "zz"
    assert len(digits.log()) == 1


def test_pasted_text_is_not_taken_for_keys(digits):
    def paste(app):
        app.post_message(events.Paste("3"))

    drive(digits, paste, "l", paste, "enter", query="writer=w1")
    assert [change.summary for change in digits.log()] == ["relabel as 3: id=1"]


def test_the_grid_gives_one_decision_for_all_that_are_selected(digits):
    screens = drive(digits, "g", "space right space x", "w", "a k escape", query="writer=w1,w2")
    assert "class 1/4 · 1-6 of 6 · 0" in screens[0]
    assert [s.id for s in digits.select("status=rejected")] == [1, 9]
    assert len(digits.select("writer=w2 reviewed=yes")) == 12
    assert [change.samples for change in digits.log()] == [12, 2]
    assert "id=2 " in screens[3]


def test_the_grid_groups_confused_pairs_and_takes_each_prediction(mistakes):
    screens = drive(mistakes, "g", "1 tab 1 tab 1 g", run="r")
    assert " read as " in screens[0]
    assert len(mistakes.errors("r")) == 0
    assert "That was the last one" in screens[1]


def test_without_arguments_it_shows_what_the_audit_flagged(mistakes):
    mistakes.audit(checks=["label"])
    screens = drive(mistakes, "", "1 1 1")
    assert "Predictions by the audit" in screens[0]
    assert [s.label for s in mistakes.select("id=73..75")] == ["0", "1", "2"]


@pytest.mark.parametrize("size", [(80, 24), (61, 18), (200, 60)])
@pytest.mark.parametrize("label", ["漢字", "ொ", "[bold]\x1b[31m", "x" * 300])
def test_every_view_fills_the_terminal_exactly(digits, size, label, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    digits.classes.rename("0", label)
    digits.writers.rename("w1", label)
    for screen in drive(digits, "", "question_mark", "q l", "escape z", "g", query="kind=ink", size=size):
        assert {cell_len(line) for line in screen.split("\n")} == {size[0]}
        assert "\x1b" not in screen


def test_the_help_lists_every_decision(digits):
    (screen,) = drive(digits, "question_mark", query="kind=ink")
    for meaning in ("Keep", "prediction", "label", "Reject", "tag", "Skip", "Back", "Undo", "Quit"):
        assert meaning in screen


def test_nothing_is_decided_in_a_window_too_small_to_see(digits):
    (screen,) = drive(digits, "x", query="kind=ink", size=(40, 10))
    assert "Make the window" in screen
    assert digits.log() == []


def test_a_queue_longer_than_a_page_has_every_sample_once(mistakes, monkeypatch):
    monkeypatch.setattr("inkdb.corpus.review.queues.PAGE", 2)
    mistakes.audit(checks=["label"], at_least=7)
    for query, run, expected in (("kind=ink", None, 76), ("", "r", 3), ("", None, 7), ("flagged=yes", None, 7)):
        review, seen = inkdb.Review(mistakes, query, run=run), []
        while review.card:
            seen.append(review.card.sample.id)
            review.skip()
        assert len(seen) == len(set(seen)) == review.count() == expected


def test_without_a_terminal_it_names_the_other_commands(digits, cli):
    outcome = cli("review")
    assert outcome.status == 2
    assert "inkdb errors" in outcome.err
    assert "inkdb relabel" in outcome.err


def test_a_reviewer_is_told_what_holds_the_corpus_and_loses_no_key(digits):
    with reviewing(here(), "kind=ink") as terminal:
        terminal.wait_for_sample(1)
        with digits._database.write("a merge"):
            terminal.press("kxk")
            terminal.wait_for("Waiting for a merge by ", "Your keys are kept")
        terminal.wait_for_sample(4)
        assert [(s.status, s.reviewed) for s in digits.select("id=1..4")] == [
            ("ok", True),
            ("rejected", True),
            ("ok", True),
            ("ok", False),
        ]
        with digits._database.write():
            terminal.press("x")
            terminal.wait_for("Waiting for another program")
            terminal.press("\x03")
            terminal.wait_for("were not saved")
    assert (len(digits.log()), list(Path().glob("*-busy"))) == (3, [])


def test_labelling_that_starts_during_a_merge_says_so_and_then_opens(digits):
    with ExitStack() as stack:
        with digits._database.write("a merge"):
            terminal = stack.enter_context(reviewing(here(), "writer=w1", name="label"))
            terminal.wait_for("Waiting for a merge by ")
        terminal.wait_for("inkdb label", "keys")
    assert digits.log() == []


def test_the_grid_moves_on_to_the_next_undecided_sample_after_a_decision(digits):
    drive(digits, "g", "x x", query="writer=w1")
    assert digits.select("status=rejected").ids().tolist() == [1, 5]


def test_a_review_steps_over_erased_samples_in_both_directions(digits):
    review = inkdb.Review(digits, "id=1,13,14,25")
    for move in [review.skip] * 3 + [review.back] * 3:
        move()
    digits.erase_writer("w2")
    review.skip()
    assert review.card.sample.id == 25
    review.back()
    assert review.card.sample.id == 1


def test_a_refused_decision_on_an_erased_sample_leads_to_the_next_that_exists(digits):
    review = inkdb.Review(digits, "id=1,2,13")
    review.look_ahead()
    digits.erase_writer("w1")
    with pytest.raises(inkdb.ConflictError, match="erased"):
        review.keep()
    assert review.card.sample.id == 13


@pytest.mark.parametrize(("before", "after"), [("", "g"), ("g", "c"), ("g", "x")])
def test_the_grid_goes_on_without_erased_samples(digits, before, after):
    screens = drive(digits, before, lambda _: digits.erase_writer("w1"), after, "x", query="writer=w1,w2")
    assert "1-3 of 3" in screens[2]
    assert digits.select("status=rejected").ids().tolist() == [13]


def test_undo_gets_past_a_decision_on_an_erased_sample(digits):
    review = inkdb.Review(digits, "id=1,13")
    review.reject()
    review.reject()
    digits.erase_writer("w2")
    with pytest.raises(inkdb.ConflictError, match="erased"):
        review.undo()
    review.undo()
    assert sample(digits, 1).status == "ok"
