"""Serves the page on which writers use a pen."""

import asyncio
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from datetime import date
from typing import Self

import uvicorn

from inkdb.api.corpus import Corpus
from inkdb.api.importing import PathLike, plain
from inkdb.collecting.access import Access, is_loopback, own_certificate, public_name
from inkdb.collecting.prompts import Wanted
from inkdb.collecting.server import Server, Standing
from inkdb.collecting.sittings import Terms
from inkdb.corpus.collecting.coverage import names_matching
from inkdb.corpus.collecting.sheets import enrol
from inkdb.corpus.collecting.tries import Tries
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.syntax import parse
from inkdb.errors import InputError, UsageError
from inkdb.text.decoding import read_text
from inkdb.text.names import attribute_name, clean, storable

PORT = 8765
LONGEST_CONSENT = 20_000  # characters
CONSENT = "What you write here, and any details that you give, will be stored and used for research on handwriting."


class Collector:
    """It listens from the moment that it is made, at `url`. `serve` then answers until `stop` or Ctrl-C.

    The options are those of `inkdb collect`. `report` is called whenever a writer gets further.
    """

    def __init__(
        self,
        corpus: Corpus,
        *,
        labels: PathLike | None = None,
        writer: str | None = None,
        repeat: int | None = None,
        target: int | None = None,
        session: str | None = None,
        consent: PathLike | None = None,
        ask: Sequence[str] = (),
        host: str | None = None,
        port: int = PORT,
        certificate: PathLike | None = None,
        key: PathLike | None = None,
        new_link: bool = False,
        report: Callable[[Standing], None] = lambda standing: None,
    ) -> None:
        database, host = corpus._database, host or "127.0.0.1"
        if key and not certificate:
            raise UsageError("--key goes with --certificate.")
        with database.read() as connection:
            known, former = names_matching(connection, CLASSES, parse("")), CLASSES.former_names(connection)
        wanted = Wanted.of(labels, known, repeat, target).renamed(known, former)
        terms = Terms(
            wanted,
            None if writer is None else clean(writer.strip(), "writer's name"),
            clean(f"collect-{date.today()}" if session is None else session, "session's name"),
            _consent(consent),
            _asked(ask),
        )
        self.session, name = terms.session, public_name(host)
        self.is_self_signed = not certificate and not is_loopback(host)
        chain = own_certificate(name) if self.is_self_signed else certificate
        _check_certificate(chain, key)
        access = Access.of(str(corpus.path.resolve()) if corpus.path else corpus.name, renew=new_link)
        options = plain({"labels": labels, "repeat": repeat, "target": target, "session": terms.session})
        tries = Tries(database, {k: storable(v) if isinstance(v, str) else v for k, v in options.items()})
        hosts = frozenset(("localhost", "127.0.0.1", "::1", host) if is_loopback(host) and not certificate else ())
        application = Server(database, terms, access, tries, hosts=hosts, report=report).application
        self._socket = _listening(host, port)
        place = f"[{name}]" if ":" in name else name
        self.url = f"{'https' if chain else 'http'}://{place}:{self._socket.getsockname()[1]}/{access.secret}/"
        config = uvicorn.Config(
            application,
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
        try:
            with database.write() as connection:
                enrol(connection, [], wanted.labels, "declare the classes to collect")
        except BaseException:
            self._socket.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
        self._socket.close()

    def serve(self) -> None:
        """Answer until `stop` or Ctrl-C. Inside an event loop, as in a notebook, a thread does the answering."""
        if self._thread is None and not _in_event_loop():
            self._answer()
            return
        thread = self.start()._thread
        try:
            while thread and thread.is_alive():
                thread.join(0.2)
        finally:
            self.stop()

    def start(self) -> Self:
        """Answer in the background until `stop`, so that a notebook stays free."""
        if self._thread is None:
            self._thread = threading.Thread(target=self._answer, daemon=True)
            self._thread.start()
        return self

    def _answer(self) -> None:
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        """End `serve` from another thread, or what `start` began."""
        self._server.should_exit = True
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join()


def _in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _consent(path: PathLike | None) -> str:
    text = CONSENT if path is None else storable(read_text(path, []).strip())
    if not 0 < len(text) <= LONGEST_CONSENT:
        raise InputError(f"{path}: a consent text has from 1 to {LONGEST_CONSENT:,} characters.")
    return text


def _asked(names: Sequence[str]) -> tuple[str, ...]:
    asked = tuple(dict.fromkeys(map(attribute_name, [names] if isinstance(names, str) else names)))
    if taken := {"name", "consent", "consent_date"}.intersection(asked):
        raise UsageError(f"--ask takes details such as age,hand,school. The page asks for {taken.pop()} by itself.")
    return asked


def _check_certificate(chain: PathLike | None, key: PathLike | None) -> None:
    try:
        if chain:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(chain, key, password="")
    except OSError as error:
        raise InputError(
            f"{chain}: is not a certificate with its key ({error.strerror}). Give PEM files without a password, "
            "as --certificate FILE --key FILE."
        ) from error


def _listening(host: str, port: int) -> socket.socket:
    try:
        listening = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=512
        )
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port} ({error}). Give another --port, or check --host."
        ) from error
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening
