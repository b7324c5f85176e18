"""Real InkML, and real ink through every format that keeps it."""

from pathlib import Path

from builders import traces

import inkdb


def test_crohme_imports_with_each_damaged_file_named(datasets, corpus):
    summary = corpus.import_inkml(datasets / "ink/crohme")
    assert (summary.added, summary.unlabelled) == (423, 3)
    assert [Path(p.file).stem for p in summary.problems] == ["MfrDB3088", "UN_463_em_912", "UN_463_em_914"]
    assert [Path(w.file).stem for w in summary.warnings] == ["MfrDB0104"]


def test_office_ink_has_all_its_traces(datasets, corpus):
    assert corpus.import_inkml(datasets / "ink/office").problems == []
    assert sorted(stats.strokes for stats in corpus.select().stats_by("source").values()) == [7, 9, 13]


def test_unipen_1a_survives_every_format_point_for_point(datasets, corpus):
    corpus.import_unipen(datasets / "ink/unipen/data/1a")
    expected = traces(corpus)
    for name in ("unipen", "inkml", "corpus"):
        corpus.export(name, name)
        with inkdb.open(f"from-{name}.inkdb", create=True) as again:
            summary = again.merge(name) if name == "corpus" else again.import_files(name, name)
            assert (summary.added, summary.problems) == (15953, [])
            assert traces(again) == expected
