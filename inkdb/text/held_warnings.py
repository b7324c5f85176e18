"""The warning about a page's held characters. The importer gives it, and the import counts them again."""

from collections.abc import Set
from dataclasses import dataclass

from inkdb.records import Place, Problem
from inkdb.text.names import counted, some


@dataclass(frozen=True)
class HeldGroup:
    """The characters at `places` on one page, which are held for the same `reason`.

    `on_page` counts all the page's characters. `prefix` names the page, if its file has several.
    """

    reason: str
    places: tuple[Place, ...]
    on_page: int
    prefix: str = ""

    def message(self, left_out: Set[Place] = frozenset(), *, is_stored: bool = True) -> str:
        """Return the words for the characters that are not `left_out`. They are empty if there are none.

        `is_stored` is false for a cut that the corpus did not take.
        """
        places = [place for place in self.places if place not in left_out]
        if not places:
            return ""
        where = ""
        if len(places) < self.on_page:
            rows = list(dict.fromkeys(str(place.row) for place in places))
            noun = "rows" if len(rows) > 1 else "row"
            where = f"{noun} {some(rows)}: "
        verb = "Held" if is_stored else "This cut would hold"
        return f"{self.prefix}{where}{self.reason}. {verb} {counted(len(places), 'character')}."


@dataclass(frozen=True, slots=True)
class HeldWarning(Problem):
    """A warning whose message is that of a `group` of held characters."""

    group: HeldGroup
