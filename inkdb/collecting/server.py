"""The web application: one page, and two requests that it makes."""

import asyncio
import base64
import hashlib
import hmac
import json
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from inkdb.collecting.access import Access
from inkdb.collecting.sittings import Terms, begin, try_of, warnings_about
from inkdb.corpus.collecting.tries import Tries, Try
from inkdb.corpus.db.database import Database
from inkdb.errors import ConflictError, InkdbError, InputError

MOST_BYTES = 1 << 21  # of a request
MOST_SECONDS = 60  # for it to arrive
MOST_AT_ONCE, MOST_WAITING = 100, 500  # samples in a transaction, and before it
_HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}


@dataclass(frozen=True)
class Standing:
    """How far a sitting is: `done` prompts have a sample, of `total`. At its start, there may be `warnings`."""

    sitting: str
    writer: str
    done: int
    total: int
    warnings: tuple[str, ...] = ()


class Rate:
    """For each sender, a bucket that holds `burst` requests and refills at `per_second`."""

    MOST_SENDERS = 10_000

    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second, self._burst = per_second, burst
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def take(self, sender: str) -> None:
        left, then = self._buckets.pop(sender, (self._burst, now := time.monotonic()))
        left = min(self._burst, left + (now - then) * self._per_second)
        self._buckets[sender] = (left - 1 if left >= 1 else left), now
        if len(self._buckets) > self.MOST_SENDERS:
            self._buckets.popitem(last=False)
        if left < 1:
            raise HTTPException(429, "Too many requests. Wait a moment.")


def _page(terms: Terms) -> tuple[str, str]:
    """The page, and the policy under which nothing runs or loads but what is in it."""
    own = {kind: files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")}
    script, style = (base64.b64encode(hashlib.sha256(own[kind].encode()).digest()).decode() for kind in ("js", "css"))
    page = own["html"].replace("/*style*/", own["css"]).replace("/*script*/", own["js"])
    policy = (
        f"default-src 'none'; script-src 'sha256-{script}'; style-src 'sha256-{style}'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return page.replace("/*terms*/", json.dumps(terms.shown()).replace("<", "\\u003c")), policy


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
        self._hosts, self._report = hosts, report
        self._html, self._policy = _page(terms)
        self._by_address, self._starts, self._by_sitting = Rate(500, 2000), Rate(0.5, 100), Rate(20, 200)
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
        async def guarded(request: Request) -> Response:
            try:
                self._admit(request)
                response = await handle(request)
            except HTTPException as error:
                response = JSONResponse({"error": error.detail}, error.status_code)
            except (InkdbError, PermissionError) as error:
                status = next(
                    (
                        n
                        for kind, n in ((PermissionError, 403), (ConflictError, 409), (InputError, 400))
                        if isinstance(error, kind)
                    ),
                    503,
                )
                response = JSONResponse({"error": str(error) if status != 503 else "The corpus is busy."}, status)
            response.headers.update(_HEADERS)
            return response

        return guarded

    def _admit(self, request: Request) -> None:
        given, headers = request.path_params["secret"].encode(errors="replace"), request.headers
        if not hmac.compare_digest(given, self._access.secret.encode()):
            raise HTTPException(404, "This link is not in use. Ask for the present one.")
        own = f"{request.url.scheme}://{headers.get('host')}"
        is_foreign = headers.get("origin", own) != own or (self._hosts and request.url.hostname not in self._hosts)
        # Following the link from a message is the one thing that another site may cause.
        follows_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
        if is_foreign or not (follows_link or headers.get("sec-fetch-site", "none") in ("same-origin", "none")):
            raise HTTPException(403, "Requests from other sites are refused.")
        self._by_address.take(request.client.host if request.client else "")

    async def _body(self, request: Request) -> dict[str, Any]:
        if request.headers.get("content-type", "").partition(";")[0] != "application/json":
            raise HTTPException(415, "The request is not JSON.")
        body = bytearray()
        try:
            async with asyncio.timeout(MOST_SECONDS):
                async for part in request.stream():
                    if len(body := body + part) > MOST_BYTES:
                        raise HTTPException(413, "The request is too large.")
            sent = json.loads(body)
        except (TimeoutError, ClientDisconnect) as error:
            raise HTTPException(408, "The request did not arrive whole.") from error
        except (ValueError, RecursionError) as error:
            raise HTTPException(400, "The request is not JSON.") from error
        if not isinstance(sent, dict):
            raise HTTPException(400, "The request is not a JSON object.")
        return sent

    async def _show(self, request: Request) -> Response:
        return HTMLResponse(self._html, headers={"Content-Security-Policy": self._policy})

    async def _start(self, request: Request) -> Response:
        self._starts.take(request.client.host if request.client else "")
        begun = await run_in_threadpool(begin, self._database, self._terms, self._access, await self._body(request))
        writer = begun["sitting"]["writer"]
        warnings = await run_in_threadpool(warnings_about, self._database, writer)
        self._report(Standing(begun["sitting"]["id"], writer, 0, len(begun["prompts"]), warnings))
        return JSONResponse(begun)

    async def _save(self, request: Request) -> Response:
        """It answers only once the sample is committed."""
        one = try_of(self._access, await self._body(request), request.headers.get("user-agent", ""))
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
