"""Runs the examples in the README and the docs, on the demo's files."""

import json
import os
import re
import runpy
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from builders import write
from clusters import local_cluster
from printed import filled, photograph, save
from terminals import reviewing

import inkdb
from inkdb.cli.reference import commands
from inkdb.demo.files import write_collection
from inkdb.demo.writers import Hand

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FILE = re.compile(r"`([\w/.]+)`:\n\n```(?:csv|json|text|xml)\n(.*?)```", re.DOTALL)
EXAMPLE = re.compile(r"```(console|python)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda p: p.name)
@pytest.mark.long
def test_the_examples_run(page, cli):
    cells = []
    write_collection(Path("inkdb-demo"))
    for name, text in FILE.findall(page.read_text("utf-8")):
        write(name, text)
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            for module in set(re.findall(r"^(?:from|import) (torch)", code, re.MULTILINE)):
                pytest.importorskip(module)
            exec(code, {})
        for line in re.findall(r"^\$ inkdb (.*)", code, re.MULTILINE):
            if line in ("label", "review"):
                press_a_key(line)
                continue
            if line == "import sheets photos":
                for number, written in enumerate(filled("round1.pdf", cells)):
                    save(f"photos/{number}.jpg", photograph(written, number, hard=False))
            outcome = cli(*shlex.split(line), *["--json"] * line.startswith("sheets"))
            assert outcome.status == 0, (line, outcome.err)
            cells += [inkdb.SheetCell(**cell) for cell in outcome.lines] if line.startswith("sheets") else []


def press_a_key(command):
    """In the real screen, until a decision is stored."""
    with inkdb.open() as corpus, reviewing(Path("corpus.inkdb"), name=command) as terminal:
        before = len(corpus.log())
        terminal.wait_for("keys")
        for _ in range(120):
            terminal.press("\r" if command == "label" else "1")
            time.sleep(0.25)
            terminal.drain()
            if len(corpus.log()) > before:
                return
    pytest.fail(f"{command} stored nothing")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_every_command_in_the_text_exists_with_its_options(page):
    known = dict(commands())
    for line in re.findall(r"(?:`|^    )(inkdb [^`\n]*)", page.read_text("utf-8"), re.MULTILINE):
        words = re.sub(r"--db \S+ ", "", line).split()
        name = next(name for size in (3, 2, 1) if (name := " ".join(words[:size])) in known)
        if "jsonl" in words:  # the plug-in, which has a test of its own
            continue
        assert name != "inkdb" or words[1].startswith("-"), line
        options = {option for parameter in known[name].params for option in parameter.opts} | {"--help"}
        assert {word.split("=")[0].strip("[]") for word in words if re.match(r"\[?--\w", word)} <= options, line


def test_every_example_in_the_command_reference_is_understood():
    for name, command in commands():
        if example := (command.help or "").partition("Example: ")[2]:
            words = shlex.split(re.sub(r"--db \S+ ", "", example))
            assert words[: len(name.split())] == name.split()
            with command.make_context(name, words[len(name.split()) :]):
                pass


def test_the_python_reference_is_up_to_date():
    reference = runpy.run_path(str(ROOT / "docs/python_reference.py"))["reference"]
    assert (ROOT / "docs/python-reference.md").read_text("utf-8") == reference(), "run: make reference"


def test_the_examples_of_scaling_run_on_a_server_and_a_cluster(server, cli):
    pytest.importorskip("distributed")
    write_collection(Path("inkdb-demo"))
    assert cli("import", "unipen", "inkdb-demo/tablet").status == 0
    with local_cluster(1) as cluster:
        real = {"postgresql://lab@server/ink": server, "tcp://head:8786": cluster.address}
        for line in re.findall(r"^    inkdb (.*)", (ROOT / "docs/teams.md").read_text("utf-8"), re.MULTILINE):
            outcome = cli(*(real.get(word, word) for word in shlex.split(line)))
            assert outcome.status == 0, (line, outcome.err)
    with inkdb.open() as corpus, inkdb.open("monday.inkdb") as copy:
        assert (len(corpus.runs()), len(copy.select())) == (2, len(corpus.select()))


@pytest.mark.long
def test_the_plug_ins_of_the_docs_install_and_work():
    text = (ROOT / "docs/python.md").read_text("utf-8").partition("## Plug-ins")[2]
    write("package/our_lab.py", "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)))
    write("package/pyproject.toml", re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, "./package"], check=True, capture_output=True)
    for n in range(5):
        hand = Hand(np.random.default_rng(n))
        rows = [{"label": label, "strokes": [stroke.tolist() for stroke in hand.write(label)]} for label in "012" * 4]
        write(f"app/w{n}.jsonl", "".join(json.dumps(row) + "\n" for row in rows))
    environment = {**os.environ, "PYTHONPATH": os.path.abspath("site")}
    for line in re.findall(r"^    inkdb (.*)", text, re.MULTILINE):
        subprocess.run([sys.executable, "-m", "inkdb", *shlex.split(line)], env=environment, check=True)
    with inkdb.open() as corpus:
        assert (len(corpus.select()), len(corpus.writers)) == (60, 5)
        assert (corpus.runs()[0].model, corpus.report(corpus.runs()[0].name).accuracy) == ("gradient-svm", 1)
