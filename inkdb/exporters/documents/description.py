"""What a folder export says of itself, in its card and in `croissant.json` alike."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from inkdb.corpus.db.database import now
from inkdb.corpus.ingest.provenance import credits_of, session_details
from inkdb.corpus.query import counting
from inkdb.corpus.query.counting import Stats
from inkdb.experiments.label_checks import label_checks
from inkdb.exporters.job import Job
from inkdb.tables.printed_tables import tex_text
from inkdb.text.names import counted
from inkdb.vocabularies.languages import codes_in, languages_of

TITLE = "Handwriting samples"
MOST_AUTHORS = 10  # in the citation


@dataclass(frozen=True)
class Description:
    """The facts about an export that its documents state.

    `version` is a release's name, and `digest` its hash, which is left out once a writer has been erased from it. `day`
    is the date of the release, or else of the export.

    `checks` has the figures on votes and audit findings: those that the release recorded, if any. `about` and
    `collection` are the user's texts on what the data is and how it was collected.
    """

    title: str
    total: Stats
    credits: list[str]
    licences: list[str]
    languages: list[str]
    day: date
    checks: Mapping[str, Any]
    version: str | None
    digest: str | None
    about: str | None
    collection: str | None

    @property
    def summary(self) -> str:
        """One sentence that counts the samples, classes and writers."""
        samples = counted(self.total.samples, "sample")
        classes = counted(self.total.classes, "class")
        writers = counted(self.total.writers, "writer")
        return f"{samples} of {classes}, by {writers}."

    @property
    def citation(self) -> str:
        """A BibTeX entry for the data set, with the first credits as its authors."""
        key = re.sub("[^a-z0-9]+", "_", f"{self.title} {self.version or self.day.year}".lower()).strip("_")
        note = "Data set"
        if self.version:
            note += f", version {tex_text(self.version)}"
        if self.digest:
            note += f", digest {self.digest}"
        # The inner braces make BibTeX keep an author's name whole, and a title's capitals.
        fields = {
            "author": " and ".join(f"{{{tex_text(credit)}}}" for credit in self.credits[:MOST_AUTHORS]),
            "title": f"{{{tex_text(self.title)}}}",
            "year": str(self.day.year),
            "version": tex_text(self.version or ""),
            "note": note,
        }
        lines = "".join(f"  {field} = {{{value}}},\n" for field, value in fields.items() if value)
        return f"@misc{{{key or 'data'},\n{lines}}}"


def describe(job: Job) -> Description:
    """Gather the facts about an export.

    Each comes from the export's options if it is given there, else from the release, else from the sessions' details.
    Credits add up instead.
    """
    release = job.release
    options = job.options
    facts = release.facts if release else {}
    sessions = session_details(job.connection, job.chosen)
    credits, licences = credits_of(job.connection, job.chosen, sessions, from_files=not options.anonymize)
    if credit := options.credit or facts.get("credit"):
        credits = list(dict.fromkeys([credit, *credits]))
    if licence := options.licence or facts.get("licence"):
        licences = [licence]
    stated_languages = codes_in(options.language or facts.get("language") or "")
    session_languages = {code for session in sessions for code in codes_in(session.get("language", ""))}
    return Description(
        title=options.title or facts.get("title") or TITLE,
        total=_total(job),
        credits=credits,
        licences=licences,
        languages=stated_languages or sorted(session_languages) or languages_of(job.labels),
        day=(release.at if release else now()).date(),
        checks=facts.get("checks") or label_checks(job.connection, job.chosen.where),
        version=facts.get("version"),
        digest=release.digest if release and release.whole else None,
        about=options.description or facts.get("description"),
        collection=options.collection or facts.get("collection"),
    )


def _total(job: Job) -> Stats:
    """The counts for the whole export. Parts may share writers and classes, so theirs cannot be added up."""
    if len(job.counts) == 1:
        (only,) = job.counts.values()
        return only
    return counting.totals(job.connection, job.chosen)
