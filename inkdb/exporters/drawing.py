"""An export's samples as pictures."""

from collections.abc import Iterator
from contextlib import AbstractContextManager

from inkdb.corpus.query.listing import Block
from inkdb.exporters.job import Job
from inkdb.imaging.draw import at_once, pictures
from inkdb.records import Pixels


def drawn(job: Job) -> AbstractContextManager[Iterator[tuple[tuple[str, Block], Pixels]]]:
    """Part by part, some samples at a time, with their pictures."""
    batches = ((part, *own) for part in job.parts for own in job.batches(part, at_once(job.size)))
    return job.mapped(pictures, (((part, block), (batch, job.size)) for part, block, batch in batches))
