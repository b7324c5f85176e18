import base64
import re
import time

import cv2
import numpy as np
import pytest
from builders import digits_file, state
from screens import drive

import inkdb
from inkdb.imaging.text_art import sextants
from inkdb.labelling.planner import Planner
from inkdb.terminal import graphics

DIGITS = "0123" * 6


def add_unlabelled(corpus):
    for n in range(1, 6):
        digits_file(f"ink/w{n}.dat", f"w{n}", DIGITS, seed=n)
    corpus.import_unipen("ink")
    corpus.export("points", "all.jsonl")
    corpus.retract(1)
    corpus.import_points("all.jsonl", columns={"label": ""})


@pytest.fixture
def bare(corpus, filled):
    """120 samples with no label."""
    return filled(corpus, add_unlabelled)


@pytest.fixture(autouse=True)
def quick_keys(monkeypatch):
    monkeypatch.setattr("inkdb.terminal.views.labelling.LEAST_LOOK", 0)


def truth(corpus):
    return {sample.id: DIGITS[sample.position % len(DIGITS)] for sample in corpus.select(any_status=True)}


def answer(work, right):
    screen = work.screen()
    label = right[screen.ids[0]]
    work.confirm(label, exclude=[i for i in screen.ids if right[i] != label])
    return screen


@pytest.mark.parametrize("background", [False, True])
def test_everything_gets_its_label_in_few_screens(bare, background):
    right, screens = truth(bare), []
    with inkdb.Labelling(bare, size=20, background=background) as work:
        while work.screen():
            screens.append(answer(work, right))
    assert {s.id: (s.label, s.labelled_by) for s in bare.select()} == {i: (own, "person") for i, own in right.items()}
    assert len(bare.log()) == len(screens) <= (120 if background else 16)
    assert (max(len(screen.ids) for screen in screens) <= 20, work.decided, bare.check().ok) == (True, 120, True)


def test_more_than_a_pool_is_worked_through(bare, monkeypatch):
    for module in ("pool", "session"):
        monkeypatch.setattr(f"inkdb.labelling.{module}.MOST_WAITING", 40)
    work, right = inkdb.Labelling(bare), truth(bare)
    while work.screen():
        answer(work, right)
    assert {s.id: s.label for s in bare.select()} == right


def test_it_learns_from_labels_that_the_corpus_has(bare):
    right = truth(bare)
    for label in "0123":
        bare.select(f"writer=w1,w2 id={','.join(str(i) for i in right if right[i] == label)}").relabel(label)
    screen = inkdb.Labelling(bare).screen()
    assert {right[i] for i in screen.ids} == {screen.suggestion}


def test_a_font_suggests_a_declared_class(bare):
    for label in "0123":
        bare.classes.set(label, {}, create=True)
    work, right = inkdb.Labelling(bare), truth(bare)
    screens = [answer(work, right) for _ in range(4)]
    assert sum(screen.by_font and screen.suggestion == right[screen.ids[0]] for screen in screens) >= 3


def test_the_excluded_come_again_under_other_labels(bare):
    work, right = inkdb.Labelling(bare), truth(bare)
    out = work.screen().ids[0]
    work.confirm(label := right[out], exclude=[out])
    right[out] = "odd"
    while screen := work.screen():
        assert not (out in screen.ids and screen.suggestion == label)
        answer(work, right)
    assert len(bare.select("class=odd")) == 1


def test_two_people_get_different_screens_and_no_decision_is_overwritten(bare):
    first, second = inkdb.Labelling(bare), inkdb.Labelling(bare)
    ours = first.screen().ids
    assert not set(ours) & set(second.screen().ids)
    bare.select(f"id={ours[0]}").relabel("x")
    with pytest.raises(inkdb.ConflictError):
        first.confirm("a")
    assert (len(bare.select("labelled=yes")), ours[0] in first.screen().ids) == (1, False)
    with pytest.raises(inkdb.UsageError, match="not on this screen"):
        first.confirm("a", exclude=[ours[0]])


def test_what_someone_left_on_a_screen_comes_last(bare):
    inkdb.Labelling(bare).screen()
    work, right = inkdb.Labelling(bare), truth(bare)
    while work.screen():
        answer(work, right)
    assert len(bare.select("labelled=no")) == 0


def test_a_rename_and_an_erasure_meanwhile_are_followed(bare):
    work, right = inkdb.Labelling(bare), truth(bare)
    while not work.screen().suggestion:
        answer(work, right)
    screen = work.screen()
    bare.classes.rename(screen.suggestion, "new")
    work.confirm(screen.suggestion)
    assert screen.suggestion not in bare.classes
    bare.erase_writer("w1")
    while screen := work.screen():
        work.skip()
        assert len(bare.select(f"id={','.join(map(str, screen.ids))}")) == len(screen.ids)


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_very_few_samples(bare, count):
    work, right = inkdb.Labelling(bare, f"writer=w1 position=0..{count - 1}" if count else "id=0"), truth(bare)
    while work.screen():
        answer(work, right)
    assert len(bare.select("labelled=yes")) == count


