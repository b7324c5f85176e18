"""Runs `inkdb collect`, and sends it what the page would."""

import http.client
import json
import secrets
import subprocess
import sys
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import inkdb


@contextmanager
def serving(corpus, **options):
    collector = inkdb.Collector(corpus, **{"port": 0} | options)
    thread = threading.Thread(target=collector.serve)
    thread.start()
    try:
        yield collector.url
    finally:
        collector.stop()
        thread.join()


@contextmanager
def command(*words):
    """The link, and the process, which is killed at the end."""
    line = [sys.executable, "-m", "inkdb", *map(str, words), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            url = json.loads(process.stdout.readline())["url"]
            threading.Thread(target=process.stdout.read, daemon=True).start()
            yield url, process
        finally:
            process.kill()


class Client:
    def __init__(self, url, context=None):
        self.parts, self.begun = urlsplit(url), None
        place = self.parts.hostname, self.parts.port
        secure = context and http.client.HTTPSConnection(*place, context=context, timeout=30)
        self.connection = secure or http.client.HTTPConnection(*place, timeout=30)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.connection.close()

    def request(self, name="", body=None, **headers):
        """The status, and the answer."""
        content = body if isinstance(body, bytes | None) else json.dumps(body)
        sent = {"content-type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
        path = name if name.startswith("/") else self.parts.path + name
        self.connection.request("GET" if body is None else "POST", path, content, sent)
        response = self.connection.getresponse()
        answer = response.read().decode()
        return response.status, json.loads(answer) if "json" in response.getheader("content-type") else answer

    def start(self, name, **more):
        status, self.begun = self.request("start", {"name": name} | more)
        return status

    def sample(self, at, points=3, **changes):
        prompt, stroke = self.begun["prompts"][at], [[n, n * n % 97 + at, 8 * n, 0.5, 0, 0] for n in range(points)]
        own = {"id": secrets.token_hex(6), "at": at, "label": prompt["label"], "promptSeal": prompt["seal"]}
        sitting = {key: self.begun[key] for key in ("sitting", "seal")}
        return own | sitting | {"box": 300, "pointer": "pen", "strokes": [stroke]} | changes

    def save(self, sample):
        return self.request("save", sample)[0]
