"""Slips that several writers make, the order of writing, and spoilt pictures."""

import json

import cv2
import numpy as np
import pytest
from builders import digits_file, write

from inkdb.demo.writers import Hand

TEN = "0123456789"


def trace(hand, shape):
    return [stroke.tolist() for stroke in hand.write(shape)]


def import_rows(corpus, rows):
    """Each row is a writer, a label and the shape that was drawn."""
    hands = {writer: Hand(np.random.default_rng(writer)) for writer, _, _ in rows}
    lines = [
        json.dumps({"writer": f"w{w}", "label": label, "strokes": trace(hands[w], shape)}) for w, label, shape in rows
    ]
    corpus.import_points(write("all.jsonl", "\n".join(lines)), y_axis="down")


def test_a_slip_that_four_of_twenty_writers_make_is_raised_for_each(corpus):
    import_rows(corpus, [(w, label, "5" if label == "6" and w < 4 else label) for w in range(20) for label in TEN])
    found = corpus.audit(checks="label").findings
    assert sorted((f.facts["writer"], f.suggested, f.facts["repeated"]) for f in found) == [
        (f"w{w}", "5", True) for w in range(4)
    ]
    assert {f.message for f in found} == {"labelled 6, but looks like 5, which was written just before it"}


@pytest.mark.parametrize("by_writer", [False, True], ids=["writers mixed", "writers in runs"])
def test_a_shuffled_file_has_no_order_of_writing(corpus, by_writer):
    rows = [(w, label, label) for w in range(6) for label in TEN * 3]
    rows = [rows[at] for at in np.random.default_rng(0).permutation(len(rows))]
    if by_writer:
        rows.sort(key=lambda row: row[0])
    at = next(at for at in range(1, len(rows)) if rows[at][0] == rows[at - 1][0] and rows[at][1] != rows[at - 1][1])
    rows[at] = (*rows[at][:2], rows[at - 1][1])
    import_rows(corpus, rows)
    assert [(f.ids, f.facts["repeated"]) for f in corpus.audit(checks="label").findings] == [((at + 1,), False)]


def test_the_order_of_files_is_no_order_of_writing(corpus):
    for w in range(8):
        for label in "01234":
            shape = "1" if (w, label) == (0, "2") else label
            digits_file(f"ink/w{w}/{label}.dat", f"w{w}", shape, labels=label, seed=10 * w + int(label))
    corpus.import_unipen("ink")
    assert [(f.suggested, f.facts["repeated"]) for f in corpus.audit(checks="label").findings] == [("1", False)]


def test_a_letter_beside_a_blot_and_a_scribbled_one_are_outliers(corpus):
    for w in range(12):
        hand = Hand(np.random.default_rng(w))
        for label in "2368":
            grey = np.full((120, 160), 255, np.uint8)
            cv2.polylines(grey, [(70 * stroke + 60).astype(np.int32) for stroke in hand.write(label)], False, 0, 4)
            if (w, label) == (0, "3"):
                cv2.ellipse(grey, (125, 70), (14, 10), 30, 0, 360, 0, -1)
            if (w, label) == (1, "8"):
                lines = [((25, y), (95, y + 35)) for y in (25, 40, 55)]
                cv2.polylines(grey, np.array(lines, np.int32), False, 0, 4)
            write(f"pictures/{label}/w{w}.png", cv2.imencode(".png", grey)[1].tobytes())
    corpus.import_images("pictures", pattern="{label}/{writer}.png")
    found = {(f.facts["writer"], f.facts["class"]): f.facts["kind"] for f in corpus.audit(checks="outlier").findings}
    assert found.keys() == {("w0", "3"), ("w1", "8")}
    assert found["w0", "3"] == "stray-mark"
    assert found["w1", "8"] in ("struck-out", "scribble")


@pytest.mark.parametrize("is_pen_lifted", [True, False], ids=["two strokes", "one stroke"])
def test_a_trace_is_struck_out_only_if_the_pen_was_lifted(corpus, is_pen_lifted):
    rows = [
        {"writer": f"w{w}", "label": label, "strokes": trace(Hand(np.random.default_rng(w)), label)}
        for w in range(12)
        for label in "0236"
    ]
    ring = np.concatenate(rows[0]["strokes"])
    middle = ring.mean(axis=0)
    reach = 0.7 * np.ptp(ring, axis=0).max()
    line = np.linspace(middle - reach, middle + reach, 20).tolist()
    rows[0]["strokes"] = [ring.tolist(), line] if is_pen_lifted else [ring.tolist() + line]
    corpus.import_points(write("all.jsonl", "\n".join(map(json.dumps, rows))), y_axis="down")
    struck = [f.ids for f in corpus.audit(checks="outlier").findings if f.facts["kind"] == "struck-out"]
    assert struck == ([(1,)] if is_pen_lifted else [])


@pytest.mark.parametrize("writers", [10, 20])
def test_a_way_of_writing_that_many_share_is_named_with_its_samples(corpus, cli, writers):
    import_rows(
        corpus, [(w, label, "0" if label == "7" and w < writers else label) for w in range(50) for label in "0357"]
    )
    done = corpus.audit(checks="label")
    (pair,) = done.confused
    assert (pair.classes, pair.one_way) == (("0", "7"), "7")
    assert set(pair.ids) == {4 * (w + 1) for w in range(writers)}
    assert f"{len(pair.ids)} samples labelled 7 look like 0" in cli("audit", "--check", "label").out
