"""What an anonymous copy keeps of each row. Names become numbers, and free text and whole pages are left out."""

import hashlib
import secrets
from collections.abc import Callable

from inkdb.blobs import HASH_BYTES
from inkdb.corpus.db.schema import metadata
from inkdb.corpus.upkeep.copy import Rewrites, Row

KEPT_DETAILS = {"writer": ("age", "sex", "hand", "country"), "session": ("credit", "licence", "license")}
NOBODY = "anonymous"


def alias(noun: str, row_id: int) -> str:
    """The same in every export of one corpus, so that a writer cannot end up on both sides of two exports."""
    return f"{noun}-{row_id:04}"


def anonymous() -> Rewrites:
    salt = secrets.token_bytes(16)  # a key is a hash of the writer's name, which a list of names would reverse

    def named(noun: str) -> Callable[[Row], Row]:
        return lambda row: (
            row
            | {
                "name": alias(noun, row["id"]),
                "details": {k: v for k, v in row["details"].items() if k in KEPT_DETAILS[noun]},
            }
        )

    def sample(row: Row) -> Row:
        writer = row["writer_id"] and alias("writer", row["writer_id"])
        key = hashlib.sha256(salt + row["key"]).digest()[:HASH_BYTES]
        return row | {"key": key, "imported_writer": writer, "attributes": None, "reason": None}

    def split(row: Row) -> Row:
        protocol = row["protocol"] | ({"test_where": "(left out)"} if "test_where" in row["protocol"] else {})
        return row | {"query": "", "protocol": protocol}

    left_out = ("scans", "tags", "attribute_names", "findings", "finding_samples", "changes", "edits", "erased")
    return {
        **dict.fromkeys((*left_out, "originals", "import_details", "sheets", "sheet_cells", "claims")),
        **dict.fromkeys(name for name in metadata.tables if name.startswith("release")),
        "writers": named("writer"),
        "sessions": named("session"),
        "imports": lambda row: row | {"author": NOBODY, "options": {}, "retracted_by": row["retracted_by"] and NOBODY},
        "sources": lambda row: row | {"path": alias("source", row["id"]), "sha256": "", "headers": None},
        "samples": sample,
        "splits": split,
        "runs": lambda row: row | {"author": NOBODY},
    }
