"""The audit on real ink and sheets."""


def test_the_copies_and_a_flipped_session_in_unipen_1a_are_found(datasets, corpus):
    unipen = datasets / "ink/unipen"
    corpus.import_unipen(unipen / "data/1a", session="cd")
    corpus.create_split("s", test_where=f'writer=@"{unipen}/test-writers.txt"')
    found = corpus.audit(checks=["duplicate", "leak"]).findings
    exact = [one for one in found if one.check == "duplicate" and one.facts["exact"]]
    assert (len(exact), sum(one.facts["across_writers"] for one in exact)) == (432, 245)
    assert sum(one.check == "leak" and one.facts["exact"] for one in found) == corpus.split("s").shared_copies == 148
    corpus.import_unipen(
        datasets / "ink/pendigits/pendigits-test", session="pen", y_axis="down", comment_pattern="* {writer} *"
    )
    assert [one.mend for one in corpus.audit("session=pen", checks=["writer"]).findings] == [("flip", "session=pen")]


def test_the_slips_and_spoilt_letters_of_the_malayalam_pages_are_found(datasets, corpus, monkeypatch):
    monkeypatch.delenv("INKDB_FONTS")
    pages = datasets / "pages/malayalam"
    corpus.import_pages(pages, layout=pages / "layout.txt", pattern="{writer}.jpg")
    found = {(one.facts["writer"], one.facts["class"]) for one in corpus.audit(checks=["label", "outlier"]).findings}
    found |= {(sample.writer, sample.label) for sample in corpus.select("status=held")}
    assert {("Doc8", "ഉ"), ("Doc10", "ഉ"), ("Doc13", "ഉ")} <= found
    assert {("Doc7", "ഉ"), ("Doc30", "ട"), ("Doc19", "ഢ"), ("Doc18", "ി"), ("Doc28", "ൾ")} <= found
