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
