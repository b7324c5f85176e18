import re
import shlex
from pathlib import Path

import pytest

import inkdb

PAGE = Path(__file__).parents[2] / "docs/models.md"


def test_the_network_of_the_docs_learns_tamil_vowels_and_is_reviewed(datasets, corpus, cli):
    pytest.importorskip("torch")
    corpus.import_images(datasets / "glyphs/tamil-vowels", pattern="{label}/{writer}_*.jpeg")
    corpus.create_split("main", test_where=f'writer=@"{datasets}/glyphs/tamil-test-writers.txt"')
    text = PAGE.read_text("utf-8").partition("## Models out")[0]
    export, *rest = re.findall(r"^\$ inkdb (.*)", text, re.MULTILINE)[2:]
    assert cli(*shlex.split(export)).status == 0
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    for line in rest:
        assert cli(*shlex.split(line)).status == 0
    comparison, review = corpus.compare("mine", "auto"), inkdb.Review(corpus, run="mine")
    assert 0.7 < comparison.accuracies[0] < comparison.accuracies[1]
    assert review.count() == corpus.report("mine").wrong
    assert review.card.sample.id == corpus.errors("mine").ids()[0]
    review.take(1)
    assert corpus.report("mine").relabelled == 1
