"""Where samples came from: the imports behind a session, and the stored sources."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.schema import imports, samples, sessions, sources


def imports_by_session(connection: Connection) -> dict[str, list[dict[str, Any]]]:
    """For each session, the imports that filled it, with their options."""
    pairs = select(samples.c.session_id, sources.c.import_id).join_from(samples, sources).distinct().subquery()
    query = select(sessions.c.name, imports).select_from(
        pairs.join(imports, imports.c.id == pairs.c.import_id).join(sessions, sessions.c.id == pairs.c.session_id)
    )
    found = defaultdict(list)
    for row in connection.execute(query.order_by(imports.c.id)):
        made = {"at": f"{row.at.isoformat()}+00:00", "by": row.author, "format": row.format, "options": row.options}
        found[row.name].append(made)
    return found
