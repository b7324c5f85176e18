"""The workbench's routes, and the class that serves them."""

import json
import os
from collections.abc import Awaitable, Callable, Sequence

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from inkdb.api.corpus import Corpus
from inkdb.errors import ConflictError, CorpusError, InkdbError
from inkdb.review.suggestions import Suggester
from inkdb.serving.guards import Guard, file_body, json_body
from inkdb.serving.listener import Listener
from inkdb.serving.static_files import static_routes
from inkdb.workbench import browsing, drafts, general, pages, reviewing, runs
from inkdb.workbench.calls import Call, Endpoint, PictureAnswer, Shared
from inkdb.workbench.people import VIEWER, People, Person

PORT = 8770
ENDPOINTS = general.ENDPOINTS | browsing.ENDPOINTS | reviewing.ENDPOINTS | pages.ENDPOINTS | runs.ENDPOINTS
ENDPOINTS |= drafts.ENDPOINTS

Handler = Callable[[Request, Person], Awaitable[Response]]


class Workbench(Listener):
    """A server on which people look at, review and label `corpus` in a browser.

    It listens from the moment that it is made. `serve` or `start` then answers, until `stop`. `url` is the owner's
    link, and `view_url` changes nothing.

    Each of the `reviewers` gets a link for deciding. Each of the `voters` gets one that can only vote, blind, on the
    samples that match the query `vote_on`. `new_links` makes all earlier links void.

    Without `host`, only this machine can connect, and a `port` of 0 is any free one. `certificate` and `key` are PEM
    files to use in place of inkdb's own.
    """

    def __init__(
        self,
        corpus: Corpus,
        *,
        reviewers: Sequence[str] = (),
        voters: Sequence[str] = (),
        vote_on: str = "",
        host: str | None = None,
        port: int = PORT,
        certificate: str | os.PathLike[str] | None = None,
        key: str | os.PathLike[str] | None = None,
        new_links: bool = False,
    ) -> None:
        corpus.select(vote_on)  # a bad query fails now, and not for a voter
        self._people = People(corpus.location, corpus.user, renew=new_links)
        for role, names in (("reviewer", reviewers), ("voter", voters)):
            if isinstance(names, str):
                names = [names]
            for name in names:
                self._people.invite(role, name)
        self._shared = Shared(corpus, self._people, Suggester(corpus), vote_on, self._link)
        super().__init__(self._application, host, port, certificate, key)

    @property
    def url(self) -> str:
        """The owner's link, which allows everything."""
        return self._link(self._people.secrets[self._people.owner])

    @property
    def view_url(self) -> str:
        """A link for looking, which changes nothing."""
        return self._link(self._people.secrets[VIEWER])

    @property
    def reviewers(self) -> dict[str, str]:
        """Each reviewer's name with their link."""
        return self._links_of("reviewer")

    @property
    def voters(self) -> dict[str, str]:
        """Each voter's name with their link."""
        return self._links_of("voter")

    def withdraw(self, name: str) -> None:
        """Make the links of the reviewer or voter `name` void for good."""
        roles = [person.role for person in self._people.secrets if person.name == name and person.role != "owner"]
        for role in roles or ["reviewer"]:  # with no link to withdraw, this raises the error
            self._people.withdraw(role, name)

    def _links_of(self, role: str) -> dict[str, str]:
        """The link of each person with this role, by their name."""
        return {
            person.name: self._link(secret) for person, secret in self._people.secrets.items() if person.role == role
        }

    def _answer(self) -> None:
        """Answer requests until stopped, and then close the labellings, which frees the samples that they claimed."""
        try:
            super()._answer()
        finally:
            self._shared.labellings.close()

    def _application(self, hosts: frozenset[str]) -> Starlette:
        """The web application: the static files and a route for each endpoint, all behind one guard.

        `hosts` are the only host names to answer to, if there are any.
        """
        guard = Guard(self._people.by_secret, hosts)
        routes = static_routes("inkdb.workbench", guard)
        for name, endpoint in ENDPOINTS.items():
            methods = ["GET" if endpoint.picture else "POST"]
            routes.append(Route(f"/{{secret}}/api/{name}", guard.around(self._handler(endpoint)), methods=methods))
        application = Starlette(routes=routes)
        application.router.redirect_slashes = False
        return application

    def _handler(self, endpoint: Endpoint) -> Handler:
        """The handler of an endpoint. It checks the person's role, reads the request, and answers in a thread."""

        async def handle(request: Request, person: Person) -> Response:
            if person.role not in endpoint.roles:
                raise HTTPException(403, "Your link does not allow that.")
            if endpoint.writes and self._shared.corpus.is_read_only:
                raise HTTPException(403, "The corpus is read-only, so nothing can be changed.")
            has_values_in_address = endpoint.picture or endpoint.upload
            sent = dict(request.query_params) if has_values_in_address else await json_body(request)
            upload = await file_body(request, endpoint.upload) if endpoint.upload else b""
            return await run_in_threadpool(_respond, endpoint, Call(self._shared, person, sent, upload))

        return handle


def _respond(endpoint: Endpoint, call: Call) -> Response:
    """Run an endpoint, and turn its result or its error into a response.

    A decision has been committed by the time that this returns.
    """
    try:
        answer = endpoint.answer(call)
    except InkdbError as error:
        if isinstance(error, ConflictError):
            status = 409
        elif isinstance(error, CorpusError):
            status = 503
        else:
            status = 400
        raise HTTPException(status, _message(error, call)) from error
    if isinstance(answer, PictureAnswer):
        return Response(answer.jpeg, media_type="image/jpeg")
    return Response(json.dumps(answer, separators=(",", ":")), media_type="application/json")


def _message(error: InkdbError, call: Call) -> str:
    """The error's message as this person may see it.

    An error of the library may name a file or quote a change, which a voter must not see.
    """
    if call.person.role != "voter":
        return call.discreet(str(error))
    if isinstance(error, CorpusError):
        return "Not saved: the corpus is busy. Try again."
    if isinstance(error, ConflictError):
        return "Not saved: the sample changed meanwhile. Look again."
    return "That is not possible here, so nothing was saved."
