"""Who may do what, and the guards of every request."""

import json
import os
from urllib.parse import urlsplit

import pytest
from builders import dump, write
from calls import answer, call
from pen_page import Client

import inkdb
from inkdb.workbench.server import ENDPOINTS

LOOKING = "me pulse overview complete browse browse/tiles browse/facets browse/sample pages page page/scan page/place"
LOOKING += " runs run compare browse/map"
VOTING = "me labels vote vote/count vote/step"
DECIDING = "undo tags browse/decide review review/count review/step label label/count label/step page/edit row row/mend"
DECIDING += " draft draft/add draft/blank draft/size draft/scan draft/cut draft/store"
ALLOWED = {
    "viewer": LOOKING,
    "voter": VOTING,
    "reviewer": f"{LOOKING} {VOTING} {DECIDING}",
    "owner": f"{LOOKING} {VOTING} {DECIDING} people people/invite people/withdraw",
}


def link_of(served, role):
    links = {"viewer": served.view_url, "voter": served.voters["ravi"], "reviewer": served.reviewers["asha"]}
    return links.get(role, served.url)


def status_of(url, name, sent=None, **headers):
    with Client(url) as client:
        return client.request(f"api/{name}", None if ENDPOINTS[name].picture else sent or {}, **headers)[0]


@pytest.mark.parametrize("role", ALLOWED)
def test_each_role_against_each_route(served, role):
    statuses = {name: status_of(link_of(served, role), name) for name in ENDPOINTS}
    assert {name for name, status in statuses.items() if status != 403} == set(ALLOWED[role].split())
    assert set(statuses.values()) <= {200, 400, 403}


def test_every_route_wants_the_secret_and_its_own_site(served):
    wrong = served.url.replace(urlsplit(served.url).path, "/guess/")
    for name in ENDPOINTS:
        assert status_of(wrong, name) == 404
        assert status_of(served.url, name, origin="https://elsewhere.example") == 403
        assert status_of(served.url, name, host="elsewhere.example") == 403


@pytest.mark.parametrize("odd", [None, -1, 1e99, "x", "\ud800", [[]], [{"id": 1}], {}], ids=repr)
def test_odd_values_are_refused_and_change_nothing(served, odd):
    keys = (
        "query sample id ids mark typed name first second session listing action seen steps role change run sort like"
    )
    before = dump("corpus.inkdb")
    for name in ENDPOINTS:
        assert status_of(served.url, name, dict.fromkeys(keys.split(), odd)) < 500, name
    assert dump("corpus.inkdb") == before


def test_no_request_reads_a_file(served):
    write("secret.txt", "w1\n")
    for name in ("browse", "review", "label", "vote", "pages"):
        assert call(served.url, name, query="writer=@secret.txt")[0] == 400
    with Client(served.url) as client:
        assert [client.request(path)[0] for path in ("../secret.txt", "%2e%2e/server.py", "secret.txt")] == [404] * 3
        client.connection.request("GET", client.parts.path)
        assert "script-src 'self';" in client.connection.getresponse().getheader("content-security-policy")


def test_a_voter_is_sent_nothing_but_the_drawing(full, served):
    url = served.voters["ravi"]
    opened = answer(url, "vote", query="class=3")
    stepped = answer(
        url, "vote/step", session=opened["session"], action="relabel", value="2", position=opened["position"]
    )
    for sent in (opened, stepped):
        assert sent["ballot"].keys() == {"drawing", "own"}
        assert sent.keys() <= {"ballot", "position", "decided", "session"}
    assert answer(url, "vote/count", session=opened["session"])["count"] > len(full.select("class=3"))
    assert "corpus.inkdb" not in json.dumps(answer(url, "me"))
    assert [(vote.voter, vote.label) for vote in full.select("id=*").votes()] == [("ravi", "2")]
    assert call(served.reviewers["asha"], "vote/count", session=opened["session"])[0] == 410


@pytest.mark.parametrize("role", ["owner", "reviewer", "viewer"])
def test_writers_details_are_for_the_owner(full, served, role):
    url = link_of(served, role)
    full.select("writer.phone=555-0199").tag("phoned")
    sample = int(full.select("kind=image").ids()[0])
    listing = answer(url, "browse", query="kind=image")["listing"]
    sent = [
        call(url, "browse/sample", listing=listing, id=sample),
        call(url, "complete", typed="writer.phone="),
        call(url, "pulse", mark=[]),
    ]
    assert ["555-0199" in json.dumps(one) for one in sent] == [role == "owner"] * 3
    assert call(url, "browse", query="writer.age=41")[0] == (200 if role == "owner" else 400)


@pytest.mark.parametrize("role", ["owner", "reviewer", "viewer"])
def test_the_summary_of_a_change_tells_writers_details_only_to_the_owner(full, served, role):
    def newest():
        return answer(link_of(served, role), "pulse", mark=[])["newest"]["summary"]

    full.writers.set("w1", {"phone": "555-0123"})
    assert ("555-0123" in newest()) == (role == "owner")
    full.undo()
    assert ("555-0123" in newest()) == (role == "owner")
    full.writers.set("w1", {"consent": "no", "age": None})
    full.writers.merge("w1", "w2")
    assert ("consent" in newest()) == (role == "owner")


def test_a_withdrawn_link_stays_void_and_the_others_outlive_a_restart(full):
    def secrets(**options):
        with inkdb.Workbench(full, port=0, reviewers=["asha", "ravi"], **options).start() as served:
            found = {name: urlsplit(link).path for name, link in served.reviewers.items()}
            link = served.reviewers["ravi"]
            served.withdraw("ravi")
            assert call(link, "me")[0] == 404
            return found

    first, second, renewed = secrets(), secrets(), secrets(new_links=True)
    assert first["asha"] == second["asha"] != renewed["asha"]
    assert first["ravi"] != second["ravi"]


def test_a_read_only_corpus_can_be_browsed(full, monkeypatch):
    full.close()
    before = dump("corpus.inkdb")
    monkeypatch.setattr(os, "access", lambda path, mode: not mode & os.W_OK)  # root may write to any file
    with inkdb.open() as corpus, inkdb.Workbench(corpus, port=0).start() as served:
        assert not answer(served.url, "me")["canDecide"]
        listing = answer(served.url, "browse")["listing"]
        assert len(answer(served.url, "browse/tiles", listing=listing, start=0, count=5, size=50)["tiles"]) == 5
        assert call(served.url, "browse/decide", listing=listing, ranges=[[0, 1]], action="reject")[0] == 403
    assert dump("corpus.inkdb") == before


def test_a_summary_with_another_corpuss_ids_is_marked(full, served):
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen("ink/w2.dat")
        other.select("id=1").relabel("3")
    full.select("id=13").tag("seen")
    full.merge("other.inkdb")
    marked = "[another corpus's ids] relabel as 3: id=1"
    listing = answer(served.url, "browse")["listing"]
    history = answer(served.url, "browse/sample", listing=listing, id=13)["card"]["history"]
    assert [change["summary"] for change in history] == [marked, "tag seen: id=13"]
    assert answer(served.url, "pulse", mark=[])["own"]["summary"] == marked
