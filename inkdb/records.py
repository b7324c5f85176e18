"""The plain values that pass between importers, the corpus and users."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Pixels: TypeAlias = NDArray[np.uint8]
    Mask: TypeAlias = NDArray[np.bool_]
    Floats: TypeAlias = NDArray[np.floating[Any]]
    Integers: TypeAlias = NDArray[np.integer[Any]]
else:  # listing samples must not load numpy
    Pixels = Mask = Floats = Integers = Any

Box: TypeAlias = tuple[int, int, int, int]
"""x, y, width and height, in pixels."""
Kind: TypeAlias = Literal["ink", "image"]
Status: TypeAlias = Literal["ok", "held", "rejected"]
YAxis: TypeAlias = Literal["up", "down"]
Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with the name of a step, how much of it is done, and its total."""

GLYPH_SIZE = 50
TOP = 5  # classes that a prediction has
MAX_POINTS = 1_000_000  # in one sample
MAX_PIXELS = 150_000_000  # in one picture; A3 at 600 dpi is 70 million
RARELY = 200_000  # allocations between garbage collections: samples make many objects, and few cycles
CUT_WITH = "cut_with"  # the header of a scan that is a digest of its layout and options
LAYOUT = "layout"  # the header of a scan that has its layout's rows, in JSON
COPY_OF = "copy_of"  # the attribute that names the picture which a sample's page is an augmented copy of
LEVEL = "level"  # the attribute that says whether a pen trace is a character, a word or a line
SHEET = "sheet"  # the attribute that has a printed page's code, and the header of a file that shows such pages
CHECKS = ("label", "duplicate", "leak", "outlier", "writer")  # the audit's


def no_progress(step: str, done: int, total: int) -> None:
    """The default `Progress`, which reports nothing."""


def _png_of(data: Ink | Glyph) -> bytes:
    """The picture that a notebook shows for the sample."""
    from inkdb.imaging.png_files import preview_png

    return preview_png(data)


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Ink:
    """A pen trace, with every channel exactly as it was read.

    `points` has a row for each point and a column for each channel. `lengths` cuts it into components, and `down`
    says which of those touched the surface. `resolution` is points per millimetre in x and in y, where known.
    `declared` has each channel's name as its file spelt it and its unit, where the file said more than `channels` does.
    """

    channels: tuple[str, ...]
    points: Floats
    lengths: tuple[int, ...]
    down: tuple[bool, ...]
    y_axis: YAxis = "up"
    resolution: tuple[float, float] | None = None
    declared: tuple[tuple[str, str], ...] = ()

    def __repr__(self) -> str:
        return f"<Ink strokes={sum(self.down)} points={len(self.points)} channels={','.join(self.channels)}>"

    _repr_png_ = _png_of

    @property
    def _xy_columns(self) -> list[int]:
        return [self.channels.index("X"), self.channels.index("Y")]

    @property
    def _y_factor(self) -> float:
        """What y is multiplied by, so that it points down and has the unit of x."""
        stretch = self.resolution[0] / self.resolution[1] if self.resolution else 1.0
        return -stretch if self.y_axis == "up" else stretch

    def strokes(self) -> list[Floats]:
        """The pen-down strokes as (x, y) rows, ready to draw: y points down, and both axes have the same unit."""
        xy = self.points[:, self._xy_columns] * (1.0, self._y_factor)
        strokes = []
        start = 0
        for length, down in zip(self.lengths, self.down, strict=True):
            if down:
                strokes.append(xy[start : start + length])
            start += length
        return strokes


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Glyph:
    """A character as pixels: `image` is 50×50 with ink high and paper 0; `crop` is the grey cut-out, dark on light."""

    image: Pixels
    crop: Pixels

    def __repr__(self) -> str:
        return f"<Glyph crop={self.crop.shape[1]}×{self.crop.shape[0]}>"

    _repr_png_ = _png_of


