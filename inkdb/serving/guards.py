"""The checks that every request passes, and the form of every refusal."""

import asyncio
import hmac
import html
import json
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Generic, TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response

MOST_BYTES = 1 << 21  # of a request
MOST_SECONDS = 60  # for it to arrive
MOST_FILE_SECONDS = 600
# A Content-Security-Policy that allows nothing.
_CLOSED = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}

Holder = TypeVar("Holder")


class Rate:
    """A limit on requests. Each sender has a bucket that holds `burst` requests and refills at `per_second`."""

    MOST_SENDERS = 10_000

    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second = per_second
        self._burst = burst
        # By sender, the requests left and the time of their last. Whoever was seen longest ago comes first.
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def take(self, sender: str) -> None:
        """Count one request of `sender`, or refuse it with HTTP 429 if their bucket is empty."""
        now = time.monotonic()
        left, last_seen = self._buckets.pop(sender, (self._burst, now))
        left = min(self._burst, left + (now - last_seen) * self._per_second)
        is_allowed = left >= 1
        if is_allowed:
            left -= 1
        self._buckets[sender] = (left, now)
        if len(self._buckets) > self.MOST_SENDERS:
            self._buckets.popitem(last=False)
        if not is_allowed:
            raise HTTPException(429, "Too many requests. Wait a moment.")


def sender_of(request: Request) -> str:
    return request.client.host if request.client else ""


def policy(allowed: str) -> dict[str, str]:
    """The Content-Security-Policy header that forbids everything but the directives in `allowed`."""
    return {"Content-Security-Policy": f"{_CLOSED}; {allowed}"}


class Guard(Generic[Holder]):
    """Lets in only the requests that have a secret in use, and that come from the server's own pages.

    `holders` gives the secrets that are in use now, each with whoever holds it.

    `hosts` are the only names that the server answers to, if there are any.
    """

    def __init__(self, holders: Callable[[], Mapping[str, Holder]], hosts: frozenset[str]) -> None:
        self._holders = holders
        self._hosts = hosts
        self._by_address = Rate(per_second=500, burst=2000)

    def around(self, handle: Callable[[Request, Holder], Awaitable[Response]]) -> Callable[..., Awaitable[Response]]:
        """Wrap `handle` in the checks, as the endpoint of a route that has `{secret}` in its path.

        `handle` gets the request and the holder of its secret, and may raise `HTTPException`.
        """

        async def guarded(request: Request) -> Response:
            """Answer or refuse the request, and add the security headers either way."""
            try:
                response = await handle(request, self._admit(request))
            except HTTPException as error:
                response = _refusal(request, error)
            response.headers.update(_HEADERS)
            response.headers.setdefault("Content-Security-Policy", _CLOSED)
            return response

        return guarded

    def _admit(self, request: Request) -> Holder:
        """Return the holder of the request's secret. A wrong secret, another site or too many requests are refused."""
        given = request.path_params["secret"].encode(errors="replace")
        headers = request.headers
        holders = [holder for secret, holder in self._holders().items() if hmac.compare_digest(given, secret.encode())]
        if not holders:
            raise HTTPException(404, "This link is not in use. Ask for the present one.")
        our_origin = f"{request.url.scheme}://{headers.get('host')}"
        has_other_origin = headers.get("origin", our_origin) != our_origin
        is_foreign = has_other_origin or self._is_for_another_host(request)
        is_caused_elsewhere = headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
        # Following the link from a message is the one thing that another site may cause.
        if is_foreign or (is_caused_elsewhere and not _is_for_a_window(request)):
            raise HTTPException(403, "Requests from other sites are refused.")
        self._by_address.take(sender_of(request))
        return holders[0]

    def _is_for_another_host(self, request: Request) -> bool:
        return bool(self._hosts) and request.url.hostname not in self._hosts


def _is_for_a_window(request: Request) -> bool:
    """Whether a browser is opening this address as a page."""
    return request.method == "GET" and request.headers.get("sec-fetch-dest") == "document"


def _refusal(request: Request, error: HTTPException) -> Response:
    """The response for an error: a page for a person who has opened a link, and JSON for a script."""
    if not _is_for_a_window(request):
        return JSONResponse({"error": error.detail}, error.status_code)
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>inkdb</title>'
    return HTMLResponse(f'<!doctype html><html lang="en">{head}<h1>{html.escape(error.detail)}</h1>', error.status_code)


async def _body(request: Request, most_bytes: int, most_seconds: float) -> bytes:
    """Read a request's body, and refuse one that is too large or too slow."""
    body = bytearray()
    try:
        async with asyncio.timeout(most_seconds):
            async for part in request.stream():
                body += part
                if len(body) > most_bytes:
                    raise HTTPException(413, f"The request is too large: the most is {most_bytes >> 20} MB.")
    except (TimeoutError, ClientDisconnect) as error:
        raise HTTPException(408, "The request did not arrive whole.") from error
    return bytes(body)


async def file_body(request: Request, most_bytes: int) -> bytes:
    """The file that was sent, if it is not too large or too slow."""
    if request.headers.get("content-type") != "application/octet-stream":
        raise HTTPException(400, "The request is not a file.")
    return await _body(request, most_bytes, MOST_FILE_SECONDS)


async def json_body(request: Request) -> dict[str, Any]:
    """The JSON object that was sent, if it is not too large or too slow."""
    if request.headers.get("content-type", "").partition(";")[0] != "application/json":
        raise HTTPException(415, "The request is not JSON.")
    try:
        sent = json.loads(await _body(request, MOST_BYTES, MOST_SECONDS))
    except (ValueError, RecursionError) as error:
        raise HTTPException(400, "The request is not JSON.") from error
    if not isinstance(sent, dict):
        raise HTTPException(400, "The request is not a JSON object.")
    return sent
