"""An export's samples as pictures."""

from collections.abc import Iterator
from contextlib import AbstractContextManager

from inkdb.corpus.query.listing import Block
from inkdb.exporters.job import Job
from inkdb.imaging.draw import at_once, pictures
from inkdb.records import Pixels


def drawn(job: Job) -> AbstractContextManager[Iterator[tuple[tuple[str, Block], Pixels]]]:
    """Return a context manager whose iterator draws the samples some at a time, part by part.

    Each item is ((part's name, block), pictures). The block has a list of values for each field of the samples, and the
    pictures are an array of (samples, size, size).
    """
    tasks = (
        ((part, block), (batch, job.size))
        for part in job.parts
        for block, batch in job.batches(part, at_once(job.size))
    )
    return job.mapped(pictures, tasks)