def test_the_keys_label_just_what_is_not_excluded(bare):
    work, seen = inkdb.Labelling(bare), []

    def look(app):
        seen.append(work.screen().ids)

    screens = drive(bare, look, "space right right r", "enter a down enter", look, "space i l b down enter", work=work)
    assert f"What are these {len(seen[0])}?" in screens[0]
    assert screens[1].count("✗ out") == len(seen[0]) - 2
    assert "u undo" in screens[0].splitlines()[-1]
    assert {s.id: s.label for s in bare.select("labelled=yes")} == {seen[0][1]: "a", seen[0][2]: "a", seen[1][0]: "b"}


def test_a_click_excludes_and_one_key_undoes(bare):
    work, before = inkdb.Labelling(bare), state(bare)
    steps = "", lambda app: (app.stack.click(3, 2), app.canvas.redraw()), "x", "u", "s u", "u"
    screens = drive(bare, *steps, work=work)
    assert "1 excluded" in screens[1]
    assert "Saved: reject" in screens[2]
    assert ["1 excluded" in screen and "0 decided" in screen for screen in screens[3:5]] == [True, True]
    assert "Nothing to undo" in screens[5]
    assert state(bare) == before


def test_a_key_that_was_typed_ahead_confirms_nothing(bare, monkeypatch):
    monkeypatch.setattr("inkdb.terminal.views.labelling.LEAST_LOOK", time.monotonic())
    assert "before the screen could be seen" in drive(bare, "enter x", work=inkdb.Labelling(bare))[0]
    assert bare.log() == []


def test_the_grid_shows_predictions_of_unlabelled_samples_and_its_undo(bare):
    right = truth(bare)
    for label in "0123":
        bare.select(f"writer!=w5 id={','.join(str(i) for i in right if right[i] == label)}").relabel(label)
    bare.create_split("s", "labelled=yes", test_where="writer=w4")
    bare.predict(bare.train("s", "pca-nearest").run, "labelled=no")
    (screen,) = drive(bare, "g", query="labelled=no")
    assert (bool(re.search(r"\[ \] [0-3]\?", screen)), "u undo" in screen.splitlines()[-1]) == (True, True)


def test_sextants_are_the_characters_that_unicode_names():
    import unicodedata

    for code in set(range(1, 63)) - {21, 42}:
        dots = (code >> np.arange(6) & 1).astype(bool)
        name = "".join(str(at + 1) for at in np.flatnonzero(dots))
        assert unicodedata.name(sextants(dots.reshape(3, 2))[0]) == f"BLOCK SEXTANT-{name}"


def from_sixel(text, shape):
    found = np.zeros((shape[0] + 6, shape[1]), np.uint8)
    for top, band in enumerate(re.sub(r"!(\d+)(.)", lambda run: run[2] * int(run[1]), text).split("-")):
        for colour, codes in re.findall(r"#(\d+)([?-~]+)\$", band):
            bits = (np.frombuffer(codes.encode(), np.uint8) - 63) >> np.arange(6)[:, None] & 1
            found[6 * top : 6 * top + 6, : len(codes)][bits > 0] = int(colour)
    return found[: shape[0]]


def test_real_pictures_fill_the_room_that_the_text_leaves(bare, monkeypatch):
    monkeypatch.delenv("TMUX", raising=False)
    work, frames = inkdb.Labelling(bare), []
    drive(
        bare,
        "space",
        lambda app: frames.append(graphics.frame_of(app.canvas.lines, (8, 16))),
        work=work,
        pictures="sixel",
    )
    (frame,) = frames
    assert (frame[:16].any(), frame[16:80, :64].min(), frame[16:80, 90:150].max(), frame[80:96].any()) == (0, 5, 4, 0)
    assert (from_sixel(graphics.as_sixel(frame), frame.shape) == frame).all()
    png = base64.b64decode("".join(re.findall(r"m=\d;([^\x1b]*)", graphics.as_kitty(frame, (8, 16)))))
    assert ((cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_UNCHANGED)[..., 3] > 0) == (frame > 0)).all()


@pytest.mark.parametrize(
    ("asked", "environment", "drawing"),
    [
        ("auto", {"TERM": "xterm"}, "braille"),
        ("auto", {"TERM": "xterm-kitty"}, "sextants"),
        ("kitty", {"TERM": "xterm"}, "kitty"),
        ("sixel", {"TERM": "tmux", "TMUX": "1"}, "braille"),
    ],
)
def test_the_way_of_drawing(monkeypatch, asked, environment, drawing):
    monkeypatch.setattr("os.environ", environment)
    assert graphics.drawing_for(asked)[0] == drawing


