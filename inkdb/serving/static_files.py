"""Serves the pages that ship in a package's folder `static`."""

import os
from collections.abc import Awaitable, Callable
from importlib.resources import files
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from inkdb.serving.guards import Guard, policy

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_POLICY = policy(
    "script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; require-trusted-types-for 'script'"
)


def static_routes(package: str, guard: Guard[Any]) -> list[Route]:
    """A route for each file. The files are read once, here, so no request names a file on the disk.

    They are the HTML, CSS and JavaScript in the folder `static` of the `package` with this dotted name.
    """
    routes = []
    for file in files(package).joinpath("static").iterdir():
        if kind := _TYPES.get(os.path.splitext(file.name)[1]):
            path = "" if file.name == "index.html" else file.name
            routes.append(Route(f"/{{secret}}/{path}", guard.around(_sending(file.read_bytes(), kind))))
    return routes


def _sending(content: bytes, kind: str) -> Callable[[Request, object], Awaitable[Response]]:
    """Make a handler that answers every request with `content`, whose media type is `kind`."""

    async def handle(request: Request, holder: object) -> Response:
        return Response(content, headers=_POLICY, media_type=kind)

    return handle
