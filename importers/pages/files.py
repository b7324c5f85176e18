"""A file of scans, page by page."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, field

from inkdb.errors import InputError
from inkdb.files.decoding import read_bytes
from inkdb.records import Problem, Reading

from ..decoding import MAX_FILE_BYTES, NotAnImage, decode, page_sizes
from .cutting import CutSettings, cut_page
from .label import lone_page
from .overlay import SUFFIX as OVERLAY_SUFFIX
from .pieces import Attempt, CutPage


@dataclass(eq=False)
class PageJob:
    """One page of a file. A file that cannot be opened is a job with no pixels, so that it keeps its turn.

    `reading` collects the results for the whole file. `page` counts from 0, `pages` is how many the file has, and
    `pixels` is this page's area.
    """

    reading: Reading
    page: int = 0
    pages: int = 1
    pixels: int = 0
    cut_page: CutPage = field(default_factory=CutPage)
    is_last: bool = False  # of its file's pages that are read

    @property
    def key(self) -> Hashable:
        """What identifies the page, whatever its file is called."""
        return self.reading.sha256, self.page

    @property
    def prefix(self) -> str:
        """What a message about the page begins with: its number, if the file has several."""
        return f"page {self.page}: " if self.pages > 1 else ""

    def problem(self, message: str) -> Problem:
        """A problem of the file, which names this page if there are several."""
        return Problem(self.reading.path, None, self.prefix + message)


def loaded(path: str) -> Reading:
    """Read a file, and return a `Reading` with its bytes and hash, or with the reason that it is not read."""
    if path.endswith(OVERLAY_SUFFIX):
        return Reading(path, foreign="is an overlay that inkdb drew. Import the scan itself.")
    try:
        data = read_bytes(path, MAX_FILE_BYTES)
    except InputError as error:
        return Reading(path, problems=[Problem(path, None, str(error))])
    return Reading(path, hashlib.sha256(data).hexdigest(), scan=data)


def jobs_of(reading: Reading) -> list[PageJob]:
    """Return a job for each wanted page of the file, and at least one.

    If the file cannot be opened, the reason is recorded on `reading`.
    """
    try:
        sizes = [] if reading.scan is None else page_sizes(reading.scan)
    except NotAnImage as error:
        reading.foreign = str(error)
        reading.scan = None
        sizes = []
    except InputError as error:
        reading.problems.append(Problem(reading.path, None, str(error)))
        sizes = []
    wanted = [page for page in range(len(sizes)) if reading.only_pages is None or page in reading.only_pages]
    # A page gets at least one pixel, since none would mean that its file could not be opened.
    jobs = [PageJob(reading, page, len(sizes), pixels=max(sizes[page], 1)) for page in wanted] or [PageJob(reading)]
    jobs[-1].is_last = True
    return jobs


def with_cut_page(job: PageJob, result: CutPage | InputError | None) -> PageJob:
    """The job, with the result of cutting it. An error becomes a problem of its file, and the page is passed over."""
    if isinstance(result, InputError):
        job.reading.problems.append(job.problem(str(result)))
        job.pixels = 0
    elif result:
        job.cut_page = result
    return job


def decode_and_cut(data: bytes, page: int, settings: CutSettings, attempt: Attempt) -> CutPage:
    """Decode one page of the file whose bytes are `data`, and cut it as `attempt` says."""
    return cut_page(decode(data, page, colour=True), settings, attempt)


def recutter(job: PageJob, settings: CutSettings) -> lone_page.Recut:
    """A function that cuts the job's page again in another way."""

    def recut(attempt: Attempt) -> CutPage:
        """Decode and cut the page as `attempt` says. The result is empty if it cannot be cut that way."""
        try:
            return decode_and_cut(job.reading.scan or b"", job.page, settings, attempt)
        except InputError:  # the corners do not suit the page that way round
            return CutPage(attempt)

    return recut
