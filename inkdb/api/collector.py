"""Serves the page on which writers use a pen."""

from collections.abc import Callable, Sequence
from datetime import date

from starlette.applications import Starlette

from inkdb.api.corpus import Corpus
from inkdb.api.importing import PathLike, plain, recordable
from inkdb.collecting.prompts import Wanted
from inkdb.collecting.server import Server, Standing
from inkdb.collecting.sittings import Terms
from inkdb.corpus.collecting.coverage import names_matching
from inkdb.corpus.collecting.sheets import enrol
from inkdb.corpus.collecting.tries import Tries
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.syntax import parse
from inkdb.errors import InputError, UsageError
from inkdb.files.decoding import read_text
from inkdb.serving.access import Access
from inkdb.serving.listener import Listener
from inkdb.text.names import attribute_name, clean, storable

PORT = 8765
LONGEST_CONSENT = 20_000  # characters
CONSENT = "What you write here, and any details that you give, will be stored and used for research on handwriting."


class Collector(Listener):
    """A server for the page on which writers use a pen. What they write goes into `corpus`.

    It listens from the moment that it is made, at `url`. `serve` or `start` then answers until `stop` or Ctrl-C.

    `labels` is a file of what to ask for, by default the corpus's classes. Each label is asked for `repeat` times, or
    with `target` until the writer has that many. Without `writer`, the page asks who writes. `session` is by default
    `collect-` and today's date. `consent` is a file of the text that writers agree to, and `ask` names the details to
    ask them, such as age. `report` is called whenever a writer gets further.

    Without `host`, only this machine can connect, and a `port` of 0 is any free one. `certificate` and `key` are PEM
    files to use in place of inkdb's own. `new_link` makes the earlier link and its sittings void.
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
        database = corpus._database
        with database.read() as connection:
            known = names_matching(connection, CLASSES, parse(""))
            former = CLASSES.former_names(connection)
        wanted = Wanted.of(labels, known, repeat, target).renamed(known, former)
        terms = Terms(
            wanted=wanted,
            writer=None if writer is None else clean(writer.strip(), "writer's name"),
            session=clean(f"collect-{date.today()}" if session is None else session, "session's name"),
            consent=_consent(consent),
            ask=_asked(ask),
        )
        self.session = terms.session
        options = plain({"labels": labels, "repeat": repeat, "target": target, "session": terms.session})
        tries = Tries(database, recordable(options))

        def application_for(hosts: frozenset[str]) -> Starlette:
            """Load or renew the link's secret, and return the web application, which answers only to `hosts`."""
            self._access = Access.of(corpus.location, renew=new_link)
            return Server(database, terms, self._access, tries, hosts=hosts, report=report).application

        super().__init__(application_for, host, port, certificate, key)
        self.url = self._link(self._access.secret)
        try:
            with database.write() as connection:
                enrol(connection, [], wanted.labels, "declare the classes to collect")
        except BaseException:
            self._socket.close()
            raise


def _consent(path: PathLike | None) -> str:
    """The text that writers agree to: that of the file at `path`, or else the default."""
    # With a list for `notes`, Western European text that is not in Unicode is read too.
    text = CONSENT if path is None else storable(read_text(path, notes=[]).strip())
    if not 0 < len(text) <= LONGEST_CONSENT:
        raise InputError(f"{path}: a consent text has from 1 to {LONGEST_CONSENT:,} characters.")
    return text


def _asked(names: Sequence[str]) -> tuple[str, ...]:
    """The names of the details to ask writers for, each once. Those that the page asks by itself are refused."""
    given = [names] if isinstance(names, str) else names
    asked = tuple(dict.fromkeys(map(attribute_name, given)))
    if taken := {"name", "consent", "consent_date"}.intersection(asked):
        raise UsageError(f"--ask takes details such as age,hand,school. The page asks for {taken.pop()} by itself.")
    return asked
