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


@dataclass(frozen=True)
class Description:
    """`version` is a release's name. `digest` is given only if that is still whole, and `checks` are then its own."""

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
        """A BibTeX entry for the data set, with the first ten credits as its authors."""
        key = re.sub("[^a-z0-9]+", "_", f"{self.title} {self.version or self.day.year}".lower()).strip("_")
        fields = {
            "author": " and ".join(f"{{{tex_text(credit)}}}" for credit in self.credits[:10]),
            "title": f"{{{tex_text(self.title)}}}",
            "year": str(self.day.year),
            "version": tex_text(self.version or ""),
            "note": f"Data set{f', version {tex_text(self.version)}' if self.version else ''}"
            + (f", digest {self.digest}" if self.digest else ""),
        }
        return (
            f"@misc{{{key or 'data'},\n"
            + "".join(f"  {field} = {{{value}}},\n" for field, value in fields.items() if value)
            + "}"
        )


def describe(job: Job) -> Description:
    """An option comes before what the release was made with, and that before the sessions' details."""
    release, options = job.release, job.options
    facts = release.facts if release else {}
    title, credit, licence, language = (
        getattr(options, k) or facts.get(k) for k in ("title", "credit", "licence", "language")
    )
    sessions = session_details(job.connection, job.chosen)
    credits, licences = credits_of(job.connection, job.chosen, sessions, from_files=not options.anonymize)
    spoken = sorted({code for session in sessions for code in codes_in(session.get("language", ""))})
    return Description(
        title or TITLE,
        job.counts[next(iter(job.counts))] if len(job.counts) == 1 else counting.totals(job.connection, job.chosen),
        list(dict.fromkeys([credit, *credits])) if credit else credits,
        [licence] if licence else licences,
        codes_in(language or "") or spoken or languages_of(job.labels),
        (release.at if release else now()).date(),
        facts.get("checks") or label_checks(job.connection, job.chosen.where),
        facts.get("version"),
        release.digest if release and release.whole else None,
        options.description or facts.get("description"),
        options.collection or facts.get("collection"),
    )
