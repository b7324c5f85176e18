"""Keeps erased writers' samples and scans out of an import."""

from inkdb.corpus.ingest.held import HeldCharacters
from inkdb.corpus.ingest.pending import PendingFile, PendingSample
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.corpus.upkeep.erased import Arrival, Erased
from inkdb.records import Found, Problem
from inkdb.text.names import counted


def leave_out_erased(
    files: list[PendingFile], erasures: Erased, prefix: str, held: HeldCharacters, summary: ImportSummary
) -> None:
    """Drop the samples of erased writers from `files`, with the scans that show them, and report them in `summary`.

    A withdrawn writer's files are often still in the folder when it is imported again. `prefix` is what the import puts
    before writers' names, and `held` is told which samples will not wait for review.
    """
    if not erasures:
        return
    for file in files:
        left_out = erased_among(file.samples, file, erasures, prefix)
        if left_out:
            held.leave_out(file.reading, left_out)
            file.samples = [pending for pending in file.samples if pending.found not in left_out]
            file.reading.samples = [found for found in file.reading.samples if found not in left_out]
            message = (
                f"{counted(len(left_out), 'sample')} stayed out, because their writer was erased from this corpus. "
                "If they have agreed to take part again, import this file with --readmit."
            )
            summary.problems.append(Problem(file.reading.path, None, message))
        if file.samples and file.reading.scan and (left_out or erasures.has_scan(file.reading.sha256)):
            file.reading.scan = None
            message = "also shows an erased writer's characters, so the scan itself was not stored."
            summary.warnings.append(Problem(file.reading.path, None, message))


def erased_among(incoming: list[PendingSample], file: PendingFile, erasures: Erased, prefix: str) -> set[Found]:
    """Those of the file's `incoming` samples that are by erased writers."""
    arrivals = {pending: _arrival(pending, file, prefix) for pending in incoming}
    erased, erased_writers = erasures.among(arrivals)
    return {
        pending.found for pending, arrival in arrivals.items() if pending in erased or arrival.writer in erased_writers
    }


def _arrival(pending: PendingSample, file: PendingFile, prefix: str) -> Arrival:
    """Describe a sample for the search among erased ones. Its writer may have been erased without the prefix."""
    digest, writer, _ = pending.identity
    without_prefix = writer and writer.removeprefix(prefix)
    return Arrival(digest, file.reading.sha256, writer, {writer, without_prefix})
