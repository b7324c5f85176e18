import pytest
from builders import dump
from sqlalchemy import JSON, String, text

from inkdb.corpus.db import schema
from inkdb.corpus.db.table_rules import RULES, CopiedPart, Merge, target_of

each_table = pytest.mark.parametrize("table", schema.metadata.sorted_tables, ids=lambda table: table.name)


def holds_text(column):
    stored = getattr(column.type, "impl_instance", column.type)
    return isinstance(stored, String | JSON)


@each_table
def test_every_column_says_whether_an_anonymous_copy_may_keep_it(table):
    allowed = RULES[table].anonymous
    declared = [*allowed.keeps, *allowed.blanks, *allowed.derives] if allowed else table.columns.keys()
    assert sorted(declared) == sorted(table.columns.keys())


@each_table
def test_every_column_of_text_says_whether_a_person_typed_it(table):
    rules = RULES[table]
    typed = [*rules.typed.kept, *rules.typed.scrubbed] if rules.typed else []
    assert sorted([*typed, *rules.generated]) == sorted(column.name for column in table.columns if holds_text(column))


@each_table
def test_rows_that_follow_their_owner_have_one(table):
    rules = RULES[table]
    follows = rules.merge is Merge.WITH_OWNER or rules.part is CopiedPart.OF_OWNER
    assert not follows or target_of(rules.owner) in RULES


def test_a_merge_brings_every_table_that_does_not_stay(full, cli):
    full.select("id=1").vote("2")
    full.create_release("v1", split="s")
    full.sheets("round.pdf", writers=["w1"])
    cli("--db", "new.inkdb", "init")
    cli("--db", "new.inkdb", "classes", "set", "z", "script=Latn", "--create")
    full.export("corpus", "old.inkdb")
    assert cli("--db", "new.inkdb", "merge", "old.inkdb", "--json").json["added"] == 79
    theirs, ours = dump("old.inkdb"), dump("new.inkdb")
    brought = [table.name for table, rules in RULES.items() if rules.merge is not Merge.STAY]
    assert [name for name in brought if len(ours[name]) < len(theirs[name])] == []


def test_a_read_that_a_release_cannot_be_applied_to_raises(digits):
    digits.create_release("v1")
    database = digits.select("release=v1")._database
    with pytest.raises(RuntimeError), database.read() as connection:
        connection.execute(text("WITH own AS (SELECT id FROM samples) SELECT * FROM own"))