class Packed(NamedTuple):
    """Ink or a glyph as it is stored. Built-in importers pack in their workers, and hand over only this.

    `digest` is the hash of the ink or the pixels, and `content` is the row of the ink or the glyphs table. `strokes`
    and `points` count pen-down ink. For a glyph, they and `y_axis` are None.
    """

    digest: bytes
    content: tuple[Any, ...]
    y_axis: YAxis | None = None
    strokes: int | None = None
    points: int | None = None


@dataclass(frozen=True, slots=True)
class Place:
    """Where a glyph is on its page. Everything counts from 0."""

    page: int
    row: int
    column: int
    box: Box


@dataclass(frozen=True, slots=True)
class Writer:
    """A person. `details` may hold `age`, `sex`, `hand`, `country` and anything else."""

    name: str
    details: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Problem:
    """Something wrong with an input file."""

    file: str
    line: int | None
    message: str

    def __str__(self) -> str:
        line = "" if self.line is None else f", line {self.line}"
        return f"{self.file}{line}: {self.message}"


class Reason(str):
    """Why a sample is held or out of use: a message for people, with a `code` for programs.

    `docs/corpus.md` lists the codes. A reason that is given as plain text has the code `other`.
    """

    code: str

    def __new__(cls, code: str, message: str) -> Reason:
        reason = super().__new__(cls, message)
        reason.code = code
        return reason

    def __reduce__(self) -> tuple[Any, ...]:
        return Reason, (self.code, str(self))


def code_of(reason: str | None) -> str | None:
    """The code of a reason, if there is a reason."""
    if isinstance(reason, Reason):
        return reason.code
    return "other" if reason else None


def reason_columns(reason: str | None) -> dict[str, str | None]:
    """The values of the two columns in which a sample's reason is stored."""
    return {"reason": reason and str(reason), "reason_code": code_of(reason)}


@dataclass(slots=True, eq=False)
class Found:
    """One sample as an importer found it.

    `position` is its place among its file's samples, `line` its line in a text file, and `place` its place on a scanned
    page. With `held`, the reason for doubt, its label is only a best guess.

    `asked` has the layout's labels for a row with a held glyph, so that the row can be put right in review.
    `exported_id` is the id that an export of inkdb's gave the sample, by which its own corpus knows it again.
    """

    data: Ink | Glyph | Packed
    position: int
    label: str | None = None
    writer: Writer | None = None
    session: str | None = None
    held: str | None = None
    line: int | None = None
    place: Place | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    asked: tuple[str, ...] = ()
    exported_id: int | None = None


@dataclass(slots=True, eq=False)
class Reading:
    """What an importer made of one file. Problems cost samples; warnings do not.

    `foreign` says why the file is not of the importer's format at all: in a folder it is passed over. `notes` say how
    it was read. With `named`, the importer's default pattern does not apply to it.
    """

    path: str
    sha256: str = ""
    samples: list[Found] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    headers: Mapping[str, str] = field(default_factory=dict)
    scan: bytes | None = None
    foreign: str | None = None
    notes: list[str] = field(default_factory=list)
    named: bool = False
    present: int = 0  # samples that the importer left out because it knows that the corpus has them
    exact_boxes: bool = False  # the boxes are given, so one that has moved at all is another sample
    explained: bool = False  # its problems say what to do, so no other importer is suggested
    left_out: Mapping[str, int] = field(default_factory=dict)  # labelled groups of ink that were not taken, by level
    recut_with: list[tuple[str, ...]] = field(default_factory=list)  # words for `recut` that may settle a held page
    only_pages: frozenset[int] | None = None  # of a scan: the others are not read, and their samples stay
    incomplete: bool = False  # of a scan: some boxes are damaged, so a stored sample stays unless another replaces it
    emptied: bool = False  # of a scan: its file of boxes has none, so the samples stored from it are no longer made


class StoredSamples(Protocol):
    """What an importer may ask about the corpus's samples. A page's key is its file's hash and its number."""

    def class_of(self, label: str) -> str:
        """The class that a layout's label will be stored as."""

    def glyphs(self, labels: Sequence[str]) -> Mapping[Hashable, Sequence[tuple[str, Pixels, int]]]:
        """For some pages, accepted samples of these labels: the label, the 50×50 image and the box's longer side."""

    def scans(
        self, labels: Sequence[str], but: Collection[Hashable], most: int
    ) -> Mapping[Hashable, tuple[bytes, int]]:
        """Some pages that have these labels, each as its file and its number."""


