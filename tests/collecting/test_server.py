import ssl
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from builders import write
from pen_page import Client, serving

import inkdb
from inkdb.serving.access import own_certificate


@pytest.fixture
def url(corpus):
    with serving(corpus, labels=write("l.txt", "a <b>"), repeat=2, ask=["age", "hand"], session="s") as link:
        yield link


@pytest.fixture
def asha(url):
    with Client(url) as client:
        assert client.start("Asha", details={"age": "31", "hand": "left", "phone": "1"}) == 200
        yield client


def test_a_sample_is_stored_with_its_writer_and_consent(corpus, asha):
    assert list(corpus.writers) == []
    assert asha.save(asha.sample(1)) == 200
    ((sample, ink),) = corpus.select().items()
    assert (sample.writer, sample.label, sample.session, sample.attributes["box"]) == ("Asha", "<b>", "s", "300x300")
    assert (ink.channels, ink.y_axis, ink.points.tolist()) == (
        ("X", "Y", "T"),
        "down",
        [[0, 1, 0], [1, 2, 8], [2, 5, 16]],
    )
    assert len(corpus.select("writer.age=31 writer.hand=left writer.consent=yes")) == 1
    assert "phone" not in str(list(corpus.writers))


def test_a_retry_is_stored_once_and_a_new_try_replaces_the_old(corpus, url, asha):
    def send(sample):
        with Client(url) as other:
            return other.save(sample)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(send, [first := asha.sample(0)] * 8)) == {200}
    assert [asha.save(asha.sample(0, points=4)), asha.save(first)] == [200, 200]
    assert [(s.status, len(ink.points)) for s, ink in corpus.select(any_status=True).items()] == [
        ("rejected", 3),
        ("ok", 4),
    ]


def test_a_new_try_leaves_a_reviewers_decision(corpus, asha):
    asha.save(asha.sample(0))
    corpus.select("id=1").relabel("o")
    asha.save(asha.sample(0, points=4))
    assert [s.label for s in corpus.select()] == ["o", "a"]


def test_a_writer_changes_only_their_own_sitting(corpus, url, asha):
    with Client(url) as ravi:
        ravi.start("Ravi")
        theirs = ravi.sample(0)
    changes = (
        {"sitting": theirs["sitting"]},
        {"sitting": asha.begun["sitting"] | {"writer": "Ravi"}},
        {"promptSeal": theirs["promptSeal"]},
        {"label": "z"},
        {"at": 2},
    )
    assert {asha.save(asha.sample(0) | change) for change in changes} == {403}
    assert len(corpus.select()) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"strokes": []},
        {"strokes": [[]]},
        {"strokes": None},
        {"strokes": [[[1, 2]]]},
        {"strokes": [[["x"] * 6]]},
        {"strokes": [[[float("nan")] * 6]]},
        {"strokes": [[[1] * 6] * 20_001]},
        {"box": "1"},
        {"pointer": []},
        {"id": None},
    ],
)
def test_a_bad_sample_is_refused(corpus, asha, change):
    assert (asha.save(asha.sample(0) | change), len(corpus.select())) == (400, 0)


def test_the_secret_and_the_origin_are_needed(corpus, asha):
    assert [asha.request(path)[0] for path in ("/", "/wrong/", "")] == [404, 404, 200]
    assert asha.request("/wrong/save", asha.sample(0))[0] == 404
    foreign = {"origin": "https://example.org"}, {"sec_fetch_site": "cross-site"}, {"host": "example.org"}
    assert {asha.request("save", asha.sample(0), **headers)[0] for headers in foreign} == {403}
    assert asha.request("save", asha.sample(0), content_type="text/plain")[0] == 415
    assert [asha.request("save", body)[0] for body in (b"{", b"[]", b" " * 3_000_000)] == [400, 400, 413]
    assert len(corpus.select()) == 0


def test_names_and_rates_are_limited(asha):
    assert [asha.start(name) for name in ("x" * 101, "a\x1b[2J", 3)] == [400] * 3
    assert asha.start("Ravi", details={"age": "old"}) == 400
    assert 429 in {asha.start("Ravi") for _ in range(150)}


def test_a_name_that_is_taken_is_asked_about(asha):
    asha.save(asha.sample(0))
    assert [asha.start("Asha"), asha.start("Asha", again=True)] == [409, 200]


def test_with_a_target_a_writer_gets_what_they_lack(corpus, asha):
    asha.save(asha.sample(0))
    with serving(corpus, target=2, writer="Asha") as other, Client(other) as again:
        again.start("")
        assert [prompt["label"] for prompt in again.begun["prompts"]] == ["a", "<b>", "<b>"]


def test_a_sitting_follows_a_rename_and_ends_with_an_erasure(corpus, asha):
    asha.save(asha.sample(0))
    corpus.writers.rename("Asha", "A")
    asha.save(asha.sample(1))
    assert [s.writer for s in corpus.select()] == ["A", "A"]
    corpus.erase_writer("A")
    assert (asha.save(asha.sample(2)), len(corpus.select()), list(corpus.writers)) == (410, 0, [])


