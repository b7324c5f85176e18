"""The web application: the pen page, and the requests that it makes."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from inkdb.collecting.names import Question, StartedNames, warnings_about
from inkdb.collecting.sent_samples import cleared_of, try_of
from inkdb.collecting.sittings import Terms, Withdrawn, begin
from inkdb.corpus.collecting.tries import WITHDRAWN, Tries, Try
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.schema import changes
from inkdb.corpus.history.imports import last_id
from inkdb.errors import ConflictError, InkdbError, InputError
from inkdb.serving.access import Access
from inkdb.serving.guards import Guard, Rate, json_body, sender_of
from inkdb.serving.static_files import static_routes

MOST_AT_ONCE = 100  # samples in a transaction
MOST_WAITING = 500  # samples in the queue before it


@dataclass(frozen=True)
class Standing:
    """How far a sitting is: `done` prompts have a sample, of `total`. At its start, there may be `warnings`."""

    sitting: str
    writer: str
    done: int
    total: int
    warnings: tuple[str, ...] = ()


class Server:
    """The pen page's web `application`, which asks for what `terms` say and stores the samples through `tries`.

    `hosts` are the only names that it answers to, if there are any. `report` hears of each start and sample. `access`
    has the link's secret and the key that seals sittings. A sitting is one writer's run through the prompts, and a try
    is one sample that they send.
    """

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
        self._database = database
        self._terms = terms
        self._access = access
        self._tries = tries
        self._report = report
        self._guard = Guard(lambda: {access.secret: None}, hosts)  # all writers share one secret, with no holder
        self._shown = terms.shown()
        self._started = StartedNames()
        with database.read() as connection:
            self._since = last_id(connection, changes)  # the names in `terms` are those after this change
        self._starts = Rate(per_second=0.5, burst=100)
        self._by_sitting = Rate(per_second=20, burst=200)
        # Each queued try, with the future of what `Tries.save` returns for it.
        self._waiting: list[tuple[Try, asyncio.Future[int | str]]] = []
        self._saving: asyncio.Task[None] | None = None
        handlers = {"terms": self._tell_terms, "start": self._start, "save": self._save, "clear": self._clear}
        routes = static_routes("inkdb.collecting", self._guard)
        for name, handler in handlers.items():
            routes.append(Route(f"/{{secret}}/{name}", self._guarded(handler), methods=["POST"]))
        self.application = Starlette(routes=routes)
        self.application.router.redirect_slashes = False

    def _guarded(self, handle: Callable[[Request], Awaitable[Response]]) -> Callable[[Request], Awaitable[Response]]:
        """Put a handler behind the guard, and turn its errors into HTTP answers."""

        async def answer(request: Request, holder: None) -> Response:
            try:
                return await handle(request)
            except PermissionError as error:
                raise HTTPException(403, str(error)) from error
            except Question as question:
                return JSONResponse({"error": str(question), "question": question.key}, 409)
            except Withdrawn:
                return JSONResponse({"error": WITHDRAWN, "withdrawn": True}, 410)
            except ConflictError as error:
                raise HTTPException(409, str(error)) from error
            except InputError as error:
                raise HTTPException(400, str(error)) from error
            except InkdbError as error:
                raise HTTPException(503, "The corpus is busy.") from error

        return self._guard.around(answer)

    async def _tell_terms(self, request: Request) -> Response:
        return JSONResponse(self._shown)

    async def _start(self, request: Request) -> Response:
        """Begin a sitting, report it, and answer with its prompts."""
        self._starts.take(sender_of(request))
        asked = await json_body(request)
        begun = await run_in_threadpool(
            begin, self._database, self._terms, self._access, asked, self._started, self._since
        )
        writer = begun["sitting"]["writer"]
        warnings = await run_in_threadpool(warnings_about, self._database, writer)
        self._report(Standing(begun["sitting"]["id"], writer, 0, len(begun["prompts"]), warnings))
        return JSONResponse(begun)

    async def _save(self, request: Request) -> Response:
        """Queue a sample for saving, and answer only once it is committed.

        The answer's `edition` is a digest of the terms, by which the page sees that they have changed.
        """
        sent_try = try_of(self._access, await json_body(request), request.headers.get("user-agent", ""))
        self._by_sitting.take(sent_try.sitting)  # raises HTTP 429 if the sitting sends too fast
        if len(self._waiting) >= MOST_WAITING:
            raise HTTPException(503, "The corpus is busy.")
        outcome = asyncio.get_running_loop().create_future()
        self._waiting.append((sent_try, outcome))
        if self._saving is None or self._saving.done():
            self._saving = asyncio.create_task(self._save_waiting())
        count_or_refusal = await asyncio.shield(outcome)  # how many prompts have a sample, or why this one was refused
        if count_or_refusal == WITHDRAWN:  # the writer has been erased, or has taken back their consent
            raise Withdrawn
        if isinstance(count_or_refusal, str):
            raise HTTPException(410, count_or_refusal)
        writer = sent_try.found.writer
        self._report(Standing(sent_try.sitting, writer.name if writer else "", count_or_refusal, sent_try.total))
        return JSONResponse({"saved": True, "edition": self._terms.edition})

    async def _clear(self, request: Request) -> Response:
        """Take back a try that its writer has wiped off."""
        sitting, try_id = cleared_of(self._access, await json_body(request))
        self._by_sitting.take(sitting)
        await run_in_threadpool(self._tries.clear, sitting, try_id)
        return JSONResponse({"saved": True, "edition": self._terms.edition})

    async def _save_waiting(self) -> None:
        """Commit the queued samples until there are none. What arrives during one commit shares the next."""
        while batch := self._waiting[:MOST_AT_ONCE]:
            del self._waiting[: len(batch)]
            try:
                results = await run_in_threadpool(self._tries.save, [sent_try for sent_try, _ in batch])
            except Exception as error:  # each request must end, so that its browser tries again
                for _, outcome in batch:
                    outcome.set_exception(error)
            else:
                for (_, outcome), result in zip(batch, results, strict=True):
                    outcome.set_result(result)
