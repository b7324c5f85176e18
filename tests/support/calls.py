"""Calls the workbench's server as its pages would."""

from pen_page import Client


def call(url, name, **sent):
    """The status and the answer."""
    with Client(url) as client:
        return client.request(f"api/{name}", sent)


def answer(url, name, **sent):
    status, found = call(url, name, **sent)
    assert status == 200, found
    return found
