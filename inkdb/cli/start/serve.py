import os
import sys
import threading
import webbrowser
from contextlib import suppress
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Certificate, Host, Json, Key, listed, text_option


def serve(
    context: typer.Context,
    reviewers: Annotated[list[str] | None, text_option("NAME,...", "Give each a link for deciding.")] = None,
    voters: Annotated[list[str] | None, text_option("NAME,...", "Give each a link that can only vote, blind.")] = None,
    vote_on: Annotated[str | None, text_option("QUERY", "The samples that voters get. Default: all.")] = None,
    host: Host = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 is any free one. Default: 8770.")] = 8770,
    certificate: Certificate = None,
    key: Key = None,
    new_links: Annotated[bool, typer.Option("--new-links", help="Make all earlier links void.")] = False,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the links.")] = False,
    json: Json = False,
) -> None:
    """Open the workbench in a browser: look at samples, review, label, vote and put pages right. Ctrl-C ends it.

    Example: inkdb serve --reviewers asha,ravi --host 0.0.0.0
    """
    workbench = inkdb.Workbench(
        context.with_resource(inkdb.open(context.obj.db)),
        reviewers=listed(reviewers),
        voters=listed(voters),
        vote_on=vote_on or "",
        host=host,
        port=port,
        certificate=certificate,
        key=key,
        new_links=new_links,
    )
    _announce(workbench, json)
    # Without a display, `webbrowser` would start a text browser in this terminal.
    has_display = sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}
    if has_display and not no_browser:
        threading.Thread(target=webbrowser.open, args=[workbench.url], daemon=True).start()
    with suppress(KeyboardInterrupt):
        workbench.serve()
    output.note("Stopped. Every decision is stored, and the links work again when you run the same command.")


def _announce(workbench: "inkdb.Workbench", json: bool) -> None:
    """Print everyone's links to the workbench."""
    if json:
        output.say_json({name: getattr(workbench, name) for name in ("url", "view_url", "reviewers", "voters")})
    else:
        output.say(f"Open {workbench.url}")
        output.say(f"To look only: {workbench.view_url}")
        for role, links in (("Reviewer", workbench.reviewers), ("Voter", workbench.voters)):
            for name, link in links.items():
                output.say(f"{role} {name}: {link}")
    if workbench.is_self_signed:
        output.note("The certificate is inkdb's own, so each browser warns once. Choose to go on to the page.")
    output.note("A link is its holder's password, so keep the first to yourself. Ctrl-C stops.")
