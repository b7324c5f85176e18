"""What is known to be on both sides of a split. Whatever uses a split warns of that.

A side is a part and a fold. A connection that has a release in view reads the tables as that release froze them.
"""

from collections.abc import Iterable

from sqlalchemy import Connection, func, or_, select

from inkdb.corpus.db.schema import release_names, samples, split_members, splits
from inkdb.corpus.db.views import view_of, viewing
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.query.releases import members_of, split_view
from inkdb.text.names import counted, some

NO_FOLD = -1  # in place of NULL, which SQL cannot compare


def shared_writers(connection: Connection, split_id: int) -> list[str]:
    """The writers who are on more than one side, as far as is known today, also for a release's split."""
    members = members_of(connection, split_id)
    fold = func.coalesce(members.c.fold, NO_FOLD)
    query = select(samples.c.writer_id).join_from(members, samples, samples.c.id == members.c.sample_id)
    across = or_(func.min(members.c.part) != func.max(members.c.part), func.min(fold) != func.max(fold))
    with viewing(connection, view=None):  # the corpus as it is today
        ids = connection.scalars(query.group_by(samples.c.writer_id).having(across))
        return sorted(WRITERS.names_of(connection, ids).values())


def shared_copies(connection: Connection, split_id: int) -> int:
    """How many groups of identical samples are on more than one side."""
    member = split_members.c
    fold = func.coalesce(member.fold, NO_FOLD)
    digests = select(samples.c.digest).join_from(split_members, samples).where(member.split_id == split_id)
    across = or_(func.min(member.part) != func.max(member.part), func.min(fold) != func.max(fold))
    groups = digests.group_by(samples.c.digest).having(across).subquery()
    with viewing(connection, split_view(connection, split_id)):
        return connection.execute(select(func.count()).select_from(groups)).scalar_one()


def leak_warnings(writers: list[str], copies: int = 0, split: str | None = None) -> list[str]:
    """Warnings that these `writers`, and this many groups of `copies`, are on both sides of a split.

    `split` is named where the command does not show which it is.
    """
    start = f"On both sides of the split{f' {split}' if split else ''}"
    warnings = []
    if writers:
        who = f"{counted(len(writers), 'writer')} ({some(writers)})"
        warnings.append(f"{start}: {who}. Accuracy will be higher than on new writers.")
    if copies:
        what = f"{counted(copies, 'group')} of identical samples"
        warnings.append(f"{start}: {what}. A split made with --keep-copies-together has none.")
    return warnings


def leaks_of(connection: Connection, split_ids: Iterable[int | None], *, with_copies: bool) -> list[str]:
    """The warnings about writers on both sides of these splits. An id that is None is passed over.

    `with_copies` also looks for identical samples, which is too slow for a listing.
    """
    warnings = []
    for split_id in sorted({number for number in split_ids if number is not None}):
        name = connection.scalar(select(splits.c.name).where(splits.c.id == split_id))
        copies = shared_copies(connection, split_id) if with_copies else 0
        warnings += leak_warnings(shared_writers(connection, split_id), copies, name)
    return warnings


def same_people(connection: Connection) -> dict[int, int]:
    """Map each writer's id in the release in view to the lowest id there that is the same person today.

    The two differ for writers who were merged after the release was made. Without a view, the result is empty.
    """
    if (view := view_of(connection)) is None:
        return {}
    names = release_names.c
    # `number` is the id that the writer had when the release was made.
    frozen = select(names.number, WRITERS.today(names.writer_id)).where(names.release_id == view.release_id)
    with viewing(connection, view=None):  # the corpus as it is today
        rows = connection.execute(frozen.where(names.subject == "writers").order_by(names.number)).all()
    first: dict[int, int] = {}
    return {number: first.setdefault(today, number) for number, today in rows}
