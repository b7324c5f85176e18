"""Listens on loopback, or anywhere else over HTTPS."""

import asyncio
import os
import socket
import ssl
import threading
from collections.abc import Callable
from typing import Any, Self

import uvicorn

from inkdb.errors import InputError, UsageError
from inkdb.serving.access import is_loopback, own_certificate, public_name

INTERRUPT_SECONDS = 0.2  # between the chances that Ctrl-C gets, while a thread answers

Pem = str | os.PathLike[str] | None  # the path of a PEM file, if there is one


class Listener:
    """A web server that listens from the moment that it is made. `serve` or `start` then answers, until `stop`.

    `application_for` makes the application, and is given the only host names to answer to, if there are any. A `host`
    other than loopback is served over HTTPS, with a self-signed certificate unless one is given. `certificate` and
    `key` are PEM files, and the first may hold both. A `port` of 0 is any free one.
    """

    def __init__(
        self, application_for: Callable[[frozenset[str]], Any], host: str | None, port: int, certificate: Pem, key: Pem
    ) -> None:
        host = host or "127.0.0.1"
        if key and not certificate:
            raise UsageError("--key goes with --certificate.")
        name = public_name(host)
        self.is_self_signed = not certificate and not is_loopback(host)
        chain = own_certificate(name) if self.is_self_signed else certificate
        _check_certificate(chain, key)
        hosts: frozenset[str] = frozenset()
        if is_loopback(host) and not certificate:
            hosts = frozenset(("localhost", "127.0.0.1", "::1", host))
        config = uvicorn.Config(
            application_for(hosts),
            ssl_certfile=chain,
            ssl_keyfile=key,
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            lifespan="off",
            ws="none",
            limit_concurrency=1000,
            timeout_graceful_shutdown=5,
        )
        self._server = uvicorn.Server(config)
        self._thread: threading.Thread | None = None
        self._socket = _listening(host, port)
        scheme = "https" if chain else "http"
        url_host = f"[{name}]" if ":" in name else name
        bound_port = self._socket.getsockname()[1]
        self._origin = f"{scheme}://{url_host}:{bound_port}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
        self._socket.close()

    def _link(self, secret: str) -> str:
        return f"{self._origin}/{secret}/"

    def serve(self) -> None:
        """Answer until `stop` or Ctrl-C. Inside an event loop, as in a notebook, a thread does the answering."""
        if self._thread is None and not _in_event_loop():
            self._answer()
            return
        thread = self.start()._thread
        try:
            while thread and thread.is_alive():
                thread.join(INTERRUPT_SECONDS)
        finally:
            self.stop()

    def start(self) -> Self:
        """Answer in the background until `stop`, so that a notebook stays free."""
        if self._thread is None:
            self._thread = threading.Thread(target=self._answer, daemon=True)
            self._thread.start()
        return self

    def _answer(self) -> None:
        """Answer requests in this thread until stopped, and then close the socket."""
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        """End `serve` from another thread, or what `start` began."""
        self._server.should_exit = True
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join()


def _in_event_loop() -> bool:
    """Whether this thread is running an event loop, as a notebook's is."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _check_certificate(chain: Pem, key: Pem) -> None:
    """Raise `InputError` if a certificate is given, and cannot be loaded with its key."""
    try:
        if chain:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(chain, key, password="")
    except OSError as error:
        raise InputError(
            f"{chain}: is not a certificate with its key ({error.strerror}). Give PEM files without a password, "
            "as --certificate FILE --key FILE."
        ) from error


def _listening(host: str, port: int) -> socket.socket:
    """A socket that listens on `host` and `port`. Failure raises `InputError`."""
    try:
        listening = socket.create_server(
            (host, port),
            family=socket.AF_INET6 if ":" in host else socket.AF_INET,
            backlog=512,
            # On every address, it must take IPv4 too, since the link then has this machine's IPv4 address.
            dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6(),
        )
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port} ({error}). Give another --port, or check --host."
        ) from error
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening
