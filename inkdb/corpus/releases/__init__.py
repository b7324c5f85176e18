"""Frozen, named versions of a corpus. `db.views` shows one to any query."""