@dataclass(frozen=True, eq=False)
class PrintedPage:
    """One page of the sheets that the corpus printed, known by the `code` on it.

    `number` counts its writer's pages from 1. `cells` are labels, each with its box in points. `blank` is a PNG of the
    page before it was written on.
    """

    code: str
    paper: str
    number: int
    writer: str
    session: str | None
    cells: Sequence[tuple[str, tuple[float, float, float, float]]]
    blank: bytes


@dataclass(frozen=True)
class MissingPage:
    """A printed page that has not come back. `page` counts its writer's pages from 1."""

    code: str
    writer: str
    page: int


class ReturnedCell(NamedTuple):
    """A character from a printed page, as it was imported. If it is stored, `writer_today` is whose it is now."""

    image: Pixels
    attributes: Mapping[str, str]
    label: str | None
    writer: str | None
    held: str | None
    rejected: bool = False
    writer_today: str | None = None


class StoredSheets(Protocol):
    """What an importer may ask about the sheets that the corpus printed."""

    @property
    def classes(self) -> Mapping[str, str]:
        """Each class's name, with that of the class that it is merged into, or else its own."""

    @property
    def writers(self) -> set[str]:
        """The names that are or were in use."""

    def missing(self, arriving: Iterable[str]) -> list[MissingPage]:
        """The pages that have not come back, apart from those with the `arriving` codes."""

    def page(self, code: str) -> PrintedPage | None:
        """The printed page with this code, or None if this corpus did not print it."""

    def returned(self, code: str) -> Mapping[tuple[str, int], Mapping[tuple[int, int], ReturnedCell]]:
        """For each file's hash and page that showed it, the characters by row and column."""

    def scan(self, sha256: str) -> bytes | None:
        """The bytes of the stored file with this hash, or None."""


@dataclass(frozen=True, slots=True)
class Prediction:
    """A run's best classes for one sample, best first.

    `part` and `fold` say where the sample is in the run's split.
    """

    labels: tuple[str, ...]
    confidences: tuple[float, ...]
    part: str
    fold: int | None


@dataclass(frozen=True, slots=True, repr=False)
class Sample:
    """A stored sample, without its ink or pixels.

    `reason` says why it is held or rejected, and `imported_label` is the label that it came with. `source` is its file,
    `position` its place among that file's samples, and `line` or `place` says where it is in a text file or on a
    scanned page. `strokes` and `points` count pen-down ink. `prediction` is set if it was selected with a run.
    """

    id: int
    kind: Kind
    label: str | None
    writer: str | None
    session: str
    status: Status
    reason: str | None
    reviewed: bool
    imported_label: str | None
    source: str
    position: int
    line: int | None
    strokes: int | None
    points: int | None
    place: Place | None
    tags: tuple[str, ...]
    attributes: Mapping[str, str]
    prediction: Prediction | None
    labelled_by: Literal["import", "person", "model"] = "import"

    def __repr__(self) -> str:
        facts = f"label={self.label!r} writer={self.writer!r} {self.kind} {self.status}"
        guess = f" predicted={self.prediction.labels[0]!r}" if self.prediction else ""
        return f"<Sample {self.id} {facts}{guess}>"


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that the audit doubts about some samples. A higher score is worse.

    `best` has the likeliest labels with their confidences. `mend` is a command line, without the leading `inkdb`.
    """

    check: str
    score: float
    ids: tuple[int, ...]
    message: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    suggested: str | None = None
    best: tuple[tuple[str, float], ...] = ()
    mend: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Change:
    """One entry of the history: everything that one command changed.

    `samples` is how many samples it touched. `undoes` and `undone_by` are the ids of other changes.
    """

    id: int
    at: datetime
    by: str
    summary: str
    samples: int
    undoes: int | None
    undone_by: int | None