def test_a_class_that_is_merely_the_nearest_is_not_suggested(bare):
    work, right = inkdb.Labelling(bare), truth(bare)
    screens = [answer(work, right) for _ in range(4)]
    assert all(screen.suggestion in (None, right[screen.ids[0]]) for screen in screens)


def label_four_writers(corpus):
    """Leave only the 24 samples of w5 without a label."""
    right = truth(corpus)
    for label in "0123":
        corpus.select(f"writer!=w5 id={','.join(str(i) for i in right if right[i] == label)}").relabel(label)


def test_it_learns_from_labels_that_are_given_elsewhere_meanwhile(bare):
    work = inkdb.Labelling(bare, size=4)
    label_four_writers(bare)
    screen = work.screen()
    assert screen.suggestion == truth(bare)[screen.ids[0]]


def test_samples_come_again_when_their_labels_are_undone_elsewhere(bare):
    work = inkdb.Labelling(bare, "writer=w1 position=0")
    shown = work.screen().ids
    change = work.confirm("0")
    assert work.screen() is None
    bare.undo(change.id)
    assert work.screen().ids == shown


@pytest.fixture
def planner():
    """Four distinct classes. Four writers' samples have labels, and the 24 of a fifth wait."""
    rows = np.arange(120)
    classes = rows % 4
    features = np.eye(4, 16)[classes] + np.random.default_rng(0).normal(0, 0.05, (120, 16))
    waiting = rows >= 96
    labels = np.where(waiting, 0, classes + 1)
    return Planner(features.astype(np.float32), labels, waiting, writers=rows // 24, size=48)


@pytest.mark.parametrize("learns_again", [False, True])
def test_a_sample_is_left_off_the_screen_of_a_class_that_it_was_excluded_from(planner, learns_again):
    first = planner.plan(planner.waiting, 48)
    out, *others = first.rows.tolist()
    planner.refuse(out, {first.suggestion})
    if learns_again:
        planner.apply(planner.fit())
    free = np.isin(np.arange(120), first.rows)
    second = planner.plan(free, 48)
    assert second.suggestion == first.suggestion
    assert set(second.rows.tolist()) == set(others)


def test_a_font_does_not_repeat_a_suggestion_that_was_refused(bare):
    for label in "0123":
        bare.classes.set(label, {}, create=True)
    work = inkdb.Labelling(bare, "writer=w1 position=0,4,8")
    screen = work.screen()
    assert screen.by_font
    work.confirm(screen.suggestion, exclude=screen.ids)
    assert work.screen().suggestion != screen.suggestion


def test_a_screen_that_was_mostly_excluded_is_followed_by_a_smaller_one(bare):
    work = inkdb.Labelling(bare)
    first = work.screen()
    work.confirm("a", exclude=first.ids[1:])
    assert len(work.screen().ids) < len(first.ids)


def test_suggestions_that_prove_wrong_give_way_to_clusters(planner):
    plan = planner.plan(planner.waiting, 48)
    assert plan.evidence is not None
    planner.note(plan, plan.suggestion, kept=np.zeros(len(plan.rows), bool))
    planner.apply(planner.fit())
    assert planner.plan(planner.waiting, 48).evidence is None


def test_closing_lets_others_have_the_screen_at_once(bare):
    with inkdb.Labelling(bare) as work:
        left = work.screen().ids
    assert inkdb.Labelling(bare).screen().ids == left


def test_a_last_screen_that_was_skipped_is_free_for_others(bare):
    with inkdb.Labelling(bare) as work:
        usual = work.screen().ids
    skipping = inkdb.Labelling(bare, f"id={usual[0]}")
    skipping.screen()
    skipping.skip()
    assert skipping.screen() is None
    assert inkdb.Labelling(bare).screen().ids == usual


def test_a_screen_is_not_rejected_over_a_decision_made_meanwhile(bare):
    work = inkdb.Labelling(bare)
    bare.select(f"id={work.screen().ids[0]}").relabel("x")
    with pytest.raises(inkdb.ConflictError, match="changed 1 sample of that screen"):
        work.reject()
    assert len(bare.select("status=rejected")) == 0


def test_undo_gets_past_a_screen_of_erased_samples(bare):
    work = inkdb.Labelling(bare, "position=0,24", size=1)
    first = work.screen()
    work.reject()
    (second,) = bare.select(list(work.screen().ids))
    work.reject()
    bare.erase_writer(second.writer)
    with pytest.raises(inkdb.ConflictError, match="erased"):
        work.undo()
    work.undo()
    assert work.screen().ids == first.ids