@pytest.mark.parametrize("is_enrolled", [False, True])
def test_a_sitting_keeps_its_writer_when_their_name_passes_to_another(corpus, url, is_enrolled):
    corpus.writers.set("Ravi", {}, create=True)
    if is_enrolled:
        corpus.writers.set("Asha", {}, create=True)
    with Client(url) as asha:
        asha.start("Asha", details={"age": "31"})
        if not is_enrolled:
            asha.save(asha.sample(0))
        corpus.writers.rename("Asha", "A")
        corpus.writers.rename("Ravi", "Asha")
        assert [asha.save(asha.sample(at)) for at in (1, 2)] == [200, 200]
        assert {sample.writer for sample in corpus.select()} == {"A"}
        assert corpus.writers.details_of("Asha") == {}
        _, resumed = asha.request("start", {"resumes": asha.begun | {"at": 3}})
    assert resumed["sitting"]["writer"] == "A"


@pytest.mark.parametrize("starts_again", [False, True])
def test_a_prompt_keeps_its_class_when_the_name_passes_to_another(corpus, asha, starts_again):
    corpus.classes.rename("a", "a2")
    corpus.classes.rename("<b>", "a")
    if starts_again:
        assert asha.start("Ravi") == 200
    asha.save(asha.sample(0))
    asha.save(asha.sample(1))
    assert [sample.label for sample in corpus.select()] == ["a2", "a"]


def test_undoing_a_merge_gives_back_what_was_written_meanwhile_under_former_names(corpus, asha):
    corpus.writers.set("Ravi", {}, create=True)
    asha.save(asha.sample(0))
    corpus.writers.rename("Asha", "w9")
    corpus.classes.rename("a", "a2")
    corpus.writers.merge("w9", "Ravi")
    corpus.classes.merge("a2", "<b>")
    asha.save(asha.sample(2))
    assert [(sample.writer, sample.label) for sample in corpus.select()] == [("Ravi", "<b>")] * 2
    corpus.undo()
    corpus.undo()
    assert [(sample.writer, sample.label) for sample in corpus.select()] == [("w9", "a2")] * 2


def test_a_target_counts_the_samples_of_a_class_that_was_renamed_meanwhile(corpus):
    with serving(corpus, labels=write("l.txt", "a b"), target=1, writer="Asha") as url, Client(url) as asha:
        asha.start("")
        asha.save(asha.sample(0))
        corpus.classes.rename("a", "A")
        asha.start("")
    assert [prompt["label"] for prompt in asha.begun["prompts"]] == ["b"]


def test_a_new_server_uses_its_session_though_an_earlier_one_of_that_name_was_renamed(corpus, asha):
    asha.save(asha.sample(0))
    corpus.sessions.rename("s", "pilot")
    with serving(corpus, session="s") as other, Client(other) as ravi:
        ravi.start("Ravi")
        ravi.save(ravi.sample(0))
    asha.save(asha.sample(1))
    assert [sample.session for sample in corpus.select()] == ["pilot", "s", "pilot"]


def test_a_fixed_writer_keeps_their_place_under_another_spelling(corpus):
    corpus.writers.set("asha", {}, create=True)
    with serving(corpus, labels=write("l.txt", "a b"), writer="Asha") as url, Client(url) as asha:
        asha.start("")
        corpus.writers.rename("asha", "w01")
        asha.start("")
        assert asha.start("", resumes=asha.begun | {"at": 1}) == 200
    assert [prompt["label"] for prompt in asha.begun["prompts"]] == ["b"]


def test_samples_are_merged_and_exported(corpus, asha):
    with inkdb.open("other.inkdb", create=True) as other:
        for at in (0, 1):
            asha.save(asha.sample(at))
            other.merge(corpus.path)
        assert ([s.label for s in other.select()], other.check().ok, corpus.check().ok) == (["a", "<b>"], True, True)
        other.export("inkml", "out")
    assert len(list(Path("out").rglob("*.inkml"))) >= 1


def test_the_link_outlives_the_server_until_a_new_one_is_asked_for(corpus, url, asha):
    for new_link, status in ((False, 200), (True, 403)):
        with serving(corpus, new_link=new_link) as other, Client(other) as client:
            assert (client.parts.path != asha.parts.path, client.save(asha.sample(0))) == (new_link, status)


def test_beyond_loopback_it_is_https_with_its_own_certificate(corpus, monkeypatch):
    monkeypatch.setattr("inkdb.serving.listener.is_loopback", lambda host: False)
    with serving(corpus, labels=write("l.txt", "a"), host="127.0.0.1") as url:
        trusted = ssl.create_default_context(cafile=own_certificate("127.0.0.1"))
        with Client(url, trusted) as client:
            assert (url[:8], client.start("Asha"), client.save(client.sample(0))) == ("https://", 200, 200)


def test_mistakes_in_the_command_are_told(corpus, url, cli):
    port = Client(url).parts.port
    assert "another --port" in cli("collect", "--port", port).err
    assert "is not a certificate" in cli("collect", "--certificate", "l.txt").err
    assert "--labels FILE" in cli("--db", "new.inkdb", "collect").err
    assert not Path("new.inkdb").exists()


def test_a_withdrawal_ends_an_open_sitting(corpus, asha):
    asha.save(asha.sample(0))
    corpus.writers.set("Asha", {"consent": "withdrawn"})
    assert (asha.save(asha.sample(1)), len(corpus.select())) == (410, 1)
