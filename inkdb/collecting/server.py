"""The web application: one page, and two requests that it makes."""

import asyncio
import base64
import hashlib
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib.resources import files

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from inkdb.collecting.sittings import Terms, begin, try_of, warnings_about
from inkdb.corpus.collecting.tries import Tries, Try
from inkdb.corpus.db.database import Database
from inkdb.errors import ConflictError, InkdbError, InputError
from inkdb.serving.access import Access
from inkdb.serving.guards import Guard, Rate, json_body, policy, sender_of

MOST_AT_ONCE, MOST_WAITING = 100, 500  # samples in a transaction, and before it


@dataclass(frozen=True)
class Standing:
    """How far a sitting is: `done` prompts have a sample, of `total`. At its start, there may be `warnings`."""

    sitting: str
    writer: str
    done: int
    total: int
    warnings: tuple[str, ...] = ()


def _page(terms: Terms) -> tuple[str, dict[str, str]]:
    """The page, and the policy under which nothing runs or loads but what is in it."""
    own = {kind: files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")}
    script, style = (base64.b64encode(hashlib.sha256(own[kind].encode()).digest()).decode() for kind in ("js", "css"))
    page = own["html"].replace("/*style*/", own["css"]).replace("/*script*/", own["js"])
    allowed = f"script-src 'sha256-{script}'; style-src 'sha256-{style}'; connect-src 'self'; img-src data:"
    return page.replace("/*terms*/", json.dumps(terms.shown()).replace("<", "\\u003c")), policy(allowed)


class Server:
    """`hosts` are the only names that it answers to, if there are any. `report` hears of every sample."""

    def __init__(
        self,
        database: Database,
        terms: Terms,
        access: Access,
        tries: Tries,
        *,
        hosts: frozenset[str],
        report: Callable[[Standing], None],
    ) -> None:
        self._database, self._terms, self._access, self._tries = database, terms, access, tries
        self._report = report
        self._guard = Guard(lambda: {access.secret: None}, hosts)
        self._html, self._policy = _page(terms)
        self._starts, self._by_sitting = Rate(0.5, 100), Rate(20, 200)
        self._waiting: list[tuple[Try, asyncio.Future[int | str]]] = []
        self._saving: asyncio.Task[None] | None = None
        routes = [Route("/{secret}/", self._guarded(self._show))]
        routes += [
            Route(f"/{{secret}}/{own.__name__[1:]}", self._guarded(own), methods=["POST"])
            for own in (self._start, self._save)
        ]
        self.application = Starlette(routes=routes)
        self.application.router.redirect_slashes = False

    def _guarded(self, handle: Callable[[Request], Awaitable[Response]]) -> Callable[[Request], Awaitable[Response]]:
        async def answer(request: Request, holder: None) -> Response:
            try:
                return await handle(request)
            except PermissionError as error:
                raise HTTPException(403, str(error)) from error
            except ConflictError as error:
                raise HTTPException(409, str(error)) from error
            except InputError as error:
                raise HTTPException(400, str(error)) from error
            except InkdbError as error:
                raise HTTPException(503, "The corpus is busy.") from error

        return self._guard.around(answer)

    async def _show(self, request: Request) -> Response:
        return HTMLResponse(self._html, headers=self._policy)

    async def _start(self, request: Request) -> Response:
        self._starts.take(sender_of(request))
        begun = await run_in_threadpool(begin, self._database, self._terms, self._access, await json_body(request))
        writer = begun["sitting"]["writer"]
        warnings = await run_in_threadpool(warnings_about, self._database, writer)
        self._report(Standing(begun["sitting"]["id"], writer, 0, len(begun["prompts"]), warnings))
        return JSONResponse(begun)

    async def _save(self, request: Request) -> Response:
        """It answers only once the sample is committed."""
        one = try_of(self._access, await json_body(request), request.headers.get("user-agent", ""))
        self._by_sitting.take(one.sitting)
        if len(self._waiting) >= MOST_WAITING:
            raise HTTPException(503, "The corpus is busy.")
        self._waiting.append((one, outcome := asyncio.get_running_loop().create_future()))
        if self._saving is None or self._saving.done():
            self._saving = asyncio.create_task(self._save_waiting())
        if isinstance(done := await asyncio.shield(outcome), str):
            raise HTTPException(410, done)
        self._report(Standing(one.sitting, one.found.writer.name if one.found.writer else "", done, one.total))
        return JSONResponse({"saved": True})

    async def _save_waiting(self) -> None:
        """What arrives during one commit shares the next."""
        while some := self._waiting[:MOST_AT_ONCE]:
            del self._waiting[: len(some)]
            try:
                results = await run_in_threadpool(self._tries.save, [one for one, _ in some])
            except Exception as error:  # each request must end, so that its browser tries again
                for _, outcome in some:
                    outcome.set_exception(error)
            else:
                for (_, outcome), result in zip(some, results, strict=True):
                    outcome.set_result(result)
