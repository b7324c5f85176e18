import shutil
from pathlib import Path

import pytest
from builders import digits_file
from playwright.sync_api import sync_playwright

import inkdb

HOSTILE = "<img src=x onerror=\"document.title='run'\">"


@pytest.fixture
def runs(digits):
    """`good` is trained on right labels, and `bad` on ones in which every 0 is called 1."""
    digits.create_split("s", test_where="writer=w5,w6")
    digits.train("s", name="good")
    digits.select("split=s/train class=0").relabel("1")
    digits.train("s", name="bad")
    digits.undo()
    return digits


def test_compare_pairs_the_samples(runs, cli):
    found = runs.compare("good", "bad")
    assert (found.accuracies, found.difference, found.interval, found.resampled) == (
        (1, 0.75),
        -0.25,
        pytest.approx((-0.409, -0.052), abs=1e-3),
        "writers",
    )
    assert (found.fixed, [(one.label, one.second) for one in found.broken]) == ([], [("0", "1")] * 6)
    assert "-25.00 points" in cli("compare", "good", "bad").out
    assert len(cli("compare", "bad", "good", "--json").json["fixed"]) == 6


def test_runs_with_no_test_sample_in_common_are_not_compared(runs):
    runs.create_split("t", test_where="writer=w1")
    with pytest.raises(inkdb.ConflictError, match="no sample in common"):
        runs.compare("good", runs.train("t").run)


def test_the_figures_of_a_report(runs):
    report = runs.report("bad")
    assert (report.accuracy, report.top5, report.macro_f1) == (0.75, 0.75, pytest.approx((0 + 2 / 3 + 1 + 1) / 4))
    runs.select("writer=w5").reject()
    assert runs.report("bad").resampled == "samples"
    runs.select("writer=w6").reject()
    assert (runs.report("bad", html="r.html").accuracy, runs.report("bad").as_trained.accuracy) == (None, 0.75)


def test_deleting_runs_frees_their_split(runs):
    for name in ("good", "bad"):
        runs.delete_run(name)
    runs.delete_split("s")
    assert (runs.runs(), runs.splits(), len(runs.select())) == ([], [], 72)


def test_with_many_classes_the_matrix_has_only_the_confused_ones(corpus, cli, monkeypatch):
    labels = [f"c{number}" for number in range(120)]
    for writer in "ab":
        digits_file(f"d/{writer}.dat", writer, "0123456789" * 12, labels=labels, seed=ord(writer))
    corpus.import_unipen("d")
    corpus.create_split("s")
    assert "--model cnn" not in cli("train", "s").err  # one sample of a class is too few for it
    monkeypatch.setattr("inkdb.cli.train.train.CNN_GAINS_FROM", 1)
    assert "--model cnn" in cli("train", "s").err
    corpus.report("auto-1", html="r.html")
    assert "most confused of 120 classes" in Path("r.html").read_text("utf-8")


def test_a_cell_of_the_page_opens_its_samples_and_labels_stay_text(runs, cli):
    browser_path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser_path is None:
        pytest.skip("needs Chromium on the PATH")
    runs.classes.rename("0", HOSTILE)
    assert cli("report", "bad", "--html", "r.html").status == 0
    with sync_playwright() as playwright:
        page, requests = playwright.chromium.launch(executable_path=browser_path).new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path("r.html").resolve().as_uri())
        assert page.locator("figure:visible").count() == 0
        page.locator(".matrix tr", has=page.locator("th:first-child", has_text=HOSTILE)).get_by_role("link").click()
        captions = page.locator("figure:visible figcaption").all_inner_texts()
        assert {caption.split()[0] for caption in captions} == {f"id={i}" for i in runs.errors("bad").ids()}
        assert page.locator(".cell:visible h3").inner_text().startswith(f"{HOSTILE} read as 1")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth == 50)")
        assert page.title() == "bad"
        page.get_by_role("link", name="w5").click()
        captions = page.locator("figure:visible figcaption").all_inner_texts()
        assert {caption.split()[0] for caption in captions} == {
            f"id={i}" for i in runs.select("writer=w5 class!=1,2,3").ids()
        }
        assert len([url for url in requests if not url.startswith("data:")]) == 1
